# The queue, and the tiles of unfinished jobs.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: state
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests: {storage: 20Gi}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: coordinator
spec:
  # One process owns the state folder.
  replicas: 1
  strategy: {type: Recreate}
  selector:
    matchLabels: {app.kubernetes.io/component: coordinator}
  template:
    metadata:
      labels: {app.kubernetes.io/name: stipple, app.kubernetes.io/component: coordinator}
    spec:
      containers:
        - name: stipple
          image: stipple
          args:
            - coordinator
            - --listen=0.0.0.0:7420
            - --state=/state
            - --tls-cert=/secrets/tls.crt
            - --tls-key=/secrets/tls.key
            # The kubelet's probes speak no TLS.
            - --health-listen=0.0.0.0:7421
            - --metrics-listen=0.0.0.0:9090
          envFrom:
            - configMapRef: {name: settings}
          ports:
            - {name: grpc, containerPort: 7420}
            - {name: health, containerPort: 7421}
            - {name: metrics, containerPort: 9090}
          startupProbe: {grpc: {port: 7421}, periodSeconds: 2, timeoutSeconds: 2, failureThreshold: 150}
          readinessProbe: {grpc: {port: 7421}, periodSeconds: 5, timeoutSeconds: 3}
          livenessProbe: {grpc: {port: 7421}, periodSeconds: 20, timeoutSeconds: 10, failureThreshold: 6}
          resources:
            requests: {cpu: 500m, memory: 1536Mi}
            limits: {cpu: "2", memory: 1536Mi}
          volumeMounts:
            - {name: data, mountPath: /data}
            - {name: tmp, mountPath: /tmp}
            - {name: state, mountPath: /state}
            - {name: secrets, mountPath: /secrets, readOnly: true}
      volumes:
        - {name: data, persistentVolumeClaim: {claimName: data}}
        - {name: tmp, emptyDir: {}}
        - {name: state, persistentVolumeClaim: {claimName: state}}
        - name: secrets
          projected:
            defaultMode: 288  # 0440
            sources:
              - secret: {name: token}
              - secret: {name: tls, items: [{key: tls.crt, path: tls.crt}, {key: tls.key, path: tls.key}]}
---
apiVersion: v1
kind: Service
metadata:
  name: coordinator
spec:
  selector: {app.kubernetes.io/component: coordinator}
  ports:
    - {name: grpc, port: 7420, targetPort: grpc}
    - {name: metrics, port: 9090, targetPort: metrics}
