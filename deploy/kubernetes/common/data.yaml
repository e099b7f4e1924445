# Rasters and results. Every pod mounts it at /data, so it needs a storage class that many nodes can share.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: data
spec:
  accessModes: [ReadWriteMany]
  resources:
    requests: {storage: 500Gi}
