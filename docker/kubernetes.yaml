# A broker, a learner and simulated actors. Push the image to your registry and name it below, then:
#   kubectl apply -f docker/kubernetes.yaml
#   kubectl scale statefulset stride-actor --replicas 16
apiVersion: v1
kind: ConfigMap
metadata: { name: stride }
data:
  STRIDE_BROKER: tcp://stride-broker:1883
  STRIDE_TASK: pendulum
  STRIDE_METHOD: fpmd-m
  STRIDE_STEPS: "100000"
---
apiVersion: v1
kind: ConfigMap
metadata: { name: stride-broker }
data:
  mosquitto.conf: |
    listener 1883
    allow_anonymous true
    set_tcp_nodelay true
---
apiVersion: apps/v1
kind: Deployment
metadata: { name: stride-broker }
spec:
  selector: { matchLabels: { app: stride, role: broker } }
  strategy: { type: Recreate } # two brokers would split the fleet
  template:
    metadata: { labels: { app: stride, role: broker } }
    spec:
      containers:
        - name: mosquitto
          image: eclipse-mosquitto:2.0.22
          volumeMounts: [{ name: config, mountPath: /mosquitto/config }]
      volumes: [{ name: config, configMap: { name: stride-broker } }]
---
apiVersion: v1
kind: Service
metadata: { name: stride-broker }
spec:
  selector: { app: stride, role: broker }
  ports: [{ port: 1883 }]
---
# The broker has no passwords, so only Stride's own pods may reach it.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: { name: stride-broker }
spec:
  podSelector: { matchLabels: { app: stride, role: broker } }
  ingress: [{ from: [{ podSelector: { matchLabels: { app: stride } } }] }]
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata: { name: stride-run }
spec:
  accessModes: [ReadWriteOnce]
  resources: { requests: { storage: 20Gi } }
---
apiVersion: batch/v1
kind: Job
metadata: { name: stride-learner }
spec:
  # At SIGTERM the learner checkpoints and exits with 1, and the next pod resumes. An eviction costs no retry.
  podFailurePolicy:
    rules: [{ action: Ignore, onPodConditions: [{ type: DisruptionTarget, status: "True" }] }]
  template:
    metadata: { labels: { app: stride, role: learner } }
    spec:
      restartPolicy: Never
      terminationGracePeriodSeconds: 120
      securityContext: { fsGroup: 10001, runAsNonRoot: true }
      containers:
        - name: learner
          image: stride:latest # or stride:cuda, with resources: { limits: { nvidia.com/gpu: 1 } }
          imagePullPolicy: IfNotPresent
          args: [launch, /etc/stride/learner.toml]
          envFrom: [{ configMapRef: { name: stride } }]
          volumeMounts: [{ name: run, mountPath: /data }]
      volumes: [{ name: run, persistentVolumeClaim: { claimName: stride-run } }]
---
# A StatefulSet, so that an actor finds its spool again after a restart.
apiVersion: apps/v1
kind: StatefulSet
metadata: { name: stride-actor }
spec:
  serviceName: stride-actor
  replicas: 4
  podManagementPolicy: Parallel
  selector: { matchLabels: { app: stride, role: actor } }
  template:
    metadata: { labels: { app: stride, role: actor } }
    spec:
      securityContext: { fsGroup: 10001, runAsNonRoot: true }
      containers:
        - name: actor
          image: stride:latest
          imagePullPolicy: IfNotPresent
          args: [launch, /etc/stride/actor.toml]
          envFrom: [{ configMapRef: { name: stride } }]
          volumeMounts: [{ name: spool, mountPath: /data }]
  volumeClaimTemplates:
    - metadata: { name: spool }
      spec:
        accessModes: [ReadWriteOnce]
        resources: { requests: { storage: 10Gi } }
