"""Progress bars on a terminal; plain lines in a log."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from prefect import get_run_logger
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

LOG_EVERY_S = 30


@contextmanager
def progress(label: str, total: int) -> Iterator[Callable[[], None]]:
    log, started = get_run_logger(), time.monotonic()
    columns = ("{task.description}", BarColumn(), MofNCompleteColumn(), TimeRemainingColumn(elapsed_when_finished=True))
    done, logged = 0, started
    with Progress(*columns, console=Console(stderr=True), disable=not sys.stderr.isatty()) as bars:
        bar = bars.add_task(f"{label:<32}", total=total)

        def advance() -> None:
            nonlocal done, logged
            done += 1
            bars.advance(bar)
            if done == total or time.monotonic() - logged > LOG_EVERY_S:
                logged = time.monotonic()
                log.info("%s: %d of %d in %.1f s", label, done, total, logged - started)

        yield advance
