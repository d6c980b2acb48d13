from functools import partial
from pathlib import Path

from aerolith.pipeline.summary import Summary
from aerolith.products import stratosphere as record
from aerolith_flows.recording import flow
from aerolith_flows.runner import Sources, run_product, sources
from aerolith_flows.settings import Settings


@flow(name="aerolith-stratosphere")
def stratosphere(
    osiris: Sources | None = None,
    sage2: Sources | None = None,
    sage3: Sources | None = None,
    calipso: Sources | None = None,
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
