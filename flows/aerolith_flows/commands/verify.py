from typing import Annotated

from typer import Argument, Exit

from aerolith_flows.commands import common


def command(url: Annotated[str, Argument(help="A run's --out, or one store.")], config: common.Config = None) -> None:
    """Read every chunk; exit 1 if a store is damaged or a replacement unfinished."""
    from aerolith.storage.health import verify

    found = verify(common.open_output(url, config))
    for store, faults in found.items():
        print("\n".join(f"{store}: {line}" for line in faults or ["ok"]))
    raise Exit(int(any(found.values())))
