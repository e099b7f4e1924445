#!/usr/bin/env bash
# Queues one Stipple job as Slurm jobs: plan, an array of shards of the tiles, and merge. If OUTPUT ends in /,
# an array of shards of the blocks comes before the merge. Run it again after a failure: finished work is kept.
#
# usage: submit.sh JOB_FOLDER SHARDS OUTPUT RASTER... [options of `stipple plan`]
#
# STIPPLE names the binary and CPUS the cores of each task (4). Slurm's own SBATCH_PARTITION,
# SBATCH_ACCOUNT and SBATCH_TIMELIMIT apply to all the jobs.
set -euo pipefail

if [ $# -lt 4 ] || ! [[ $2 =~ ^[1-9][0-9]*$ ]]; then
    echo "usage: $0 JOB_FOLDER SHARDS OUTPUT RASTER... [options of stipple plan]" >&2
    exit 2
fi
folder=$1 shards=$2 output=$3
shift 3

task=$(dirname "$0")/task.sbatch
STIPPLE=$(command -v "${STIPPLE:-stipple}") || {
    echo "stipple was not found; put it on PATH, or name it in STIPPLE" >&2
    exit 2
}
export STIPPLE
mkdir -p "$folder/logs"

# Prints the job's number. With several clusters, sbatch adds a name after it.
queue() {
    local step=$1
    shift
    sbatch --parsable --job-name "stipple-$step" --output "${folder//%/%%}/logs/$step-%j.log" \
        --export ALL --kill-on-invalid-dep yes "$@" | cut -d ';' -f 1
}

plan=$(queue plan --cpus-per-task "${CPUS:-4}" "$task" plan --job "$folder" "$@")
tiles=$(queue tile --cpus-per-task "${CPUS:-4}" --array "0-$((shards - 1))" --dependency "afterok:$plan" \
    "$task" tile --job "$folder")
queued="plan $plan, tiles $tiles" last=$tiles
# After any ending, so that the merge names the tiles that are missing, and writes the blocks that are.
if [[ $output == */ ]]; then
    last=$(queue blocks --cpus-per-task "${CPUS:-4}" --array "0-$((shards - 1))" --dependency "afterany:$tiles" \
        "$task" merge --job "$folder" --output "$output")
    queued+=", blocks $last"
fi
merge=$(queue merge --dependency "afterany:$last" "$task" merge --job "$folder" --output "$output")

echo "$queued, merge $merge; logs go to $folder/logs"
