#!/usr/bin/env bash
# Installs a package in a clean container, where it must find what PROGRAM finds here: test.sh PACKAGE PROGRAM
# deploy/make-bases.sh makes the image.
set -euo pipefail

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cp "$1" "$work/stipple.deb"
"$2" synth forest --output "$work/scene.tif" --size 500x400 --seed 7
"$2" extract "$work/scene.tif" --output "$work/expected.csv" --log-level error
test "$(wc -l <"$work/expected.csv")" -gt 100

docker run --rm --interactive --network host --volume "$work:/given:ro" --workdir /root stipple-base/debian bash -eux <<'END'
test -z "$(command -v cargo rustc gdalinfo)"
export DEBIAN_FRONTEND=noninteractive
apt-get update -qq
apt-get install -qq --yes --no-install-recommends /given/stipple.deb man-db >/dev/null </dev/null

stipple demo </dev/null
test -s stipple-demo/trees.png
stipple extract /given/scene.tif --output found.csv
cmp found.csv /given/expected.csv

man stipple-extract | grep -- --min-height
source /usr/share/bash-completion/completions/stipple
set +ux
COMP_WORDS=(stipple extr) COMP_CWORD=1
_stipple stipple extr stipple
test "${COMPREPLY[*]}" = extract

apt-get purge -qq --yes stipple >/dev/null </dev/null
test ! -e /usr/share/doc/stipple
END
echo "the package finds the same trees in a clean container"
