#!/bin/sh
# Builds against a GDAL from conda-forge, and runs the tests that lean on GDAL most.
# The next ordinary build links the system's GDAL again.
set -eu
cd "$(dirname "$0")/.."

if ! command -v micromamba >/dev/null; then
    echo "skipped: the tests on a newer GDAL need micromamba" >&2
    exit 0
fi

gdal=$PWD/target/newer-gdal
if [ ! -e "$gdal/installed" ]; then
    rm -rf "$gdal"
    micromamba create --quiet --yes --prefix "$gdal" --channel conda-forge libgdal-core=3.12 libgdal-jp2openjpeg=3.12
    touch "$gdal/installed"
fi

# Only the tests and what they start see its libraries, which would upset the compiler.
host=$(rustc --version --verbose | sed -n 's/^host: //p')
runner="['env', 'PATH=$gdal/bin:$PATH', 'LD_LIBRARY_PATH=$gdal/lib', 'PROJ_DATA=$gdal/share/proj']"
GDAL_VERSION=$("$gdal/bin/gdal-config" --version)
export GDAL_VERSION GDAL_LIB_DIR="$gdal/lib"

run() {
    cargo test --workspace --locked --config "target.$host.runner = $runner" "$@"
}
run --test inputs -- --include-ignored
run --test faults stores::
run --test ingest -- outages:: planet_s_mask
