"""Values in the settings file that stand for a secret kept elsewhere: `{ env = "NAME" }` or `{ block = "name" }`."""

import os
from typing import Any

from aerolith.errors import SettingsError


def resolve(value: Any, setting: str) -> Any:
    """The secret that a value stands for; any other value as it is."""
    match value:
        case {"env": str(name)} if len(value) == 1:
            if not os.environ.get(name):
                raise SettingsError(f"{setting}: the environment variable {name} is not set")
            return os.environ[name]
        case {"block": str(name)} if len(value) == 1:
            return _block(name, setting)
        case dict():
            raise SettingsError(f'{setting}: write a secret as {{ env = "NAME" }} or {{ block = "name" }}')
    return value


def _block(name: str, setting: str) -> str:
    import httpx
    from prefect.blocks.system import Secret

    try:
        block: Any = Secret.load(name, _sync=True)  # type: ignore[call-arg]
    except ValueError:
        raise SettingsError(f"{setting}: Prefect has no Secret block named {name!r}; create it") from None
    except (httpx.HTTPError, RuntimeError):
        raise SettingsError(f"{setting}: the Prefect server did not give the block {name!r}; check it") from None
    return str(block.get())
