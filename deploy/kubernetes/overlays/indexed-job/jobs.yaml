apiVersion: batch/v1
kind: Job
metadata:
  name: plan
spec:
  backoffLimit: 2
  template:
    metadata:
      labels: {app.kubernetes.io/name: stipple, app.kubernetes.io/component: plan}
    spec:
      restartPolicy: Never
      containers:
        - name: stipple
          image: stipple
          args: [plan, $(RASTERS)]
          envFrom:
            - configMapRef: {name: batch}
          resources:
            requests: {cpu: "2", memory: 1536Mi}
            limits: {cpu: "2", memory: 1536Mi}
          volumeMounts:
            - {name: data, mountPath: /data}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - {name: data, persistentVolumeClaim: {claimName: data}}
        - {name: tmp, emptyDir: {}}
---
apiVersion: batch/v1
kind: Job
metadata:
  name: tiles
spec:
  suspend: true
  completionMode: Indexed
  # The N of --shard below.
  completions: 16
  parallelism: 16
  backoffLimitPerIndex: 3
  template:
    metadata:
      labels: {app.kubernetes.io/name: stipple, app.kubernetes.io/component: tiles}
    spec:
      restartPolicy: Never
      containers:
        - name: stipple
          image: stipple
          args: [tile, --shard=$(SHARD)/16]
          envFrom:
            - configMapRef: {name: batch}
          env:
            - name: SHARD
              valueFrom:
                fieldRef:
                  fieldPath: metadata.annotations['batch.kubernetes.io/job-completion-index']
          resources:
            requests: {cpu: "2", memory: 1536Mi}
            limits: {cpu: "2", memory: 1536Mi}
          volumeMounts:
            - {name: data, mountPath: /data}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - {name: data, persistentVolumeClaim: {claimName: data}}
        - {name: tmp, emptyDir: {}}
---
# Writes the blocks if OUT ends in /, and else ends at once.
apiVersion: batch/v1
kind: Job
metadata:
  name: blocks
spec:
  suspend: true
  completionMode: Indexed
  # The N of --shard below.
  completions: 16
  parallelism: 16
  backoffLimitPerIndex: 3
  template:
    metadata:
      labels: {app.kubernetes.io/name: stipple, app.kubernetes.io/component: blocks}
    spec:
      restartPolicy: Never
      containers:
        - name: stipple
          image: stipple
          args: [merge, --shard=$(SHARD)/16, --output=$(OUT), --overwrite]
          envFrom:
            - configMapRef: {name: batch}
          env:
            - name: SHARD
              valueFrom:
                fieldRef:
                  fieldPath: metadata.annotations['batch.kubernetes.io/job-completion-index']
          resources:
            requests: {cpu: "2", memory: 1536Mi}
            limits: {cpu: "2", memory: 1536Mi}
          volumeMounts:
            - {name: data, mountPath: /data}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - {name: data, persistentVolumeClaim: {claimName: data}}
        - {name: tmp, emptyDir: {}}
---
apiVersion: batch/v1
kind: Job
metadata:
  name: merge
spec:
  suspend: true
  backoffLimit: 2
  template:
    metadata:
      labels: {app.kubernetes.io/name: stipple, app.kubernetes.io/component: merge}
    spec:
      restartPolicy: Never
      containers:
        - name: stipple
          image: stipple
          args: [merge, --output=$(OUT), --overwrite]
          envFrom:
            - configMapRef: {name: batch}
          resources:
            requests: {cpu: "1", memory: 1Gi}
            limits: {cpu: "1", memory: 1Gi}
          volumeMounts:
            - {name: data, mountPath: /data}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - {name: data, persistentVolumeClaim: {claimName: data}}
        - {name: tmp, emptyDir: {}}
