# These manifests have not run on a cluster. docs/operations.md says how to apply them.
# The Secret named spillnet holds SPILLNET_DATABASE_URL, SPILLNET_BROKER_URL and any SPILLNET_ENCRYPTION_KEYS.
apiVersion: v1
kind: ConfigMap
metadata:
  name: spillnet
data:
  # The ingress controller's addresses, such as 10.0.0.0/24. An empty setting has its default.
  SPILLNET_TRUSTED_PROXIES: ""
  # spillnet cannot see Postgres's disk from here, so give each workspace a quota, such as 50GiB.
  SPILLNET_MAX_STORED_BYTES: ""
