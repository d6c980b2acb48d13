"""What the two sea-ice readers share."""

import re
from collections.abc import Iterable, Iterator

import xarray as xr

from aerolith.gridding.periods import MONTHS, Days
from aerolith.readers.conventions import parse_day

NAME = "sea_ice_fraction"


def named_days(pattern: re.Pattern[str], name: str) -> Days | None:
    """The month or the day in a file's name. The pattern's groups are YYYYMM and an optional DD."""
    found = pattern.search(name)
    day = parse_day(found[1] + (found[2] or "01")) if found else None
    if not found or not day:
        return None
    return Days(day, day) if found[2] else MONTHS.days(MONTHS.key(day))


def one_kind(files: Iterable[xr.Dataset]) -> Iterator[xr.Dataset]:
    """Of each stream, the files like its newest: a monthly mean is never pooled with hours, days or another model."""
    steps: dict[str, str] = {}
    for maps in files:
        if steps.setdefault(maps.attrs.get("stream", ""), maps.attrs["step"]) == maps.attrs["step"]:
            yield maps
