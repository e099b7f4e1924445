#!/bin/sh
# Writes a token, and a certificate for the coordinator with the authority that signed it, to
# base/secrets. What is there is kept. The argument is the namespace, if it is not `stipple`.
set -eu

namespace=${1:-stipple}
umask 077
mkdir -p "$(dirname "$0")/base/secrets"
cd "$(dirname "$0")/base/secrets"

[ -s token ] || openssl rand -hex 32 >token
[ ! -s tls.crt ] || exit 0

certificate() {
    openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -noenc -days 1825 "$@"
}
certificate -subj "/CN=Stipple authority" -keyout ca.key -out ca.crt
# `localhost` is for kubectl port-forward.
certificate -subj /CN=coordinator -keyout tls.key -out tls.crt -CA ca.crt -CAkey ca.key \
    -addext basicConstraints=critical,CA:FALSE -addext extendedKeyUsage=serverAuth \
    -addext "subjectAltName=DNS:coordinator,DNS:coordinator.$namespace.svc,DNS:localhost"
# Without its key, the authority can sign nothing else.
rm ca.key
