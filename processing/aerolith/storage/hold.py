"""One writer for each output: a hold that its run renews and that expires when the run dies."""

import json
import os
import socket
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime

import psutil

from aerolith.errors import AerolithError, OutputHeld, StorageError
from aerolith.storage.objects import Objects

KEY = ".aerolith/hold.json"
LIFE_S = 90.0
RENEW_S = 10.0
_confirmed: dict[str, float] = {}  # When this process last saw each hold in force.


@dataclass(frozen=True)
class Hold:
    """Proof of being the output's writer. Workers carry it too."""

    out: Objects
    token: str

    def check(self, within_s: float = 0.0) -> None:
        """Raise unless the hold is in force. A sighting in the last `within_s` seconds will do."""
        if time.time() - _confirmed.get(self.token, 0.0) < within_s:
            return
        asked = time.time()
        record = _parse(self.out.get(KEY))
        if record.get("token") != self.token or record["expires"] < time.time():
            raise AerolithError(f"{self.out.url}: this run has lost its hold on the output, so it stops; run again")
        _confirmed[self.token] = asked


@contextmanager
def holding(out: Objects, run_name: str) -> Iterator[Hold]:
    """Hold the output, or raise with the name of the run that does."""
    token = uuid.uuid4().hex
    out.check_swap(f".aerolith/probe-{token}")
    mine = {
        "token": token,
        "run": run_name,
        "host": socket.gethostname(),
        "pid": os.getpid(),
        "processes": _process_table(),
        "started": datetime.now(UTC).isoformat(timespec="seconds"),
    }

    def write(tag: str | None, life_s: float = LIFE_S) -> str | None:
        return out.swap(KEY, json.dumps(mine | {"expires": time.time() + life_s}).encode(), tag)

    def extend(life_s: float) -> None:
        with suppress(StorageError):  # The next renewal may get through; if none does, `check` stops the run.
            found = out.get_tagged(KEY)
            if found and _parse(found[0]).get("token") == token:
                write(found[1], life_s)

    while True:
        found = out.get_tagged(KEY)
        if found and _in_force(other := _parse(found[0])):
            raise OutputHeld(
                f"{out.url} is held by another run: {other['run']} (process {other['pid']} on {other['host']}, "
                f"started {other['started']}). Wait for it; if it has died, its hold expires within {LIFE_S:.0f} s."
            )
        if write(found[1] if found else None):
            break

    done = threading.Event()

    def renew() -> None:
        while not done.wait(RENEW_S):
            extend(LIFE_S)
        extend(-LIFE_S)

    renewer = threading.Thread(target=renew, name="aerolith-hold", daemon=True)
    renewer.start()
    try:
        yield Hold(out, token)
    finally:
        done.set()
        renewer.join(timeout=5)


def holder(out: Objects) -> str | None:
    """The name of the run that holds the output now."""
    record = _parse(out.get(KEY))
    return record["run"] if _in_force(record) else None


def _parse(data: bytes | None) -> dict:
    try:
        return json.loads(data or b"{}")
    except ValueError:
        return {}


def _in_force(record: dict) -> bool:
    if record.get("expires", 0) < time.time():
        return False
    if record["processes"] is None or record["processes"] != _process_table():
        return True
    try:  # On the holder's own machine, its death need not be waited out.
        return psutil.Process(record["pid"]).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def _process_table() -> str | None:
    """Names the table that our process number belongs to. Containers can share a host name, but not this."""
    try:
        with open("/proc/sys/kernel/random/boot_id") as boot:
            return f"{boot.read().strip()}/{os.readlink('/proc/self/ns/pid')}/{os.getuid()}"
    except OSError:
        return None
