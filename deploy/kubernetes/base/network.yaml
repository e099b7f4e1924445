apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: into-coordinator
spec:
  podSelector:
    matchLabels: {app.kubernetes.io/component: coordinator}
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels: {app.kubernetes.io/name: stipple}
      ports: [{port: 7420}]
    - from:
        - namespaceSelector:
            matchLabels: {kubernetes.io/metadata.name: monitoring}
      ports: [{port: 9090}]
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: out-of-stipple
spec:
  podSelector:
    matchLabels: {app.kubernetes.io/name: stipple}
  policyTypes: [Egress]
  egress:
    - to:
        - podSelector:
            matchLabels: {app.kubernetes.io/component: coordinator}
      ports: [{port: 7420}]
    - ports: [{port: 53, protocol: UDP}, {port: 53, protocol: TCP}]
    # Catalogues and stores on the public internet, where some assets are http://. Add a rule for one inside your own network.
    - to:
        - ipBlock:
            cidr: 0.0.0.0/0
            except: [10.0.0.0/8, 100.64.0.0/10, 169.254.0.0/16, 172.16.0.0/12, 192.168.0.0/16]
      ports: [{port: 80}, {port: 443}]
