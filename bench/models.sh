#!/usr/bin/env bash
# Times estimation and extraction for every preset on its synthetic scene, reading and writing included.
# Exits 1 if an estimate takes 5 s or more, or an extraction does under 1 Mpx a second.
#
# usage: bench/models.sh [SIDE]    The binary is $STIPPLE, else target/release/stipple.
set -euo pipefail

stipple=${STIPPLE:-target/release/stipple}
side=${1:-3072}
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

# The wall and processor seconds of one command on two threads.
timed() {
    local TIMEFORMAT='%R %U %S'
    { time "$stipple" "$@" --threads 2 --overwrite >"$work/log" 2>&1; } 2>&1 || { cat "$work/log" >&2; return 1; }
}

status=0
echo "scene             estimate s  (processor s)  extract Mpx/s  (processor s/Mpx)"
for pair in forest:trees birds:birds boats:boats buildings:buildings building-heights:buildings tents:tents; do
    "$stipple" synth "${pair%:*}" -o "$work/scene.tif" --size "${side}x${side}" --overwrite >/dev/null
    estimate=$(timed estimate "$work/scene.tif" --preset "${pair#*:}" -o "$work/parameters.toml")
    extract=$(timed extract "$work/scene.tif" --params "$work/parameters.toml" -o "$work/objects.fgb")
    echo "${pair%:*} $estimate $extract" | awk -v side="$side" '{
        mpx = side * side / 1e6
        printf "%-17s %10.2f %14.2f %14.2f %18.2f\n", $1, $2, $3 + $4, mpx / $5, ($6 + $7) / mpx
        exit ($2 >= 5 || mpx / $5 < 1)
    }' || status=1
done
exit $status
