from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from aerolith.pipeline.run import Run
from aerolith.pipeline.summary import Summary
from aerolith.products import stratosphere as record
from aerolith_flows.recording import flow
from aerolith_flows.runner import run_product, sources
from aerolith_flows.settings import Settings

Source = list[str | Path] | str | Path | None


@flow(name="aerolith-stratosphere")
def stratosphere(
    osiris: Source = None,
    sage2: Source = None,
    sage3: Source = None,
    calipso: Source = None,
    *,
    out: str | Path,
    start: str | None = None,
    end: str | None = None,
    settings: Settings | str | Path | None = None,
) -> Summary:
    """Zonal medians of each instrument, the factors that conform OSIRIS and CALIPSO to SAGE, and the merged record."""
    settings = Settings.load(settings, start=start, end=end)
    given = {"sage2": sources(sage2), "sage3": sources(sage3), "osiris": sources(osiris), "calipso": sources(calipso)}
    return run_product(partial(record.make, sources=given, settings=settings.stratosphere), out, settings)


def grid_product(product: str, sources: Sequence[str], settings: Settings) -> Callable[[Run], None]:
    """What `aerolith grid` makes of one instrument: the same monthly store as the whole flow does."""

    def make(run: Run) -> None:
        record.make_monthly(run, product, sources, settings.stratosphere)
        if settings.grid.model_fields_set:
            run.note(
                f"{product} is put in zonal bands, so --resolution and [grid] do not apply; set stratosphere.lat_step."
            )

    return make
