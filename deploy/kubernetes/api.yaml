apiVersion: apps/v1
kind: Deployment
metadata:
  name: spillnet-api
spec:
  replicas: 2
  selector:
    matchLabels: {app.kubernetes.io/name: spillnet, app.kubernetes.io/component: api}
  template:
    metadata:
      labels: {app.kubernetes.io/name: spillnet, app.kubernetes.io/component: api}
    spec:
      # The pause before the stop, 20 seconds for open requests, and some to spare.
      terminationGracePeriodSeconds: 35
      # Kubernetes would otherwise set variables that start with SPILLNET_, after the Service.
      enableServiceLinks: false
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: api
          image: registry.example/spillnet:release
          command: [spillnet, serve, --host, 0.0.0.0, --port, "8000"]
          ports:
            - {name: http, containerPort: 8000}
          lifecycle:
            # Requests still arrive until every proxy has heard that the pod is leaving.
            preStop:
              exec:
                command: [sleep, "5"]
          startupProbe:
            httpGet: {path: /health/live, port: http}
            periodSeconds: 2
            timeoutSeconds: 5
            failureThreshold: 60
          # Not readiness, since a restart does not mend the database.
          livenessProbe:
            httpGet: {path: /health/live, port: http}
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: {path: /health/ready, port: http}
            periodSeconds: 5
            timeoutSeconds: 5
            failureThreshold: 3
          resources:
            requests: {cpu: 500m, memory: 1Gi, ephemeral-storage: 1Gi}
            # Three uploads are read at a time, each in up to SPILLNET_MAX_READ_BYTES.
            limits: {cpu: "2", memory: 12Gi, ephemeral-storage: 8Gi}
          envFrom:
            - configMapRef: {name: spillnet}
            - secretRef: {name: spillnet}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: tmp, mountPath: /tmp}
            - {name: cache, mountPath: /home/spillnet/.cache}
      volumes:
        - {name: tmp, emptyDir: {}}
        - {name: cache, emptyDir: {}}
---
apiVersion: v1
kind: Service
metadata:
  name: spillnet-api
spec:
  selector: {app.kubernetes.io/name: spillnet, app.kubernetes.io/component: api}
  ports:
    - {name: http, port: 8000, targetPort: http}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: spillnet-api
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: spillnet, app.kubernetes.io/component: api}
