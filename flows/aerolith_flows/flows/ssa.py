from functools import partial
from pathlib import Path
from typing import Any

from aerolith.pipeline.summary import Summary
from aerolith.products.ssa import make
from aerolith_flows.recording import flow
from aerolith_flows.runner import Sources, run_product, sources
from aerolith_flows.settings import Settings


@flow(name="aerolith-ssa")
def ssa(
    modis: Sources,
    ceres: Sources,
    out: str | Path,
    *,
    aeronet: Sources | None = None,
    omi: Sources | None = None,
    polder: Sources | None = None,
    aircraft: Sources | None = None,
    start: str | None = None,
    end: str | None = None,
    settings: Settings | str | Path | None = None,
) -> Summary:
    """Aerosol single-scattering albedo from MODIS and CERES, compared with whichever references are given."""
    settings = Settings.load(settings, start=start, end=end)
    given = {"modis": modis, "ceres": ceres, "aeronet": aeronet, "omi": omi, "polder": polder, "aircraft": aircraft}
    listed: dict[str, Any] = {name: sources(urls) for name, urls in given.items()}
    return run_product(partial(make, settings=settings.ssa, **listed), out, settings)
