# Scenes and results in a bucket, with no shared volume. The keys are in the secret `s3`, which you make.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: stipple
resources:
  - ../../base
configMapGenerator:
  - name: settings
    behavior: merge
    literals:
      - INGEST_SOURCE=s3://my-bucket/incoming/
      - INGEST_OUT=s3://my-bucket/results/
      - STIPPLE_ALLOW=s3://my-bucket
      - AWS_REGION=us-east-1
patches:
  - patch: |-
      {apiVersion: v1, kind: PersistentVolumeClaim, metadata: {name: data}, $patch: delete}
  - target: {kind: Deployment}
    patch: |-
      - {op: test, path: /spec/template/spec/volumes/0/name, value: data}
      - {op: remove, path: /spec/template/spec/volumes/0}
      - {op: remove, path: /spec/template/spec/containers/0/volumeMounts/0}
      - {op: add, path: /spec/template/spec/containers/0/envFrom/-, value: {secretRef: {name: s3}}}
  - target: {kind: CronJob}
    patch: |-
      - {op: test, path: /spec/jobTemplate/spec/template/spec/volumes/0/name, value: data}
      - {op: remove, path: /spec/jobTemplate/spec/template/spec/volumes/0}
      - {op: remove, path: /spec/jobTemplate/spec/template/spec/containers/0/volumeMounts/0}
      - {op: add, path: /spec/jobTemplate/spec/template/spec/containers/0/envFrom/-, value: {secretRef: {name: s3}}}
