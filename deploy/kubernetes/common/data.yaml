# Rasters and results. Every pod mounts it at /data, so it needs a storage class that many nodes can share.
# Kubernetes does not apply fsGroup to such a volume: docs/deploy.md says how to let user 10001 write to it.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: data
spec:
  accessModes: [ReadWriteMany]
  resources:
    requests: {storage: 500Gi}
