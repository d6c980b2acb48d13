from pathlib import Path
from typing import Annotated

from typer import Option


def command(
    config: Annotated[Path, Option(metavar="FILE", help="Settings, in TOML, with a [schedules.PRODUCT] table each.")],
    port: Annotated[
        int, Option(min=1, max=65535, help="For the Prefect server, unless PREFECT_API_URL is set.")
    ] = 4200,
) -> None:
    """Keep products up to date on this machine, on a schedule."""
    from aerolith_flows.serving import serve

    serve(config, port)
