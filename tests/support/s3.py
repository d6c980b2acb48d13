"""A real S3 server (SeaweedFS) on loopback."""

import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import s3fs

KEY, SECRET = "aerolith-test-key", "aerolith-test-secret-7f3a"


def free_ports(count):
    sockets = [socket.create_server(("127.0.0.1", 0)) for _ in range(count)]
    ports = [each.getsockname()[1] for each in sockets]
    for each in sockets:
        each.close()
    return ports


def filesystem(endpoint):
    return s3fs.S3FileSystem(key=KEY, secret=SECRET, endpoint_url=endpoint, use_listings_cache=False)


@contextmanager
def s3_server(folder, identities=()):
    """Yields the endpoint URL. `identities` are further SeaweedFS accounts."""
    admin = {"name": "test", "credentials": [{"accessKey": KEY, "secretKey": SECRET}], "actions": ["Admin"]}
    (folder / "s3.json").write_text(json.dumps({"identities": [admin, *identities]}))
    names = [f"{part}.port{kind}" for part in ("s3", "master", "volume", "filer") for kind in ("", ".grpc")]
    ports = dict(zip(names, free_ports(len(names)), strict=True))
    weed = shutil.which("weed") or Path(sys.executable).with_name("weed")
    usage = subprocess.run([weed, "server", "-h"], capture_output=True, text=True).stderr
    catalogues = [flag for flag in ("-s3.port.iceberg", "-s3.port.lance") if flag in usage]  # Not in every version.
    command = [
        *(weed, "server", "-s3", f"-dir={folder}", f"-s3.config={folder}/s3.json"),
        *("-ip=127.0.0.1", "-ip.bind=127.0.0.1", "-master.telemetry=false", "-master.raftHashicorp"),
        *("-master.electionTimeout=500ms", "-volume.max=2000", "-master.volumeSizeLimitMB=1024"),
        *("-volume.minFreeSpace=0", *(f"{flag}=0" for flag in catalogues)),
        *(f"-{name}={port}" for name, port in ports.items()),
    ]
    endpoint = f"http://127.0.0.1:{ports['s3.port']}"
    with (folder / "log").open("w") as log:
        server = subprocess.Popen(command, cwd=folder, stdout=log, stderr=log, start_new_session=True)
    try:
        _wait_until_writable(endpoint, ports["s3.port"], server, folder)
        yield endpoint
    finally:
        os.killpg(server.pid, signal.SIGKILL)
        server.wait()


def _wait_until_writable(endpoint, port, server, folder):
    deadline = time.monotonic() + 120
    while server.poll() is None and time.monotonic() < deadline:
        try:
            socket.create_connection(("127.0.0.1", port), timeout=1).close()
            fs = filesystem(endpoint)
            if not fs.exists("ready"):
                fs.mkdir("ready")
            fs.pipe_file("ready/ready", b"ready" * 1000)
            return
        except OSError:
            time.sleep(0.2)
    raise RuntimeError(f"the S3 server did not start:\n{(folder / 'log').read_text()[-3000:]}")
