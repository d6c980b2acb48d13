"""A store's record of the granules and settings behind each of its periods."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

from aerolith.storage.zarr_format import to_json

WHOLE = "all"  # The one period of a store that has no calendar.
Settings = Mapping[str, Mapping[str, Any]]


def digest(*values: Any) -> str:
    return hashlib.sha256(json.dumps(values, sort_keys=True, default=str).encode()).hexdigest()[:24]


@dataclass(frozen=True)
class Period:
    fingerprint: str  # Of everything that the values were computed from.
    granules: tuple[tuple[str, int, str], ...] = ()  # URL, size and ETag of those used.
    skipped: tuple[str, ...] = ()  # Found, but rejected or superseded.
    warnings: tuple[str, ...] = ()
    simulated: bool = False
    checksums: tuple[int, ...] = ()  # CRC-32 of each band's chunks.

    @classmethod
    def merge(cls, fingerprint: str, periods: list[Self]) -> Self:
        granules = sorted({granule for period in periods for granule in period.granules})
        skipped = {url for period in periods for url in period.skipped} - {granule[0] for granule in granules}
        warnings = sorted({warning for period in periods for warning in period.warnings})
        simulated = any(period.simulated for period in periods)
        return cls(fingerprint, tuple(granules), tuple(sorted(skipped)), tuple(warnings), simulated)

    @property
    def found(self) -> int:
        return len(self.granules) + len(self.skipped)


@dataclass(frozen=True)
class Manifest:
    calendar: str | None = None
    schema: str = ""  # A digest of the variables and fixed values.
    settings: Settings = field(default_factory=dict)
    periods: Mapping[str, Period] = field(default_factory=dict)  # In the order of the store's leading axis.
    rejected: Mapping[str, str] = field(default_factory=dict)  # The cause, by URL.
    checksums: Mapping[str, int] = field(default_factory=dict)  # CRC-32 of the chunks that belong to no period.

    def dump(self) -> bytes:
        def plain(period: Period) -> dict[str, Any]:
            granules = [{"url": url, "size": size, "etag": etag} for url, size, etag in period.granules]
            return vars(period) | {"granules": granules}

        return to_json(vars(self) | {"periods": {key: plain(period) for key, period in self.periods.items()}})

    @classmethod
    def parse(cls, data: bytes) -> "Manifest":
        def period(plain: dict[str, Any]) -> Period:
            plain["granules"] = [(item["url"], item["size"], item["etag"]) for item in plain["granules"]]
            fields: dict[str, Any] = {k: tuple(v) if isinstance(v, list) else v for k, v in plain.items()}
            return Period(**fields)

        manifest = cls(**json.loads(data))
        plains: Any = manifest.periods
        return replace(manifest, periods={key: period(plain) for key, plain in plains.items()})


def differences(stored: Settings, wanted: Settings) -> list[str]:
    """How two sets of settings differ. What only one of them knows, such as a newer release's key, does not count."""
    wanted = json.loads(to_json(wanted))
    return [
        f"{section}.{key} was {json.dumps(old)} and is now {json.dumps(wanted[section][key])}"
        for section, values in stored.items()
        for key, old in values.items()
        if key in wanted.get(section, {}) and wanted[section][key] != old
    ]
