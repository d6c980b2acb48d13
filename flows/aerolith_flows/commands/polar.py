from typing import TYPE_CHECKING, Annotated

from typer import Option

from aerolith.errors import SettingsError
from aerolith_flows.commands import common

if TYPE_CHECKING:
    from aerolith.pipeline.summary import Summary
    from aerolith_flows.settings import Settings


@common.run_command
def command(
    settings: "Settings",
    out: common.Out,
    caliop: Annotated[list[str] | None, common.source("CALIOP 05kmAPro granules")] = None,
    seaice: Annotated[list[str] | None, common.source("MERRA-2, MERRA or NSIDC-0051 sea ice")] = None,
    coefficients: Annotated[
        str | None, Option(metavar="published|fitted", help="Scale factors: the paper's (default) or your data's.")
    ] = None,
) -> "Summary":
    """Polar night-equivalent aerosol extinction, and first-year and multi-year sea ice."""
    if not (caliop or seaice or settings.overwrite):
        raise SettingsError("give --caliop, --seaice or both; or --overwrite alone, to rebuild from earlier runs")
    settings = settings.load(settings, polar={"coefficients": coefficients})

    from aerolith_flows.flows.polar import polar

    return polar(list(caliop or []), list(seaice or []), out=out, settings=settings)
