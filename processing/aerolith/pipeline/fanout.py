"""Spreading tasks over workers, with a bounded number in flight however many there are."""

import itertools
import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, nullcontext
from typing import TYPE_CHECKING, Any, TypeVar

from aerolith.errors import AerolithError

if TYPE_CHECKING:
    from distributed import Client

T = TypeVar("T")
# Given a stage's label and size, a context that yields a function to call after each task.
Progress = Callable[[str, int], AbstractContextManager[Callable[[], None]]]


def no_progress(label: str, total: int) -> AbstractContextManager[Callable[[], None]]:
    return nullcontext(lambda: None)


class Fanout:
    """Runs tasks in this process, one after another."""

    def __init__(self, progress: Progress = no_progress) -> None:
        self.progress = progress

    def map(self, function: Callable[..., T], tasks: Iterable[tuple], total: int, label: str) -> Iterator[T]:
        """`function(*task)` for each task, in any order."""
        if total:
            with self.progress(label, total) as advance:
                for result in self._results(function, iter(tasks), label):
                    advance()
                    yield result

    def _results(self, function: Callable[..., T], tasks: Iterator[tuple], label: str) -> Iterator[T]:
        return itertools.starmap(function, tasks)


class _Task:
    """Opaque to Dask, which would otherwise search the arguments for tasks and keys of its own."""

    def __init__(self, function: Callable[..., Any], args: tuple) -> None:
        self.function, self.args = function, args


def _run(task: _Task) -> tuple[Any, AerolithError | None]:
    try:
        return task.function(*task.args), None
    except AerolithError as error:  # Returned, because a worker logs what is raised with a traceback.
        return None, error


class DaskFanout(Fanout):
    """Runs tasks on a Dask cluster. `connect` is first called when there is one to run."""

    def __init__(self, connect: Callable[[], "Client"], progress: Progress = no_progress) -> None:
        super().__init__(progress)
        self.connect = connect

    def _results(self, function: Callable[..., T], tasks: Iterator[tuple], label: str) -> Iterator[T]:
        from distributed import KilledWorker, as_completed

        client, name = self.connect(), label.lower().replace(" ", "_").replace("-", "_")
        flying: set = set()
        arrivals = as_completed(loop=client.loop, with_results=True, raise_errors=False)
        room, failure = 0, None
        try:
            while True:
                if not failure and len(flying) <= room // 2:
                    room = 4 * sum(client.nthreads().values()) + 32  # Asked anew, since a cluster may grow.
                    batch = [_Task(function, args) for args in itertools.islice(tasks, max(room - len(flying), 0))]
                    futures = (
                        client.map(_run, batch, key=[f"{name}-{uuid.uuid4().hex}" for _ in batch]) if batch else []
                    )
                    flying.update(futures)
                    arrivals.update(futures)
                if not flying:
                    break
                for future, outcome in arrivals.next_batch():
                    flying.discard(future)
                    if future.status == "finished":
                        failure = failure or outcome[1]
                    elif future.status == "cancelled":
                        failure = AerolithError(f"{label}: the connection to the cluster was lost; run again")
                    elif isinstance(outcome[1], KilledWorker):
                        failure = AerolithError(f"{label}: one task killed several workers; give them more memory")
                    else:
                        failure = outcome[1].with_traceback(outcome[2])
                    if failure is None:
                        yield outcome[0]
                if failure:
                    raise failure
        finally:
            if flying and client.status == "running":
                client.cancel(list(flying))
