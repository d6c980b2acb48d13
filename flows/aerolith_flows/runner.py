"""What every flow does around its product: the cluster, a Prefect task for each stage, and the summary."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar

from prefect import get_run_logger, task
from prefect.artifacts import create_markdown_artifact
from prefect.cache_policies import NO_CACHE
from prefect.runtime import flow_run

from aerolith.errors import AerolithError, SettingsError, StorageUnavailable
from aerolith.pipeline.fanout import DaskFanout
from aerolith.pipeline.feed import Feed
from aerolith.pipeline.inputs import Kept, Published
from aerolith.pipeline.publish import Given
from aerolith.pipeline.run import Run
from aerolith.pipeline.summary import Summary, printable
from aerolith.storage.health import status
from aerolith.storage.layout import Layout
from aerolith.storage.store import Store
from aerolith.storage.urls import redact
from aerolith_flows.cluster import cluster
from aerolith_flows.progress import progress
from aerolith_flows.settings import Settings
from aerolith_flows.workers import CheckedFanout

T = TypeVar("T")
Url = str | os.PathLike[str]
Sources = list[str | Path] | str | Path  # As flows take them, in types that Prefect can put in a form.


def sources(given: Sequence[Url] | Url | None) -> list[str]:
    urls = [os.fspath(url) for url in ([given] if isinstance(given, str | os.PathLike) else given or [])]
    if "" in urls:  # As an unset shell variable gives. It would mean the working folder.
        raise SettingsError("a source is empty; give a file, a folder or a glob")
    return urls


def _may_pass(task: Any, task_run: Any, state: Any) -> bool:
    return isinstance(state.data, StorageUnavailable)


@contextmanager
def _discreet() -> Iterator[None]:
    """Prefect logs an exception's text, and that of its causes."""
    try:
        yield
    except Exception as error:
        link: BaseException | None = error
        while link:
            link.args = tuple(redact(arg) if isinstance(arg, str) else arg for arg in link.args)
            link = link.__cause__ or link.__context__
        raise


def stage(name: str, work: Callable[[], T]) -> T:
    """Run one stage as a Prefect task, tried once more if storage was unavailable."""

    def body() -> T:
        with _discreet():
            return work()

    options: dict[str, Any] = {"cache_policy": NO_CACHE, "persist_result": False, "retry_condition_fn": _may_pass}
    return task(name=name, task_run_name=name, retries=1, retry_delay_seconds=5, **options)(body)()


class StagedRun(Run):
    def ingest(self, *feeds: Feed) -> list[Kept]:
        if isinstance(self.fanout, CheckedFanout):
            self.fanout.needs(self.out, [source for feed in feeds for source in feed.sources])
        return stage(f"read {', '.join(feed.reader.product for feed in feeds)}", partial(super().ingest, *feeds))

    def publish(self, layout: Layout, compute: Callable[..., Any], **inputs: Given) -> Published:
        return stage(f"publish {layout.name}", partial(super().publish, layout, compute, **inputs))


def run_product(product: Callable[[Run], Any], out: Url, settings: Settings) -> Summary:
    """Make a product, from inside its flow. The cluster starts only if there is work for it."""
    with ExitStack() as stack, _discreet():
        connect = cache(lambda: stack.enter_context(cluster(settings.cluster)))
        trusted = settings.cluster.on_this_machine
        fanout = DaskFanout(connect, progress) if trusted else CheckedFanout(connect, settings.cluster.wait_s, progress)
        run = StagedRun(os.fspath(out), settings, fanout)
        try:
            summary = run.execute(product, f"{flow_run.flow_name} {flow_run.name}")
        except AerolithError as error:
            _leave_artifact(f"Failed: {error}\n{run.summary}")
            raise
    if alerts := _alerts(run, settings):
        text = f"Alert: {'; '.join(alerts)}. Whatever was usable has been published.\n{summary}"
        _leave_artifact(text)
        raise AerolithError(text)
    _leave_artifact(str(summary))
    return summary


def _alerts(run: Run, settings: Settings) -> list[str]:
    if settings.dry_run:
        return []
    alerts = list(settings.alerts.on_rejects(run.summary))
    if settings.alerts.max_days_behind is not None and not settings.end:  # A run that ends in the past is not late.
        dated = [name for name, store in run.summary.stores.items() if store.latest]
        behind = {name: status(Store.open(run.out.under(name)))["days_behind"] for name in dated}
        alerts += settings.alerts.on_staleness(behind)
    return alerts


def _leave_artifact(text: str) -> None:
    text = printable(redact(text))
    get_run_logger().debug("%s", text)
    as_code = "\n".join(f"    {line}" for line in text.splitlines())  # So that a file's name is never markup.
    create_markdown_artifact(as_code, key="aerolith-summary")
