#!/usr/bin/env bash
#SBATCH --mem-per-cpu=400M
#SBATCH --requeue
# One step of a job that submit.sh queued. Every step may safely run twice.
set -euo pipefail

export STIPPLE_THREADS=${SLURM_CPUS_PER_TASK:-1}
if [ -n "${SLURM_ARRAY_TASK_ID:-}" ]; then
    set -- "$@" --shard "$SLURM_ARRAY_TASK_ID/$SLURM_ARRAY_TASK_COUNT"
fi
exec "$STIPPLE" "$@"
