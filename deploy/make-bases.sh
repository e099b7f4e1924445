#!/usr/bin/env bash
# Makes the Dockerfile's two base images where none can be pulled: stipple-base/debian from Debian's
# packages, and stipple-base/rust from that and this machine's toolchain. Run it as root.
# DEBIAN_MIRROR names another mirror. Images that exist are kept.
set -euo pipefail

exists() { docker image inspect "$1" >/dev/null 2>&1; }

root=$(mktemp -d)
trap 'rm -rf --one-file-system "$root"' EXIT
chmod 755 "$root"

if ! exists stipple-base/debian; then
    mkdir "$root/debian"
    debootstrap --variant=minbase bookworm "$root/debian" ${DEBIAN_MIRROR:+"$DEBIAN_MIRROR"} >/dev/null
    # As in Debian's own slim image.
    rm -rf "$root"/debian/var/cache/apt/archives/*.deb "$root"/debian/var/lib/apt/lists/* "$root"/debian/usr/share/{locale,man}/*
    echo force-unsafe-io >"$root/debian/etc/dpkg/dpkg.cfg.d/unsafe-io"
    tar -C "$root/debian" -c . | docker import --change 'CMD ["bash"]' - stipple-base/debian
fi

if ! exists stipple-base/rust; then
    toolchain=$(rustc --print sysroot)
    cat >"$root/Dockerfile" <<'END'
FROM stipple-base/debian
COPY bin /usr/local/bin
COPY lib /usr/local/lib
# A mirror of the crates may be signed by an authority that only this machine trusts.
COPY ca-certificates.crt /usr/local/share/host-authorities.pem
ENV CARGO_HTTP_CAINFO=/usr/local/share/host-authorities.pem
END
    tar -c -C "$root" Dockerfile -C "$toolchain" bin/cargo bin/rustc lib -C /etc/ssl/certs ca-certificates.crt |
        docker build --quiet --tag stipple-base/rust -
fi
