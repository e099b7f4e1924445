# The restricted pod security profile, and what a Job does on failure. This one is never applied.
apiVersion: batch/v1
kind: Job
metadata:
  name: template
  annotations: {config.kubernetes.io/local-config: "true"}
spec:
  podFailurePolicy:
    rules:
      # An eviction is not the pod's fault.
      - action: Ignore
        onPodConditions: [{type: DisruptionTarget, status: "True"}]
      # A retry cannot mend it.
      - action: FailJob
        onExitCodes: {containerName: stipple, operator: In, values: [2]}
  template:
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: stipple
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
