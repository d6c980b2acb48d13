"""Checking that the workers of a cluster elsewhere can do a run's tasks, before they start and as others join."""

import os
import pydoc
import time
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, Any, TypeVar

from aerolith import __version__
from aerolith.errors import AerolithError, SettingsError, StorageError
from aerolith.pipeline.fanout import DaskFanout, Progress, no_progress
from aerolith.settings import StorageOptions
from aerolith.storage.hold import holder
from aerolith.storage.objects import Objects
from aerolith.storage.sources import Granule, list_granules
from aerolith.storage.urls import is_local, normalise

if TYPE_CHECKING:
    from distributed import Client

T = TypeVar("T")
RECHECK_S = 5
_VERSION = (pydoc.locate, "aerolith.__version__")  # The standard library's, since aerolith may not be there.


class CheckedFanout(DaskFanout):
    """No stage ends, so nothing is published, while a worker that is unfit is in the cluster."""

    def __init__(self, connect: Callable[[], "Client"], wait_s: float, progress: Progress = no_progress) -> None:
        super().__init__(connect, progress)
        self.wait_s = wait_s
        self._out: Objects | None = None
        self._sources: set[str] = set()
        self._fit: set[str] = set()

    def needs(self, out: Objects, sources: Iterable[str]) -> None:
        """Name the output and the sources, since every worker must see those that are local."""
        local = {source for source in map(normalise, sources) if is_local(source)}
        if not local <= self._sources:
            self._fit.clear()
        self._out, self._sources = out if is_local(out.url) else None, self._sources | local

    def _results(self, function: Callable[..., T], tasks: Iterator[tuple], label: str) -> Iterator[T]:
        client = self.connect()
        if not self._fit:
            _same_version("the Dask scheduler", client.run_on_scheduler(*_VERSION))  # It unpickles tasks too.
            _await_worker(client, self.wait_s)
        checked = self._check(client)
        try:
            for result in super()._results(function, tasks, label):
                if time.monotonic() > checked + RECHECK_S:
                    checked = self._check(client)
                yield result
        except Exception:
            if client.status == "running":
                self._check(client)  # A worker that has just joined may be the true cause.
            raise
        self._check(client)

    def _check(self, client: "Client") -> float:
        new = sorted(client.nthreads().keys() - self._fit)

        def ask(*call: Any) -> Iterable[tuple[str, Any]]:
            return client.run(*call, workers=new, on_error="ignore").items() if new else ()  # One may have left.

        for worker, version in ask(*_VERSION):
            _same_version(f"the Dask worker {worker}", version)
        if new and (self._out or self._sources):
            files = {granule.url for source in self._sources for granule in _samples(source)}
            for worker, unseen in ask(_unseen, files, self._out, self._out and holder(self._out)):
                if unseen:
                    raise SettingsError(
                        f"the Dask worker {worker} cannot see {unseen}, which is a local path; "
                        "use S3, or a folder that is mounted at the same path on every worker"
                    )
        self._fit.update(new)
        return time.monotonic()


def _same_version(who: str, version: str | None) -> None:
    if version != __version__:
        has = f"aerolith {version}" if version else "no aerolith"
        raise AerolithError(f"{who} has {has}; install aerolith {__version__} there, as this run has")


def _await_worker(client: "Client", wait_s: float) -> None:
    if not client.nthreads():
        errand = client.submit(int, pure=False)  # An adaptive cluster starts no worker until there is a task.
        try:
            errand.result(wait_s)
        except TimeoutError:
            raise AerolithError(
                f"no Dask worker joined the cluster in {wait_s:g} s; look at the workers' logs or the job queue, "
                "or raise cluster.wait_s"
            ) from None
        finally:
            errand.release()


def _samples(source: str) -> list[Granule]:
    """Files rather than their folder, which may be an empty mount point on a worker."""
    granules = [granule for granule in list_granules(source, StorageOptions()) if granule.size]
    return granules[:1] + granules[-1:]


def _unseen(files: set[str], out: Objects | None, run_name: str | None) -> str | None:
    """Runs on a worker. Any folder of the output's name will not do: this run's hold must be in it."""
    try:
        if out and holder(out) != run_name:
            return out.url
    except StorageError:
        return out.url if out else None
    return min((path for path in files if not os.path.exists(path)), default=None)
