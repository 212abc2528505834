# Stateless replicas behind one address. Replace YOUR_REGISTRY.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: nix-resolver
spec:
  selector:
    matchLabels: { app.kubernetes.io/name: nix-resolver }
  template:
    metadata:
      labels: { app.kubernetes.io/name: nix-resolver }
    spec:
      automountServiceAccountToken: false
      # A Service of this name would set NIX_RESOLVER_PORT to a URL.
      enableServiceLinks: false
      terminationGracePeriodSeconds: 45
      containers:
        - name: nix-resolver
          image: YOUR_REGISTRY/nix-resolver:1.1.0
          env:
            - { name: NIX_RESOLVER_MAX_HEAVY_REQUESTS, value: "2" }
          ports:
            - { name: http, containerPort: 5553 }
          readinessProbe:
            httpGet: { path: /, port: http }
            periodSeconds: 2
          livenessProbe:
            httpGet: { path: /, port: http }
            timeoutSeconds: 3
          lifecycle:
            preStop:
              sleep: { seconds: 5 } # until the Service has stopped sending here
          resources:
            requests: { cpu: 250m, memory: 128Mi }
            limits: { cpu: "2", memory: 2304Mi }
          securityContext:
            allowPrivilegeEscalation: false
            capabilities: { drop: [ALL] }
            readOnlyRootFilesystem: true
            runAsNonRoot: true
            seccompProfile: { type: RuntimeDefault }
---
apiVersion: v1
kind: Service
metadata:
  name: nix-resolver
spec:
  selector: { app.kubernetes.io/name: nix-resolver }
  ports:
    - { name: http, port: 5553, targetPort: http }
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: nix-resolver
spec:
  scaleTargetRef: { apiVersion: apps/v1, kind: Deployment, name: nix-resolver }
  minReplicas: 2
  maxReplicas: 10
  metrics:
    - type: Resource
      resource:
        name: cpu
        target: { type: Utilization, averageUtilization: 70 }
