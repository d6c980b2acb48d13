from functools import partial
from importlib import import_module
from pathlib import Path

from aerolith.pipeline.summary import Summary
from aerolith.products import grid as gridded
from aerolith_flows.recording import flow
from aerolith_flows.runner import run_product, sources
from aerolith_flows.settings import Settings

# Profiles and sea ice have a grid of their own: these modules' `grid_product(product, sources, settings)` gives it.
OWN_GRIDS = {
    **dict.fromkeys(("sage2", "sage3", "osiris", "calipso-strat"), "aerolith_flows.flows.stratosphere"),
    "caliop": "aerolith_flows.flows.polar",
}


@flow(name="aerolith-grid")
def grid(
    product: str,
    source: list[str | Path] | str | Path,
    out: str | Path,
    *,
    start: str | None = None,
    end: str | None = None,
    settings: Settings | str | Path | None = None,
) -> Summary:
    """Monthly mean, median, standard deviation and count of any product that has a reader."""
    settings = Settings.load(settings, start=start, end=end)
    if product in OWN_GRIDS:
        return run_product(
            import_module(OWN_GRIDS[product]).grid_product(product, sources(source), settings), out, settings
        )
    return run_product(
        partial(gridded.make, product=product, sources=sources(source), grid=settings.grid), out, settings
    )
