# An audit in four shards. The claim "wedgetail" holds network.yaml and its flow files, and must be
# ReadWriteMany unless all pods run on one node. When the Job is complete, run there:
#
#   wedgetail report merge reports/shard-*.json
#
# Its exit status is the verdict. See docs/manual/large-networks.md.
apiVersion: batch/v1
kind: Job
metadata:
  name: wedgetail-audit
spec:
  completionMode: Indexed
  completions: 4
  parallelism: 4
  backoffLimit: 4
  template:
    spec:
      restartPolicy: Never
      automountServiceAccountToken: false
      containers:
        - name: audit
          image: wedgetail # Built from docker/service.Dockerfile.
          imagePullPolicy: IfNotPresent
          workingDir: /audit
          env:
            - name: SHARDS
              value: '4' # As many as completions.
          command:
            - sh
            - -c
            # Kubernetes counts from 0 and WedgeTail from 1. A shard has done its job once it has
            # written a report, whatever the verdict.
            - |
              shard=`expr "$JOB_COMPLETION_INDEX" + 1`
              report="reports/shard-$shard.json"
              mkdir -p reports && rm -f "$report"
              node /opt/wedgetail/dist/cli/main.js audit network.yaml \
                --runtime native --shard "$shard/$SHARDS" --report "$report"
              test -s "$report"
          securityContext:
            capabilities:
              add: [NET_ADMIN, SYS_ADMIN]
            # The shadow makes namespaces, and mounts in them.
            appArmorProfile:
              type: Unconfined
          resources:
            requests:
              cpu: '2'
              memory: 4Gi
          volumeMounts:
            - name: audit
              mountPath: /audit
            # Where the container runtime denies this device, give it by a device plugin instead.
            - name: tun
              mountPath: /dev/net/tun
      volumes:
        - name: audit
          persistentVolumeClaim:
            claimName: wedgetail
        - name: tun
          hostPath:
            path: /dev/net/tun
            type: CharDevice
