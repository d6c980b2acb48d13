from typing import TYPE_CHECKING, Annotated

from typer import Option, Typer

from aerolith_flows.commands import common

if TYPE_CHECKING:
    from aerolith.pipeline.summary import Summary
    from aerolith_flows.settings import Settings

Optics = Annotated[str, Option(metavar="DIR", help="Folder with the OPAC and ecCKD files, on S3 or a local disk.")]

command = Typer(no_args_is_help=True, help="The look-up table of the SSA retrieval.")


@command.command("build")
@common.run_command
def build(settings: "Settings", optics: Optics, out: common.Out) -> "Summary":
    """Compute the table on the cluster, as lut.zarr. A built one ships with aerolith."""
    from aerolith_flows.flows.lut import build_lut

    return build_lut(optics, out, settings=settings)
