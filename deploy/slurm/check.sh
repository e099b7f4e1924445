#!/usr/bin/env bash
# Runs submit.sh on a private one-machine Slurm on loopback, and compares with a local run.
#
# usage, as root: check.sh PATH_TO_STIPPLE
set -euo pipefail

here=$(cd "$(dirname "$0")" && pwd)
STIPPLE=$(realpath "$1")
"$here/../../scripts/install-packages.sh" munge slurm-client slurmctld slurmd

work=$(mktemp -d)
daemons=()
finish() {
    [ $? -eq 0 ] || tail -n 20 "$work"/*.log "$work"/job*/logs/* >&2 || true
    kill "${daemons[@]}" 2>/dev/null || true
    wait
    rm -rf "$work"
}
trap finish EXIT
chmod 755 "$work"
cd "$work"

node=$(hostname -s)
mkdir state spool
cat >slurm.conf <<CONF
ClusterName=check
SlurmctldHost=$node(127.0.0.1)
SlurmctldPort=16817
SlurmdPort=16818
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
AuthInfo=socket=$work/munge.socket
StateSaveLocation=$work/state
SlurmdSpoolDir=$work/spool
SlurmctldPidFile=$work/slurmctld.pid
SlurmdPidFile=$work/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SlurmdParameters=config_overrides
NodeName=$node NodeAddr=127.0.0.1 CPUs=2 RealMemory=2000
PartitionName=all Nodes=ALL Default=YES
CONF
export SLURM_CONF=$work/slurm.conf STIPPLE

within_two_minutes() {
    for _ in $(seq 240); do
        "$@" && return
        sleep 0.5
    done
    echo "gave up waiting for: $*" >&2
    return 1
}
node_is_idle() { [ "$(sinfo --noheader --format %t 2>/dev/null)" = idle ]; }
queue_is_empty() { [ -z "$(squeue --noheader)" ]; }

(umask 077 && head -c 128 /dev/urandom >munge.key)
munged --foreground --force --key-file "$work/munge.key" --socket "$work/munge.socket" \
    --pid-file "$work/munge.pid" --seed-file "$work/munge.seed" >munge.log 2>&1 &
daemons+=($!)
within_two_minutes test -S munge.socket
slurmctld -D >slurmctld.log 2>&1 &
daemons+=($!)
slurmd -D >slurmd.log 2>&1 &
daemons+=($!)
within_two_minutes node_is_idle

"$STIPPLE" synth forest -o "a scene.tif"
"$STIPPLE" extract "a scene.tif" --tile 200 -o local.csv
CPUS=1 "$here/submit.sh" job 4 slurm.csv "a scene.tif" --tile 200
within_two_minutes queue_is_empty
cmp local.csv slurm.csv
"$STIPPLE" extract "a scene.tif" --tile 100 -o local/
CPUS=1 "$here/submit.sh" job-of-blocks 2 slurm/ "a scene.tif" --tile 100
within_two_minutes queue_is_empty
diff -r local slurm
grep -q '^[1-9][0-9]* blocks done' job-of-blocks/logs/blocks-*
echo "Slurm gave the same $(($(wc -l <slurm.csv) - 1)) objects as a local run"
