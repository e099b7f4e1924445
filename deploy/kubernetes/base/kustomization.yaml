# A coordinator, its workers and the nightly ingest, on a shared volume. Run ../make-secrets.sh first.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: stipple
resources:
  - ../common
  - coordinator.yaml
  - workers.yaml
  - ingest.yaml
  - network.yaml
components:
  - ../pods
images:
  - {name: stipple, newName: stipple, newTag: 0.1.0}
configMapGenerator:
  - name: settings
    literals:
      - INGEST_SOURCE=/data/incoming
      - INGEST_OUT=/data/results
      # All that jobs may read or write, with commas between.
      - STIPPLE_ALLOW=/data
      - STIPPLE_COORDINATOR=https://coordinator:7420
      - STIPPLE_TOKEN_FILE=/secrets/token
      - STIPPLE_LOG_FORMAT=json
secretGenerator:
  - name: token
    files: [secrets/token]
  - name: tls
    type: kubernetes.io/tls
    files: [secrets/tls.crt, secrets/tls.key, secrets/ca.crt]
