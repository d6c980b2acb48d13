# Two things are made by hand, so that neither is committed:
#   kubectl -n aerolith create configmap aerolith --from-file=infra/aerolith.toml
#   kubectl -n aerolith create secret generic prefect --from-env-file=FILE    (PREFECT_API_URL and its key or auth string)
# A secret named `storage`, with AWS_* or EARTHDATA_* variables, is used if it exists.
apiVersion: v1
kind: Namespace
metadata:
  name: aerolith
  labels:
    pod-security.kubernetes.io/enforce: restricted
---
# On EKS, associate this account with the WriterRole of infra/aws.yaml, by Pod Identity.
apiVersion: v1
kind: ServiceAccount
metadata: {name: aerolith, namespace: aerolith}
automountServiceAccountToken: false
---
# Whoever reaches Dask can run code on it, so only aerolith's own pods may. The network plugin must enforce policies.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {name: only-aerolith, namespace: aerolith}
spec:
  podSelector: {}
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels: {app.kubernetes.io/part-of: aerolith}
