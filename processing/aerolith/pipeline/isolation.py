"""Running a decoder where a crash or a hang costs one call.

Each worker keeps a single-threaded helper process, which imports what a job needs once and then forks for every
call. No state survives from one file to the next, and it works from threads and from daemonic workers alike.
"""

import atexit
import faulthandler
import os
import pickle
import resource
import select
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

from aerolith.errors import AerolithError, GranuleError

T = TypeVar("T")
AT_ONCE_VARIABLE = "AEROLITH_DECODERS"  # How many files one worker process decodes at a time.


class Starved(GranuleError):
    """The decoder ran out of memory or was kept waiting. That may not be the file's fault, so it is tried again."""


def forked(job: Callable[[], T], timeout_s: float, cancel: int | None = None) -> T:
    """Run `job` in a fork of this process, which must have one thread. Gives up if `cancel` becomes readable."""
    _preload()
    reading, writing = os.pipe()
    pid = os.fork()
    if pid == 0:
        try:
            os.close(reading)
            _child(job, timeout_s, writing)
        finally:
            os._exit(0)
    os.close(writing)
    deadline = time.monotonic() + 4 * timeout_s  # The child limits its own CPU time; this is for one that sleeps.
    with open(reading, "rb") as pipe:
        ready = select.select([reading] if cancel is None else [reading, cancel], [], [], 4 * timeout_s)[0]
        answer = pipe.read() if reading in ready else b""
    if reading not in ready:
        os.kill(pid, signal.SIGKILL)
    code = os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
    if code == 0 and answer:
        return _unwrap(pickle.loads(answer))
    if code == -signal.SIGPROF:
        raise GranuleError(f"the decoder hung and was stopped after {timeout_s:.0f} s; the file is damaged")
    if time.monotonic() >= deadline:
        raise Starved(f"the decoder hung and was stopped after {4 * timeout_s:.0f} s")
    if code == -signal.SIGKILL:
        raise Starved("the decoder was killed, probably for lack of memory")
    cause = signal.Signals(-code).name if code < 0 else f"exit status {code}"
    raise GranuleError(f"the decoder crashed ({cause}); the file is damaged")


def _child(job: Callable[[], Any], timeout_s: float, answer: int) -> None:
    faulthandler.disable()
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    for stream in (1, 2):  # C libraries print their dying words.
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
    signal.setitimer(signal.ITIMER_PROF, timeout_s)
    outcome = pickle.dumps(_attempt(job), protocol=5)
    with open(answer, "wb") as pipe:
        pipe.write(outcome)


def _preload() -> None:
    """xarray looks for Dask on first use, which would cost every fork 0.6 s. No decoder makes a Dask array."""
    import dask.base  # noqa: F401

    sys.modules.setdefault("dask.array", None)  # type: ignore[arg-type]


def _attempt(job: Callable[[], Any]) -> tuple[Any, AerolithError | None]:
    try:
        return job(), None
    except AerolithError as error:
        return None, error
    except MemoryError:
        return None, Starved("there is not enough memory to decode it")
    except Exception as error:
        cause = " ".join(str(error).split())[:200]
        return None, GranuleError(f"it is damaged or not laid out as documented ({type(error).__name__}: {cause})")


def _unwrap(outcome: tuple[Any, AerolithError | None]) -> Any:
    if outcome[1]:
        raise outcome[1]
    return outcome[0]


def _serve(folder: str) -> None:
    """The helper process. It ends when its worker does, and takes the worker's downloads with it."""
    requests, answers = sys.stdin.buffer, open(os.dup(1), "wb")  # noqa: SIM115
    os.dup2(2, 1)
    warmed = set()
    _preload()
    try:
        with suppress(EOFError, BrokenPipeError):
            while True:
                job, timeout_s, warm_up = pickle.load(requests)
                if warm_up and pickle.dumps(warm_up) not in warmed:
                    warm_up()
                    warmed.add(pickle.dumps(warm_up))
                outcome = _attempt(lambda: forked(job, timeout_s, cancel=0))  # noqa: B023
                answers.write(pickle.dumps(outcome, protocol=5))
                answers.flush()
    finally:
        shutil.rmtree(folder, ignore_errors=True)


class _Helpers:
    def __init__(self) -> None:
        self.idle: list[subprocess.Popen] = []
        self.slots = threading.Semaphore(int(os.environ.get(AT_ONCE_VARIABLE, 0)) or os.cpu_count() or 1)
        self.folder = Path(tempfile.gettempdir(), f"aerolith-{os.urandom(8).hex()}")
        atexit.register(self.close)

    def start(self) -> subprocess.Popen:
        code = "import sys; from aerolith.pipeline.isolation import _serve; _serve(sys.argv[1])"
        one_thread = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")
        return subprocess.Popen(
            [sys.executable, "-P", "-c", code, self.folder],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | one_thread | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
            start_new_session=True,  # Ctrl-C is for the run, and must not look like a crashed decoder.
        )

    def close(self) -> None:
        while self.idle:
            self.idle.pop().communicate()
        shutil.rmtree(self.folder, ignore_errors=True)


_helpers = _Helpers()


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """A temporary folder that is removed even if this process is killed."""
    _helpers.folder.mkdir(mode=0o700, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=_helpers.folder) as folder:
        yield Path(folder)


def isolated(job: Callable[[], T], timeout_s: float, warm_up: Callable[[], Any] | None = None) -> T:
    """Run a picklable job in a process of its own. `warm_up` runs once beforehand, to load what every fork needs."""
    with _helpers.slots:
        for _ in range(2):  # A second try, in case the helper was killed from outside.
            try:
                helper = _helpers.idle.pop()
            except IndexError:
                helper = _helpers.start()
            assert helper.stdin and helper.stdout
            try:
                helper.stdin.write(pickle.dumps((job, timeout_s, warm_up)))
                helper.stdin.flush()
                outcome = pickle.load(helper.stdout)
            except (EOFError, BrokenPipeError, pickle.UnpicklingError):
                helper.kill()
                helper.wait()
                continue
            _helpers.idle.append(helper)
            return _unwrap(outcome)
    raise AerolithError(f"the decoding process does not run; check the aerolith installed for {sys.executable}")
