from typing import TYPE_CHECKING, Annotated

from aerolith_flows.commands import common

if TYPE_CHECKING:
    from aerolith.pipeline.summary import Summary
    from aerolith_flows.settings import Settings


@common.run_command
def command(
    settings: "Settings",
    out: common.Out,
    osiris: Annotated[list[str] | None, common.source("OSIRIS v7 aerosol")] = None,
    sage2: Annotated[list[str] | None, common.source("SAGE II v7 INDEX and SPEC pairs")] = None,
    sage3: Annotated[list[str] | None, common.source("SAGE III/ISS level 2 solar")] = None,
    calipso: Annotated[list[str] | None, common.source("CALIPSO level 3 stratospheric aerosol")] = None,
) -> "Summary":
    """The merged record of stratospheric aerosol, from any of four instruments."""
    from aerolith_flows.flows.stratosphere import stratosphere

    return stratosphere(
        [*(osiris or [])], [*(sage2 or [])], [*(sage3 or [])], [*(calipso or [])], out=out, settings=settings
    )
