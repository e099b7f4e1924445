# From the repository's root: docker build -f deploy/Dockerfile -t stipple:0.1.0 .
# Both bases must be the same release of Debian 12, since the binary links to its GDAL.
ARG BUILD_IMAGE=rust:1.95-slim-bookworm
ARG RUNTIME_IMAGE=debian:bookworm-slim

# The workspace with empty sources. It changes only with the manifests, so dependencies stay cached.
FROM ${RUNTIME_IMAGE} AS skeleton
WORKDIR /source
COPY . .
RUN find . -type f ! -name Cargo.toml ! -name Cargo.lock ! -path '*/benches/*' -delete \
    && find . -type f -path '*/benches/*' -exec truncate --size 0 {} + \
    && find . -type d -empty -delete \
    && for manifest in */Cargo.toml; do mkdir "${manifest%/*}/src" && echo '//! Empty.' >"${manifest%/*}/src/lib.rs"; done \
    && mkdir src \
    && printf '//! Empty.\nfn main() {}\n' >src/main.rs \
    && cp src/main.rs proto/build.rs

FROM ${BUILD_IMAGE} AS build
# Debian keeps only the newest version of a package, so a pinned one would soon fail to install.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install --yes --no-install-recommends gcc libc6-dev libgdal-dev pkg-config \
    && rm -rf /var/lib/apt/lists/*
WORKDIR /source
# `dev` builds several times faster, for checks.
ARG PROFILE=release
ENV CARGO_INCREMENTAL=0
COPY --from=skeleton /source .
RUN cargo build --locked --profile "$PROFILE"
COPY . .
# Cargo goes by modification times, and the real sources may be older than the empty ones.
RUN find . -path ./target -prune -o -name '*.rs' -exec touch {} + \
    && cargo build --locked --profile "$PROFILE" \
    && install --strip target/*/stipple /usr/local/bin/stipple

FROM ${RUNTIME_IMAGE}
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install --yes --no-install-recommends ca-certificates libgdal32 \
    && rm -rf /var/lib/apt/lists/* \
    && groupadd --gid 10001 stipple \
    && useradd --uid 10001 --gid 10001 --no-create-home --home-dir /tmp stipple \
    && install --directory --owner 10001 --group 10001 /data /state
COPY --from=build /usr/local/bin/stipple /usr/local/bin/stipple
# A number, so that Kubernetes can tell that it is not root.
USER 10001:10001
WORKDIR /data
EXPOSE 7420
ENTRYPOINT ["stipple"]
CMD ["--help"]
