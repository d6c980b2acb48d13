from functools import partial
from pathlib import Path

from aerolith.pipeline.summary import Summary
from aerolith.products.polar import make
from aerolith_flows.recording import flow
from aerolith_flows.runner import Sources, run_product, sources
from aerolith_flows.settings import Settings


@flow(name="aerolith-polar")
def polar(
    caliop: Sources | None = None,
    seaice: Sources | None = None,
    *,
    out: str | Path,
    start: str | None = None,
    end: str | None = None,
    settings: Settings | str | Path | None = None,
) -> Summary:
    """Night-equivalent aerosol extinction from CALIOP, and first-year and multi-year sea ice."""
    settings = Settings.load(settings, start=start, end=end)
    product = partial(make, caliop=sources(caliop), seaice=sources(seaice), settings=settings.polar)
    return run_product(product, out, settings)
