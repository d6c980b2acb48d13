from typing import TYPE_CHECKING, Annotated, Any

from aerolith_flows.commands import common

if TYPE_CHECKING:
    from aerolith.pipeline.summary import Summary
    from aerolith_flows.settings import Settings


@common.run_command
def command(
    settings: "Settings",
    modis: Annotated[list[str], common.source("MOD08_D3 and MYD08_D3 granules")],
    ceres: Annotated[list[str], common.source("CERES SYN1deg-Day files")],
    out: common.Out,
    aeronet: Annotated[list[str] | None, common.source("AERONET inversions to compare with")] = None,
    omi: Annotated[list[str] | None, common.source("OMAERUVd granules to compare with")] = None,
    polder: Annotated[list[str] | None, common.source("POLDER/GRASP level 3 files to compare with")] = None,
    aircraft: Annotated[list[str] | None, common.source("Tables of aircraft measurements to compare with")] = None,
) -> "Summary":
    """Aerosol single-scattering albedo from MODIS and CERES."""
    from aerolith_flows.flows.ssa import ssa

    references: dict[str, Any] = {"aeronet": aeronet, "omi": omi, "polder": polder, "aircraft": aircraft}
    return ssa(list(modis), list(ceres), out, **references, settings=settings)
