#!/usr/bin/env bash
# Packs a built program for the Debian or Ubuntu release of this machine: build.sh PROGRAM FOLDER
# MAINTAINER="Name <address>" says who answers for the package.
set -euo pipefail
umask 022

program=$(realpath "$1")
mkdir -p "$2"
destination=$(realpath "$2")
cd "$(dirname "$0")/../.."

maintainer=${MAINTAINER:-The Stipple authors <nobody@stipple.invalid>}
version=$("$program" --version | cut -d ' ' -f 2)
SOURCE_DATE_EPOCH=${SOURCE_DATE_EPOCH:-$(git log -1 --format=%ct 2>/dev/null || date +%s)}
export SOURCE_DATE_EPOCH

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
root=$work/debian/stipple
share=$root/usr/share
doc=$share/doc/stipple

install -D "$program" "$root/usr/bin/stipple"
strip --remove-section=.comment "$root/usr/bin/stipple"

"$program" manpages "$share/man/man1" >/dev/null
completion() { "$program" completions "$1" | install -D --mode 644 /dev/stdin "$share/$2"; }
completion bash bash-completion/completions/stipple
completion zsh zsh/vendor-completions/_stipple
completion fish fish/vendor_completions.d/stipple.fish

mkdir -p "$doc" "$root/DEBIAN"
cp -r --no-preserve=mode README.md docs "$doc"
{
    echo "Stipple is under the MIT licence below or, at your option, the Apache License 2.0, which is in"
    echo "/usr/share/common-licenses/Apache-2.0. docs/learning.md credits the data that its models learned from."
    echo
    cat LICENSE-MIT
    printf '\nThe program holds these Rust libraries, each under the licence beside it.\n\n'
    cargo tree --locked --edges normal,no-proc-macro --prefix none --format '{p}: {l}' |
        sed -e '/^stipple/d' -e 's/ (\*)$//' | sort -u
} >"$doc/copyright"

cat >"$work/debian/changelog" <<END
stipple ($version) unstable; urgency=medium

  * Release $version.

 -- $maintainer  $(date --utc --rfc-email --date "@$SOURCE_DATE_EPOCH")
END
cp "$work/debian/changelog" "$doc"
gzip -9 --no-name "$doc/changelog" "$share"/man/man1/*

control=$(<packaging/debian/control)
echo "${control/@MAINTAINER@/"$maintainer"}" >"$work/debian/control"
cd "$work"
dpkg-shlibdeps "$root/usr/bin/stipple"
dpkg-gencontrol -P"$root"
(cd "$root" && find usr -type f -print0 | sort -z | xargs -0 md5sum >DEBIAN/md5sums)
# A higher level would take several times as long, to save little.
dpkg-deb -Zxz -z1 --root-owner-group --build "$root" "$destination"
