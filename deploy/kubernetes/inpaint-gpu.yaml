# Optional: BERT-PIN on a GPU, from an image built with --build-arg TORCH=auto.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: gridsieve-inpaint
spec:
  replicas: 1
  strategy: {type: Recreate}  # the new pod needs the old one's GPU, and its place in the group
  selector:
    matchLabels: {app.kubernetes.io/name: gridsieve, app.kubernetes.io/component: gridsieve-inpaint}
  template:
    metadata:
      labels: {app.kubernetes.io/name: gridsieve, app.kubernetes.io/component: gridsieve-inpaint}
      annotations: {prometheus.io/scrape: "true", prometheus.io/port: "8066"}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      terminationGracePeriodSeconds: 40
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        seccompProfile: {type: RuntimeDefault}
      tolerations:
        - {key: nvidia.com/gpu, operator: Exists, effect: NoSchedule}
      containers:
        - name: gridsieve
          image: gridsieve:0.2.0-gpu
          args: [run, --config, /etc/gridsieve/gridsieve.toml, --roles, "inpaint"]
          envFrom:
            - secretRef: {name: gridsieve, optional: true}
          ports:
            - {name: http, containerPort: 8066}
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 5
            failureThreshold: 60
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 15
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            timeoutSeconds: 5
          resources:
            requests: {cpu: 500m, memory: 2Gi}
            limits: {memory: 4Gi, nvidia.com/gpu: 1}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: settings, mountPath: /etc/gridsieve, readOnly: true}
            - {name: scratch, mountPath: /tmp}
      volumes:
        - {name: settings, configMap: {name: gridsieve}}
        - {name: scratch, emptyDir: {}}
