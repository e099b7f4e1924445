#!/usr/bin/env bash
# Queues one Stipple job as three Slurm jobs: plan, an array of shards, and merge.
# Run it again after a failure: finished tiles are kept.
#
# usage: submit.sh JOB_FOLDER SHARDS OUTPUT RASTER... [options of `stipple plan`]
#
# STIPPLE names the binary and CPUS the cores of each task (4). Slurm's own SBATCH_PARTITION,
# SBATCH_ACCOUNT and SBATCH_TIMELIMIT apply to all three jobs.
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
# After any ending, so that the merge's log names the shards that are missing.
merge=$(queue merge --dependency "afterany:$tiles" "$task" merge --job "$folder" --output "$output")

echo "plan $plan, tiles $tiles, merge $merge; logs go to $folder/logs"
