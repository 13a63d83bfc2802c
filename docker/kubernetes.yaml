# What replicas.yaml runs, for Kubernetes. Validated against the schema, but NOT RUN ON A CLUSTER.
# It needs the secret `copocut` and the config map `copocut-proxy`; see docs/deployment.md.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: copocut-data
spec:
  accessModes: [ReadWriteMany]
  resources:
    requests: {storage: 20Gi}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: copocut-replicas
spec:
  replicas: 2
  selector:
    matchLabels: {app: copocut, role: replica}
  template:
    metadata:
      labels: {app: copocut, role: replica}
    spec:
      automountServiceAccountToken: false
      # The links' variables would begin with COPOCUT_, like the service's settings.
      enableServiceLinks: false
      terminationGracePeriodSeconds: 15
      securityContext:
        runAsNonRoot: true
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: copocut
          # Replace it with the name under which you push the root Dockerfile's image.
          image: copocut
          imagePullPolicy: IfNotPresent
          env:
            - name: COPOCUT_TOKEN
              valueFrom:
                secretKeyRef: {name: copocut, key: token}
            - name: COPOCUT_WORKERS
              valueFrom:
                resourceFieldRef: {resource: requests.cpu}
            - {name: COPOCUT_MEMORY_BUDGET, value: 4GiB}
            - {name: COPOCUT_LOG_FORMAT, value: json}
          ports:
            - {name: http, containerPort: 8080}
          resources:
            requests: {cpu: "4", memory: 8Gi}
            limits: {memory: 8Gi}
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 5
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            timeoutSeconds: 5
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: data, mountPath: /data}
      volumes:
        - name: data
          persistentVolumeClaim: {claimName: copocut-data}
---
# Gives the proxy each replica's address. The proxy checks their health itself.
apiVersion: v1
kind: Service
metadata:
  name: copocut-replicas
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: {app: copocut, role: replica}
  ports:
    - {name: http, port: 8080}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: copocut-proxy
spec:
  # Two proxies may number the replicas differently, and so warm each block in two places.
  replicas: 1
  selector:
    matchLabels: {app: copocut, role: proxy}
  template:
    metadata:
      labels: {app: copocut, role: proxy}
    spec:
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 99
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: haproxy
          image: haproxy:3.2
          env:
            - name: NAMESPACE
              valueFrom:
                fieldRef: {fieldPath: metadata.namespace}
            # In full, since HAProxy uses no search domains.
            - {name: REPLICAS_HOST, value: copocut-replicas.$(NAMESPACE).svc.cluster.local}
          ports:
            - {name: http, containerPort: 8080}
          resources:
            requests: {cpu: 250m, memory: 256Mi}
            limits: {memory: 256Mi}
          readinessProbe:
            httpGet: {path: /healthz, port: http}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: configuration, mountPath: /usr/local/etc/haproxy}
      volumes:
        - name: configuration
          configMap: {name: copocut-proxy}
---
# Masters call http://copocut:8080.
apiVersion: v1
kind: Service
metadata:
  name: copocut
spec:
  selector: {app: copocut, role: proxy}
  ports:
    - {name: http, port: 8080, targetPort: http}
