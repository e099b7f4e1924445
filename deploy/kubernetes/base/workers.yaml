apiVersion: apps/v1
kind: Deployment
metadata:
  name: worker
spec:
  selector:
    matchLabels: {app.kubernetes.io/component: worker}
  template:
    metadata:
      labels: {app.kubernetes.io/name: stipple, app.kubernetes.io/component: worker}
    spec:
      containers:
        - name: stipple
          image: stipple
          args: [worker, --tls-ca=/secrets/ca.crt, "--health-listen=0.0.0.0:7421"]
          envFrom:
            - configMapRef: {name: settings}
          ports:
            - {name: health, containerPort: 7421}
          readinessProbe: {grpc: {port: 7421}, periodSeconds: 5, timeoutSeconds: 3}
          livenessProbe: {grpc: {port: 7421}, periodSeconds: 20, timeoutSeconds: 10, failureThreshold: 6}
          # A worker starts a thread for each whole CPU of its limit.
          resources:
            requests: {cpu: "2", memory: 1536Mi}
            limits: {cpu: "2", memory: 1536Mi}
          volumeMounts:
            - {name: data, mountPath: /data, readOnly: true}
            - {name: tmp, mountPath: /tmp}
            - {name: secrets, mountPath: /secrets, readOnly: true}
      volumes:
        - {name: data, persistentVolumeClaim: {claimName: data}}
        - {name: tmp, emptyDir: {}}
        - name: secrets
          projected:
            defaultMode: 288  # 0440
            sources:
              - secret: {name: token}
              - secret: {name: tls, items: [{key: ca.crt, path: ca.crt}]}
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: worker
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: worker}
  minReplicas: 1
  maxReplicas: 32
  metrics:
    # A worker with tiles is near 100 %, or less while it waits for a store; one without is near 0.
    - type: Resource
      resource:
        name: cpu
        target: {type: Utilization, averageUtilization: 40}
  behavior:
    # Workers idle between scenes, while the coordinator estimates and merges.
    scaleDown: {stabilizationWindowSeconds: 600}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: worker
spec:
  # Rounded up, so that a lone worker does not block a drain.
  maxUnavailable: 25%
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: {app.kubernetes.io/component: worker}
