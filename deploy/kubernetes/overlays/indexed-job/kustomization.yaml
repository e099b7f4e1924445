# One large scene with no coordinator. Jobs cannot wait for each other, so all but `plan` start
# suspended, to be released in turn.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: stipple
resources:
  - ../../common
  - jobs.yaml
components:
  - ../../pods
images:
  - {name: stipple, newName: stipple, newTag: 0.1.0}
configMapGenerator:
  - name: batch
    literals:
      - RASTERS=/data/mosaic
      - OUT=/data/objects.gpkg
      - STIPPLE_JOB=/data/job
      - STIPPLE_LOG_FORMAT=json
