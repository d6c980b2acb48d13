import os
from functools import partial
from pathlib import Path

from aerolith.pipeline.summary import Summary
from aerolith.products.ozone import make
from aerolith_flows.recording import flow
from aerolith_flows.runner import Sources, run_product, sources
from aerolith_flows.settings import Settings


@flow(name="aerolith-ozone")
def ozone(
    sondes: Sources,
    out: str | Path,
    *,
    airs: Sources | None = None,
    nucaps: Sources | None = None,
    omi: Sources | None = None,
    mls: Sources | None = None,
    climatology: str | Path | None = None,
    start: str | None = None,
    end: str | None = None,
    settings: Settings | str | Path | None = None,
) -> Summary:
    """Ozone columns of sondes, and satellite ozone profiles against them."""
    settings = Settings.load(settings, start=start, end=end)
    product = partial(
        make,
        sondes=sources(sondes),
        airs=sources(airs),
        nucaps=sources(nucaps),
        omi=sources(omi),
        mls=sources(mls),
        climatology=os.fspath(climatology) if climatology else None,
        settings=settings.ozone,
    )
    return run_product(product, out, settings)
