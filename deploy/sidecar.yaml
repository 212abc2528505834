# The resolver beside a client that reaches it at 127.0.0.1:5553. Replace each YOUR_ value.
apiVersion: v1
kind: Pod
metadata:
  name: scaffolder
spec:
  restartPolicy: Never
  automountServiceAccountToken: false
  enableServiceLinks: false
  securityContext:
    runAsNonRoot: true
    seccompProfile: { type: RuntimeDefault }
  initContainers:
    - name: nix-resolver
      image: YOUR_REGISTRY/nix-resolver:1.1.0
      restartPolicy: Always # a sidecar: up before the client starts, and stopped after it ends
      env:
        - { name: NIX_RESOLVER_MAX_HEAVY_REQUESTS, value: "1" }
      startupProbe:
        httpGet: { path: /, port: 5553 }
        periodSeconds: 1
        failureThreshold: 30
      livenessProbe:
        httpGet: { path: /, port: 5553 }
        timeoutSeconds: 3
      resources:
        requests: { cpu: 100m, memory: 96Mi }
        limits: { cpu: "1", memory: 1280Mi }
      securityContext: &restricted
        allowPrivilegeEscalation: false
        capabilities: { drop: [ALL] }
        readOnlyRootFilesystem: true
  containers:
    - name: client
      image: YOUR_CLIENT_IMAGE
      resources:
        limits: { cpu: "1", memory: 512Mi }
      securityContext: *restricted
