from functools import partial
from pathlib import Path

from aerolith.pipeline.run import Run
from aerolith.pipeline.summary import Summary
from aerolith.products import grid as gridded
from aerolith_flows.recording import flow
from aerolith_flows.runner import Sources, run_product, sources
from aerolith_flows.settings import Settings

ZONAL = ("sage2", "sage3", "osiris", "calipso-strat")
OWN_GRIDS = (*ZONAL, "caliop")  # Profiles go on their own product's grid.


@flow(name="aerolith-grid")
def grid(
    product: str,
    source: Sources,
    out: str | Path,
    *,
    start: str | None = None,
    end: str | None = None,
    settings: Settings | str | Path | None = None,
) -> Summary:
    """Monthly mean, median, standard deviation and count of any product that has a reader."""
    settings = Settings.load(settings, start=start, end=end)
    return run_product(partial(_make, product, sources(source), settings), out, settings)


def _make(product: str, urls: list[str], settings: Settings, run: Run) -> None:
    if product in ZONAL:
        from aerolith.products.stratosphere import make_monthly

        make_monthly(run, product, urls, settings.stratosphere)
        if settings.grid.model_fields_set:
            run.note(
                f"{product} is put in zonal bands, so --resolution and [grid] do not apply; set stratosphere.lat_step."
            )
    elif product == "caliop":
        from aerolith.products.polar import make_grid

        make_grid(run, urls, settings.grid, settings.polar)
    else:
        gridded.make(run, product, urls, settings.grid)
