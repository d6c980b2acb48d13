from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from aerolith_flows.commands import common

if TYPE_CHECKING:
    from aerolith.pipeline.summary import Summary
    from aerolith_flows.settings import Settings


@common.run_command
def command(
    settings: "Settings",
    sondes: Annotated[list[str], common.source("Ozonesondes (WOUDC, SHADOZ, NASA Ames, NOAA .l100)")],
    out: common.Out,
    airs: Annotated[list[str] | None, common.source("AIRS level 2, support or standard")] = None,
    nucaps: Annotated[list[str] | None, common.source("NUCAPS retrievals")] = None,
    omi: Annotated[list[str] | None, common.source("OMI daily total ozone")] = None,
    mls: Annotated[list[str] | None, common.source("MLS level 2 ozone")] = None,
    climatology: Annotated[str | None, Option(metavar="FILE", help="Ozone table, for the column above burst.")] = None,
) -> "Summary":
    """Ozone columns of sondes, and satellite ozone profiles against them."""
    from aerolith_flows.flows.ozone import ozone

    given: dict[str, Any] = {"airs": airs, "nucaps": nucaps, "omi": omi, "mls": mls, "climatology": climatology}
    return ozone(list(sondes), out, **given, settings=settings)
