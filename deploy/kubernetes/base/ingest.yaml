# What has become of each scene.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: ledger
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests: {storage: 1Gi}
---
apiVersion: batch/v1
kind: CronJob
metadata:
  name: ingest
spec:
  schedule: "17 1 * * *"
  timeZone: Etc/UTC
  concurrencyPolicy: Forbid
  startingDeadlineSeconds: 21600
  failedJobsHistoryLimit: 7
  jobTemplate:
    spec:
      # A stuck run must end before the next, which carries on from it.
      activeDeadlineSeconds: 82800
      backoffLimit: 1
      template:
        metadata:
          labels: {app.kubernetes.io/name: stipple, app.kubernetes.io/component: ingest}
        spec:
          restartPolicy: Never
          containers:
            - name: stipple
              image: stipple
              args:
                - ingest
                - $(INGEST_SOURCE)
                - --out=$(INGEST_OUT)
                - --state=/state
                - --tls-ca=/secrets/ca.crt
                # Three nights, at two runs a night.
                - --attempts=6
                # After a node is lost, its volume takes some minutes to move.
                - --wait-for-coordinator=20min
              envFrom:
                - configMapRef: {name: settings}
              resources:
                requests: {cpu: 100m, memory: 512Mi}
                limits: {cpu: "1", memory: 512Mi}
              volumeMounts:
                - {name: data, mountPath: /data}
                - {name: tmp, mountPath: /tmp}
                - {name: ledger, mountPath: /state}
                - {name: secrets, mountPath: /secrets, readOnly: true}
          volumes:
            - {name: data, persistentVolumeClaim: {claimName: data}}
            - {name: tmp, emptyDir: {}}
            - {name: ledger, persistentVolumeClaim: {claimName: ledger}}
            - name: secrets
              projected:
                defaultMode: 288  # 0440
                sources:
                  - secret: {name: token}
                  - secret: {name: tls, items: [{key: ca.crt, path: ca.crt}]}
