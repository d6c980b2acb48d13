"""The flags that every run takes, and calling a flow from a command."""

import functools
import inspect
import logging
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

if TYPE_CHECKING:
    from aerolith.storage.objects import Objects
    from aerolith_flows.settings import Settings

Out = Annotated[str, Option(metavar="URL", help="Folder for the stores, on S3 or a local disk.")]
Config = Annotated[Path | None, Option(metavar="FILE", help="Settings, in TOML.")]


def source(what: str) -> Any:
    return Option(metavar="URL", help=f"{what}: a file, a folder or a glob. May be given more than once.")


def _settings(
    start: Annotated[str | None, Option(metavar="DATE", help="First year, month or day: 2016, 2016-03.")] = None,
    end: Annotated[str | None, Option(metavar="DATE", help="Last year, month or day, inclusive.")] = None,
    config: Config = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Join this Dask cluster.")] = None,
    workers: Annotated[int | None, Option(metavar="N", min=1, help="Workers to start; default one a core.")] = None,
    strict: Annotated[bool, Option("--strict", help="Publish nothing if any granule is rejected.")] = False,
    overwrite: Annotated[bool, Option("--overwrite", help="Read again; rebuild if settings changed.")] = False,
    dry_run: Annotated[bool, Option("--dry-run", help="List what would be done.")] = False,
) -> "Settings":
    from aerolith_flows.settings import Settings

    switches = {"strict": strict or None, "overwrite": overwrite or None, "dry_run": dry_run or None}
    return Settings.load(config, start=start, end=end, cluster={"scheduler": scheduler, "workers": workers}, **switches)


def run_command(command: Callable[..., Any]) -> Callable[..., None]:
    """Give a command the flags of a run in place of its first parameter, `settings`, and print what it returns."""
    own = list(inspect.signature(command).parameters.values())[1:]
    shared = inspect.signature(_settings).parameters

    @functools.wraps(command)
    def wrapper(**given: Any) -> None:
        settings = _settings(**{name: given.pop(name) for name in shared})
        plain_logs()
        print(command(settings, **given))

    parameters = [*own, *shared.values()]
    wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return wrapper


def plain_logs() -> None:
    """Keep Prefect's own chatter and tracebacks off the console. Its server still gets every line."""
    os.environ.setdefault("PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS", "180")
    if os.environ.get("PREFECT_LOGGING_LEVEL") == "DEBUG":
        return
    # The embedded server shares the console, and prints tracebacks if a quick run stops it in the middle of a write.
    os.environ.setdefault("PREFECT_SERVER_LOGGING_LEVEL", "CRITICAL")
    from prefect.logging.configuration import ensure_logging_setup

    ensure_logging_setup()
    for name in (None, "prefect", "prefect.flow_runs", "prefect.task_runs"):
        for handler in logging.getLogger(name).handlers:
            if isinstance(handler, logging.StreamHandler):
                handler.addFilter(lambda record: "aerolith_flows" in record.pathname and not sys.stderr.isatty())


def open_output(url: str, config: Path | None) -> "Objects":
    """An output folder or a store, reached with the settings file's storage options."""
    from aerolith.storage.objects import open_objects
    from aerolith.storage.urls import normalise
    from aerolith_flows.settings import Settings

    return open_objects(url, Settings.load(config).storage_for(normalise(url)))
