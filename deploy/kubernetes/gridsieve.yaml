# Sized for about 10,000 series on each pod: see docs/sizing.md.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: gridsieve
spec:
  replicas: 2
  serviceName: gridsieve
  podManagementPolicy: Parallel
  selector:
    matchLabels: {app.kubernetes.io/name: gridsieve, app.kubernetes.io/component: gridsieve}
  template:
    metadata:
      labels: {app.kubernetes.io/name: gridsieve, app.kubernetes.io/component: gridsieve}
      annotations: {prometheus.io/scrape: "true", prometheus.io/port: "8066"}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      terminationGracePeriodSeconds: 40
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        fsGroup: 10001
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: gridsieve
          image: gridsieve:0.2.0
          args: [run, --config, /etc/gridsieve/gridsieve.toml, --roles, "clean,inpaint,soc"]
          env:
            - name: GRIDSIEVE_INSTANCE_ID
              valueFrom: {fieldRef: {fieldPath: metadata.name}}
            - {name: NUMBA_CACHE_DIR, value: /var/cache/gridsieve}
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
            requests: {cpu: 500m, memory: 1536Mi}
            limits: {memory: 3Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: settings, mountPath: /etc/gridsieve, readOnly: true}
            - {name: scratch, mountPath: /tmp}
            - {name: cache, mountPath: /var/cache/gridsieve}
      volumes:
        - {name: settings, configMap: {name: gridsieve}}
        - {name: scratch, emptyDir: {}}
  volumeClaimTemplates:
    - metadata: {name: cache}  # safe to lose
      spec:
        accessModes: [ReadWriteOnce]
        resources: {requests: {storage: 5Gi}}
---
apiVersion: v1
kind: Service
metadata:
  name: gridsieve
spec:
  clusterIP: None  # each pod has its own series and metrics
  publishNotReadyAddresses: true  # so that a recovering pod is scraped too
  selector: {app.kubernetes.io/name: gridsieve}
  ports:
    - {name: http, port: 8066, targetPort: http}
