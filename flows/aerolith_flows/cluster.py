"""The Dask cluster of a run: a local one that it starts, or one that it joins."""

import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from pydantic import Field

from aerolith.errors import AerolithError
from aerolith.pipeline.isolation import AT_ONCE_VARIABLE
from aerolith.settings import Section

if TYPE_CHECKING:
    from distributed import Client

THREADS = 4  # For each local worker: one decodes or computes while the others wait on storage.


class ClusterSettings(Section):
    scheduler: str | None = None
    """Address of an existing Dask scheduler. Without one, the run starts a local cluster."""
    workers: int | None = Field(None, ge=1)
    """Worker processes of a cluster that the run starts. Default: one for each core."""


@contextmanager
def cluster(settings: ClusterSettings) -> Iterator["Client"]:
    from distributed import Client, LocalCluster

    if settings.scheduler:
        try:
            client = Client(settings.scheduler, timeout=10, set_as_default=False)
        except (OSError, ValueError):
            raise AerolithError(f"the Dask scheduler at {settings.scheduler} does not answer; check it") from None
        with client:
            yield client
        return
    with (
        LocalCluster(
            n_workers=settings.workers or os.cpu_count(),
            threads_per_worker=THREADS,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            silence_logs=logging.CRITICAL,
            env={AT_ONCE_VARIABLE: "1"},
        ) as local,
        Client(local, set_as_default=False) as client,
    ):
        yield client
