"""What every flow does around its product: the cluster, a Prefect task for each stage, and the summary."""

import os
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from functools import cache, partial
from typing import Any, TypeVar

from prefect import get_run_logger, task
from prefect.artifacts import create_markdown_artifact
from prefect.cache_policies import NO_CACHE
from prefect.runtime import flow_run

from aerolith.errors import StorageUnavailable
from aerolith.pipeline.fanout import DaskFanout
from aerolith.pipeline.feed import Feed
from aerolith.pipeline.inputs import Kept, Published
from aerolith.pipeline.publish import Given
from aerolith.pipeline.run import Run
from aerolith.pipeline.summary import Summary
from aerolith.storage.layout import Layout
from aerolith_flows.cluster import cluster
from aerolith_flows.progress import progress
from aerolith_flows.settings import Settings

T = TypeVar("T")
Url = str | os.PathLike[str]
Sources = list[str] | str | None


def sources(given: Sequence[Url] | Url | None) -> list[str]:
    return [os.fspath(url) for url in ([given] if isinstance(given, str | os.PathLike) else given or [])]


def _may_pass(task: Any, task_run: Any, state: Any) -> bool:
    return isinstance(state.data, StorageUnavailable)


def stage(name: str, work: Callable[[], T]) -> T:
    """Run one stage as a Prefect task, tried once more if storage was unavailable."""

    def body() -> T:
        return work()

    options: dict[str, Any] = {"cache_policy": NO_CACHE, "persist_result": False, "retry_condition_fn": _may_pass}
    return task(name=name, task_run_name=name, retries=1, retry_delay_seconds=5, **options)(body)()


class StagedRun(Run):
    def ingest(self, *feeds: Feed) -> list[Kept]:
        return stage(f"read {', '.join(feed.reader.product for feed in feeds)}", partial(super().ingest, *feeds))

    def publish(self, layout: Layout, compute: Callable[..., Any], **inputs: Given) -> Published:
        return stage(f"publish {layout.name}", partial(super().publish, layout, compute, **inputs))


def run_product(product: Callable[[Run], Any], out: Url, settings: Settings) -> Summary:
    """Make a product, from inside its flow. The cluster starts only if there is work for it."""
    with ExitStack() as stack:
        connect = cache(lambda: stack.enter_context(cluster(settings.cluster)))
        run = StagedRun(os.fspath(out), settings, DaskFanout(connect, progress))
        summary = run.execute(product, f"{flow_run.flow_name} {flow_run.name}")
    text = str(summary)
    get_run_logger().debug("%s", text)
    create_markdown_artifact("\n".join(f"    {line}" for line in text.splitlines()), key="aerolith-summary")
    return summary
