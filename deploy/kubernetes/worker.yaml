apiVersion: apps/v1
kind: Deployment
metadata:
  name: spillnet-worker
spec:
  replicas: 2
  selector:
    matchLabels: {app.kubernetes.io/name: spillnet, app.kubernetes.io/component: worker}
  template:
    metadata:
      labels: {app.kubernetes.io/name: spillnet, app.kubernetes.io/component: worker}
    spec:
      # Chunks are handed back after three seconds. The rest is for a kernel in hand, or a broker that is slow.
      terminationGracePeriodSeconds: 60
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
        - name: worker
          image: registry.example/spillnet:release
          command: [spillnet, worker, --concurrency, "2", --heartbeat, /tmp/heartbeat]
          # A new pod compiles before its first heartbeat.
          startupProbe:
            exec:
              command: [spillnet, probe, --heartbeat, /tmp/heartbeat]
            periodSeconds: 10
            timeoutSeconds: 10
            failureThreshold: 60
          # The heartbeat also stops while the broker is away, so this allows for a failover.
          livenessProbe:
            exec:
              command: [spillnet, probe, --heartbeat, /tmp/heartbeat]
            periodSeconds: 60
            timeoutSeconds: 20
            failureThreshold: 5
          resources:
            requests: {cpu: "2", memory: 2Gi, ephemeral-storage: 512Mi}
            # For each process, a core, and SPILLNET_MAX_MEMORY_BYTES beside Python's own.
            limits: {cpu: "2", memory: 6Gi, ephemeral-storage: 2Gi}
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
