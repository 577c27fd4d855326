apiVersion: batch/v1
kind: Job
metadata:
  name: spillnet-migrate
spec:
  backoffLimit: 6
  # A Job cannot be changed, so this one makes way for the next release's.
  ttlSecondsAfterFinished: 600
  template:
    metadata:
      labels: {app.kubernetes.io/name: spillnet, app.kubernetes.io/component: migrate}
    spec:
      restartPolicy: Never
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
        - name: migrate
          image: registry.example/spillnet:release
          command: [spillnet, migrate]
          resources:
            requests: {cpu: 100m, memory: 256Mi, ephemeral-storage: 64Mi}
            limits: {cpu: "1", memory: 1Gi, ephemeral-storage: 256Mi}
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
