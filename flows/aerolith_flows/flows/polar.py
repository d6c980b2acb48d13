from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from aerolith.pipeline.run import Run
from aerolith.pipeline.summary import Summary
from aerolith.products.polar import make, make_grid
from aerolith_flows.recording import flow
from aerolith_flows.runner import run_product, sources
from aerolith_flows.settings import Settings


@flow(name="aerolith-polar")
def polar(
    caliop: list[str | Path] | str | Path | None = None,
    seaice: list[str | Path] | str | Path | None = None,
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


def grid_product(product: str, source: Sequence[str], settings: Settings) -> Callable[[Run], None]:
    """What `aerolith grid caliop` makes."""
    return partial(make_grid, sources=source, grid=settings.grid, settings=settings.polar)
