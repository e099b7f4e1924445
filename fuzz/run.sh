#!/usr/bin/env bash
# Fuzzes each parser in turn, and stops at the first finding. docs/testing.md lists the targets.
#
# usage: fuzz/run.sh [SECONDS [TARGET...]]
set -euo pipefail
cd "$(dirname "$0")"

seconds=${1:-180}
targets=("${@:2}")
cargo fuzz --version >/dev/null 2>&1 || cargo install --locked cargo-fuzz
# The parsers are fuzzed with the versions of the libraries that the product has.
cp ../Cargo.lock Cargo.lock
[ ${#targets[@]} -gt 0 ] || mapfile -t targets < <(cargo fuzz list)

# The targets skip any input that could name a server. Should one slip through, GDAL must not go looking for keys.
export AWS_ACCESS_KEY_ID=dummy AWS_SECRET_ACCESS_KEY=dummy AWS_S3_ENDPOINT=127.0.0.1:9 GDAL_HTTP_PROXY=127.0.0.1:9

for target in "${targets[@]}"; do
    mkdir -p "corpus/$target"
    # A sanitiser needs nightly Rust, and the parsers have no unsafe code.
    cargo fuzz run --dev --sanitizer none "$target" "corpus/$target" "seeds/$target" -- \
        -max_total_time="$seconds" -dict=hard.dict -timeout=60 -print_final_stats=1
done
