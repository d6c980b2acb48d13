"""The two flows that are deployed. They take sources and secrets from a settings file on the machine that runs them."""

import inspect
import os
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from importlib import import_module
from time import sleep
from typing import Annotated, Any

from prefect import get_run_logger
from prefect.exceptions import ParameterTypeError
from pydantic import Field

from aerolith.errors import OutputHeld, SettingsError
from aerolith.pipeline.summary import Summary
from aerolith.settings import suggestion
from aerolith.storage.hold import holder
from aerolith.storage.objects import open_objects
from aerolith.storage.urls import normalise
from aerolith_flows.recording import flow
from aerolith_flows.schedule_settings import CRONS, SCHEDULABLE
from aerolith_flows.settings import Settings

CONFIG_VARIABLE = "AEROLITH_CONFIG"
POLL_S = 15

Product = Annotated[str, Field(json_schema_extra={"enum": list(SCHEDULABLE)})]
Date = Annotated[str, Field(pattern=r"^\d{4}(-\d\d){0,2}$")]


@flow(name="aerolith-update")
def update(product: Product, config: str | None = None) -> Summary:
    """Read whatever is new, late or missing, and publish it.

    Args:
        product: Which of the [schedules] in the settings file.
        config: Path of the settings file where the flow runs. Default: $AEROLITH_CONFIG.
    """
    return _make(product, config)


@flow(name="aerolith-backfill")
def backfill(
    product: Product,
    start: Date | int | None = None,
    end: Date | int | None = None,
    overwrite: bool = False,
    dry_run: bool = False,
    config: str | None = None,
) -> Summary:
    """Make a range of dates, publishing as it goes.

    Args:
        product: Which of the [schedules] in the settings file.
        start: First year, month or day (2016, 2016-03, 2016-03-05).
        end: Last year, month or day, inclusive.
        overwrite: Read the granules again, and rebuild stores that were made with other settings.
        dry_run: List what would be done, and do nothing.
        config: Path of the settings file where the flow runs. Default: $AEROLITH_CONFIG.
    """
    return _make(product, config, start=start, end=end, overwrite=overwrite or None, dry_run=dry_run or None)


def product_call(product: str, settings: Settings) -> Callable[..., Summary]:
    """The body of a product's flow, given the sources and output of its schedule."""
    if product not in settings.schedules:
        raise SettingsError(f"the settings file has no [schedules.{product}]; add it, or pause this deployment")
    schedule, name = settings.schedules[product], product if product in CRONS else "grid"
    target = getattr(import_module(f"aerolith_flows.flows.{name}"), name)
    fixed = {"out": schedule.out} | ({"product": product} if name == "grid" else {})
    parameters = inspect.signature(target.fn).parameters
    known = parameters.keys() - {*fixed, "start", "end", "settings"}
    where = f"schedules.{product}.sources"
    for flag in schedule.sources.keys() - known:
        raise SettingsError(f"{where}: unknown key {flag!r}; {suggestion(flag, known)}")
    for flag in sorted(known - schedule.sources.keys()):
        if parameters[flag].default is inspect.Parameter.empty:
            raise SettingsError(f"{where}: {flag} is missing")
    try:
        target.validate_parameters(schedule.sources | fixed)
    except ParameterTypeError as error:
        raise SettingsError(f"{where}: {error}") from None
    return partial(target.fn, **schedule.sources, **fixed)


def _make(product: str, config: str | None, **changes: Any) -> Summary:
    path = config or os.environ.get(CONFIG_VARIABLE)
    if not path:
        raise SettingsError(f"no settings file: set {CONFIG_VARIABLE} for the Prefect worker, or give `config`")
    settings = Settings.load(path, **changes)
    call, schedule = product_call(product, settings), settings.schedules[product]
    settings = Settings.load(settings, alerts=schedule.alerts.model_dump(exclude_unset=True))
    out = open_objects(schedule.out, settings.storage_for(normalise(schedule.out)))
    while True:  # A backfill, or another product with the same output, is waited for.
        if not settings.dry_run and (other := holder(out)):
            get_run_logger().info("Waiting for %s, which holds %s", other, out.url)
            while holder(out):
                sleep(POLL_S)
        with suppress(OutputHeld):
            return call(settings=settings)
