"""A feed's record of every granule that it has read or rejected. It is why a rerun opens none of them."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple

from aerolith import __version__
from aerolith.errors import AerolithError
from aerolith.gridding.periods import Days
from aerolith.storage.manifest import Settings
from aerolith.storage.objects import Objects
from aerolith.storage.store import FORMAT_VERSION

KEY = "ledger.json"
Signature = tuple[tuple[str, int, str], ...]  # URL, size and ETag of each of a granule's files.


class Part(NamedTuple):
    """One period's samples within a granule's kept object."""

    offset: int
    length: int
    checksum: int
    identity: str
    filled: bool  # An empty delivery never supersedes one that has values.


class Record(NamedTuple):
    signature: Signature
    modified: float
    key: str
    context: str
    windows: Sequence[Days]  # The days that have been asked for.
    span: Days | None  # The days that the granule holds.
    parts: Mapping[str, Part]
    version: str
    warnings: tuple[str, ...]
    simulated: bool


class Reject(NamedTuple):
    signature: Signature
    cause: str
    retry: bool = False
    release: str = __version__  # Another release may read what this one cannot.


@dataclass
class Ledger:
    """A granule that turns bad is in both tables: its earlier samples stay in use."""

    settings: Settings = field(default_factory=dict)
    records: dict[str, Record] = field(default_factory=dict)
    rejects: dict[str, Reject] = field(default_factory=dict)

    def dump(self) -> bytes:
        return json.dumps({"format": FORMAT_VERSION, **vars(self)}, separators=(",", ":"), default=str).encode()

    @classmethod
    def load(cls, objects: Objects) -> "Ledger":
        data = objects.get(KEY)
        if data is None:
            return cls()
        try:
            plain = json.loads(data)
            if plain["format"] > FORMAT_VERSION:
                raise AerolithError(f"{objects.url} has a newer format than this release knows; upgrade aerolith")
            records = {url: _record(Record(*row)) for url, row in plain["records"].items()}
            rejects = {url: Reject(_signature(row[0]), *row[1:]) for url, row in plain["rejects"].items()}
            return cls(plain["settings"], records, rejects)
        except (ValueError, KeyError, TypeError):
            raise AerolithError(f"{objects.url}/{KEY} is damaged; delete it, and the granules are read again") from None


def _signature(files: Sequence[Sequence]) -> Signature:
    return tuple((url, size, etag) for url, size, etag in files)


def _days(pair: Sequence) -> Days:
    return Days(*map(date.fromisoformat, pair))


def _record(plain: Record) -> Record:
    return plain._replace(
        signature=_signature(plain.signature),
        windows=[_days(window) for window in plain.windows],
        span=_days(plain.span) if plain.span else None,
        parts={period: Part(*part) for period, part in plain.parts.items()},
        warnings=tuple(plain.warnings),
    )
