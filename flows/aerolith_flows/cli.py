"""The `aerolith` command."""

import atexit
import gc
import sys
from importlib import import_module
from typing import Annotated

import typer

from aerolith import __version__
from aerolith.errors import AerolithError, SettingsError

COMMANDS = (
    *("demo", "inspect", "grid", "ssa", "stratosphere", "polar", "ozone", "lut", "error-budget"),
    *("status", "verify", "report", "export", "serve"),
)

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)


def _version(asked: bool) -> None:
    if asked:
        print(f"aerolith {__version__}")
        raise typer.Exit


@app.callback()
def _aerolith(
    version: Annotated[bool, typer.Option("--version", callback=_version, help="Show the version and exit.")] = False,
) -> None:
    """Satellite granules to analysis-ready Zarr products."""


for _name in COMMANDS:
    _command = import_module(f"aerolith_flows.commands.{_name.replace('-', '_')}").command
    if isinstance(_command, typer.Typer):
        app.add_typer(_command, name=_name)
    else:
        app.command(_name)(_command)


def main() -> None:
    # Searching freshly imported modules for garbage, as they load and again at exit, takes a third of a short command.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    try:
        app()
    except AerolithError as error:
        from aerolith.pipeline.summary import printable
        from aerolith.storage.urls import redact

        print(printable(redact(f"aerolith: {error}")), file=sys.stderr)
        sys.exit(2 if isinstance(error, SettingsError) else 1)
    except SystemExit as stop:
        if stop.code != 130:  # How Typer reports Ctrl-C.
            raise
        print("aerolith: interrupted. What was published is whole; run again to go on.", file=sys.stderr)
        sys.exit(1)
