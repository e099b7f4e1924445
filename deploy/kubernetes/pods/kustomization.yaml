# Gives every pod the settings of template.yaml.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
resources:
  - template.yaml
replacements:
  - source: {kind: Job, name: template, fieldPath: spec.template.spec.securityContext}
    targets:
      - {select: {kind: Deployment}, fieldPaths: [spec.template.spec.securityContext], options: {create: true}}
      - {select: {kind: Job}, fieldPaths: [spec.template.spec.securityContext], options: {create: true}}
      - {select: {kind: CronJob}, fieldPaths: [spec.jobTemplate.spec.template.spec.securityContext], options: {create: true}}
  - source: {kind: Job, name: template, fieldPath: spec.template.spec.automountServiceAccountToken}
    targets:
      - {select: {kind: Deployment}, fieldPaths: [spec.template.spec.automountServiceAccountToken], options: {create: true}}
      - {select: {kind: Job}, fieldPaths: [spec.template.spec.automountServiceAccountToken], options: {create: true}}
      - {select: {kind: CronJob}, fieldPaths: [spec.jobTemplate.spec.template.spec.automountServiceAccountToken], options: {create: true}}
  - source: {kind: Job, name: template, fieldPath: spec.template.spec.enableServiceLinks}
    targets:
      - {select: {kind: Deployment}, fieldPaths: [spec.template.spec.enableServiceLinks], options: {create: true}}
      - {select: {kind: Job}, fieldPaths: [spec.template.spec.enableServiceLinks], options: {create: true}}
      - {select: {kind: CronJob}, fieldPaths: [spec.jobTemplate.spec.template.spec.enableServiceLinks], options: {create: true}}
  - source: {kind: Job, name: template, fieldPath: spec.template.spec.containers.0.securityContext}
    targets:
      - {select: {kind: Deployment}, fieldPaths: [spec.template.spec.containers.0.securityContext], options: {create: true}}
      - {select: {kind: Job}, fieldPaths: [spec.template.spec.containers.0.securityContext], options: {create: true}}
      - {select: {kind: CronJob}, fieldPaths: [spec.jobTemplate.spec.template.spec.containers.0.securityContext], options: {create: true}}
  - source: {kind: Job, name: template, fieldPath: spec.podFailurePolicy}
    targets:
      - {select: {kind: Job}, fieldPaths: [spec.podFailurePolicy], options: {create: true}}
      - {select: {kind: CronJob}, fieldPaths: [spec.jobTemplate.spec.podFailurePolicy], options: {create: true}}
