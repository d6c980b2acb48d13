"""All settings, from a TOML file and flags."""

import os
import tomllib
from pathlib import Path
from typing import Any, Self

from pydantic import Field, ValidationError, field_validator, model_validator

from aerolith.errors import SettingsError
from aerolith.gridding.grid import Grid
from aerolith.gridding.periods import Days
from aerolith.ozone.settings import OzoneSettings
from aerolith.polar.settings import PolarSettings
from aerolith.readers import check_names
from aerolith.readers.text import decode
from aerolith.settings import RunOptions, suggestion
from aerolith.ssa.settings import SsaSettings
from aerolith.storage.urls import redact
from aerolith.stratosphere.settings import StratosphereSettings
from aerolith_flows.alerts import Alerts
from aerolith_flows.cluster import ClusterSettings
from aerolith_flows.schedule_settings import SCHEDULABLE, Schedule
from aerolith_flows.secret_values import resolve


class Settings(RunOptions):
    """The settings file, whole. Its top-level keys are those of `RunOptions`."""

    cluster: ClusterSettings = ClusterSettings()
    alerts: Alerts = Alerts()
    schedules: dict[str, Schedule] = Field({})
    """The products that deployments and `aerolith serve` keep up to date."""
    grid: Grid = Grid()
    ssa: SsaSettings = SsaSettings()
    stratosphere: StratosphereSettings = StratosphereSettings()
    polar: PolarSettings = PolarSettings()
    ozone: OzoneSettings = OzoneSettings()

    @field_validator("start", "end", mode="before")
    @classmethod
    def _as_text(cls, value: Any) -> str | None:
        return None if value is None else str(value)  # TOML reads 2016 as a number and 2016-03-05 as a date.

    @model_validator(mode="after")
    def _usable(self) -> Self:
        Days.parse(self.start, self.end)
        for product, reader in self.readers.items():
            check_names(product, reader.names)
        for product in self.schedules.keys() - SCHEDULABLE:
            raise ValueError(f"schedules: unknown product {product!r}; {suggestion(product, SCHEDULABLE)}")
        return self

    @classmethod
    def load(cls, source: "Settings | str | os.PathLike[str] | None" = None, **changes: Any) -> "Settings":
        """Settings from a TOML file, other settings or the defaults. A change of None is no change."""
        if isinstance(source, Settings):
            values, where = source.model_dump(exclude_unset=True), ""
        else:
            values, where = (_with_secrets(_read(Path(source)), source), f"{source}: ") if source else ({}, "")
        try:
            return cls.model_validate(_merged(values, changes))
        except ValidationError as error:
            faults = [
                f"{'.'.join(map(str, fault['loc']))}: {fault['msg'].removeprefix('Value error, ')}".lstrip(": ")
                for fault in error.errors()
            ]
            raise SettingsError(redact(where + "; ".join(faults))) from None


def _read(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(decode(path.read_bytes()).replace("\r\n", "\n").replace("\r", "\n"))
    except OSError as error:
        raise SettingsError(f"{path}: {error.strerror}") from None
    except tomllib.TOMLDecodeError as error:
        raise SettingsError(f"{path} is not valid TOML: {error}") from None


def _with_secrets(values: dict[str, Any], file: object) -> dict[str, Any]:
    tables = values.get("storage")
    for prefix, table in tables.items() if isinstance(tables, dict) else ():
        for key in table.keys() & {"key", "secret", "token"} if isinstance(table, dict) else ():
            table[key] = resolve(table[key], redact(f"{file}: storage.{prefix}.{key}"))
    return values


def _merged(values: Any, changes: dict[str, Any]) -> Any:
    if not isinstance(values, dict):
        return values
    return values | {
        key: _merged(values.get(key, {}), change) if isinstance(change, dict) else change
        for key, change in changes.items()
        if change is not None
    }
