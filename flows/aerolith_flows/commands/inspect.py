import json
from collections.abc import Iterator
from typing import Annotated, Any

from typer import Argument, Exit, Option

from aerolith.errors import GranuleError, StorageError
from aerolith_flows.commands import common


def command(
    files: Annotated[list[str], Argument(metavar="FILE...", help="Paths or URLs.")],
    as_json: Annotated[bool, Option("--json", help="One JSON object a line.")] = False,
    config: common.Config = None,
) -> None:
    """Which product a file is and what it holds, or why it cannot be read."""
    from aerolith.pipeline.single import inspect
    from aerolith.pipeline.summary import printable
    from aerolith.storage.urls import redact
    from aerolith_flows.settings import Settings

    settings, failed = Settings.load(config), False
    for path in files:
        try:
            found = inspect(path, settings)
        except (GranuleError, StorageError) as error:
            found, failed = {"error": str(error)}, True
        found = {"path": redact(path)} | found
        print(json.dumps(found) if as_json else printable("\n".join(_lines(found))), flush=True)
    raise Exit(int(failed))


def _lines(found: dict[str, Any]) -> Iterator[str]:
    path = found.pop("path")
    if "error" in found:
        yield found["error"] if path in found["error"] else f"{path}: {found['error']}"
        return
    yield f"{path}: {found.pop('product')}, {found.pop('time_start')} to {found.pop('time_end')}"
    for name, values in found.pop("variables").items():
        spread = ", mean {mean:.5g}, from {min:.5g} to {max:.5g}".format(**values) if values["valid"] else ""
        yield f"  {name} [{values['units']}]: {values['valid']} valid{spread}"
    for key, value in found.items():
        yield f"  {key}: {('; '.join(value) or 'none') if isinstance(value, list) else value}"
