from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from aerolith_flows.commands import common

if TYPE_CHECKING:
    from aerolith.pipeline.summary import Summary
    from aerolith_flows.settings import Settings


@common.run_command
def command(
    settings: "Settings",
    product: Annotated[str, Argument(help="Such as modis, ceres, omi-ssa or sage2.")],
    source: Annotated[list[str], common.source("Granules")],
    out: common.Out,
    resolution: Annotated[float | None, Option(metavar="DEGREES", help="Cell size; default 1.")] = None,
) -> "Summary":
    """Monthly mean, median, standard deviation and count of any product."""
    from aerolith.readers import get_reader
    from aerolith_flows.flows.grid import grid

    get_reader(product)
    settings = settings.load(settings, grid={"lat_step": resolution, "lon_step": resolution})
    return grid(product, list(source), out, settings=settings)
