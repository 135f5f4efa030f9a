"""Apply the Kubernetes files to a real API server on loopback, with strict validation.

It needs `etcd`, `kube-apiserver`, `kubectl` and `openssl`. No pod runs, as there is no node.
"""

import secrets
import shutil
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.tools import free_ports

FILES = Path(__file__).parents[2] / "deploy/kubernetes"
START_SECONDS = 180


def start(stack, folder):
    """Return the `kubectl` command for a new server, once that is ready."""
    store, peer, api = (f"127.0.0.1:{port}" for port in free_ports(3))
    key, token, log = folder / "key.pem", secrets.token_hex(), folder / "log"
    subprocess.run(["openssl", "genrsa", "-out", key, "2048"], check=True, capture_output=True)
    (folder / "tokens.csv").write_text(f"{token},check,check,system:masters\n")
    etcd = f"""etcd --data-dir=etcd --listen-client-urls=http://{store}
        --advertise-client-urls=http://{store} --listen-peer-urls=http://{peer}"""
    server = f"""kube-apiserver --etcd-servers=http://{store} --cert-dir=certs
        --bind-address=127.0.0.1 --secure-port={api.partition(":")[2]}
        --advertise-address=127.0.0.1 --endpoint-reconciler-type=none
        --service-cluster-ip-range=10.0.0.0/24 --token-auth-file=tokens.csv
        --service-account-key-file=key.pem --service-account-signing-key-file=key.pem
        --service-account-issuer=https://{api} --authorization-mode=RBAC"""
    output, processes = stack.enter_context(log.open("w")), []
    for line in etcd, server:
        processes.append(subprocess.Popen(line.split(), cwd=folder, stdout=output, stderr=output))
        stack.enter_context(processes[-1])
        stack.callback(processes[-1].kill)
    (folder / "config").touch()  # so that no cluster of the user's is ever asked
    kubectl = [
        *("kubectl", f"--kubeconfig={folder}/config", f"--cache-dir={folder}/cache"),
        *(f"--server=https://{api}", f"--token={token}"),
        f"--certificate-authority={folder}/certs/apiserver.crt",
    ]
    deadline = time.monotonic() + START_SECONDS
    while subprocess.run([*kubectl, "get", "--raw=/readyz"], capture_output=True).returncode:
        if time.monotonic() > deadline or any(p.poll() is not None for p in processes):
            sys.exit(f"The API server did not start:\n{log.read_text()[-2000:]}")
        time.sleep(1)
    return kubectl


def check(kubectl):
    subprocess.run([*kubectl, "version"], check=True)
    subprocess.run([*kubectl, "create", "namespace", "trial"], check=True)
    label = "pod-security.kubernetes.io/warn=restricted"
    subprocess.run([*kubectl, "label", "namespace", "trial", label], check=True)
    apply = [*kubectl, "apply", "--namespace=trial", "--validate=strict", "--warnings-as-errors"]
    for given in ("-k", FILES), ("-f", FILES / "inpaint-gpu.yaml"):
        subprocess.run([*apply, *given], check=True)
    sound = (FILES / "gridsieve.yaml").read_text()
    for right, wrong in ("periodSeconds", "periodSecs"), ("Escalation: false", "Escalation: true"):
        spoilt = sound.replace(right, wrong).encode()
        if not subprocess.run([*apply, "-f", "-"], input=spoilt, capture_output=True).returncode:
            sys.exit(f"The server took `{wrong}`, so its checks prove nothing.")
    print("The files are valid, and their pods meet the restricted security standard.")


if __name__ == "__main__":
    if lacking := [
        p for p in ("etcd", "kube-apiserver", "kubectl", "openssl") if not shutil.which(p)
    ]:
        sys.exit(
            f"This needs {', '.join(lacking)}. On conda-forge they are in etcd, kubernetes-server, "
            "kubernetes-client and openssl."
        )
    with TemporaryDirectory() as name, ExitStack() as stack:
        check(start(stack, Path(name)))
