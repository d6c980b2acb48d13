"""NASA Ames 2160, as NDACC uses it: a header that counts its own parts, then the launch's details and the rows."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from aerolith.errors import GranuleError
from aerolith.readers.sondes import parsing
from aerolith.readers.sondes.flight import Flight

COLUMNS = {  # A column is the first whose name fits.
    "pressure": r"^(air |atmospheric |static )?pressure",
    "ozone": r"^(?!.*(uncert|error))(?=.*(ozone|o3)).*(partial|mpa|nb)",
    "temperature": r"^(air |atmospheric |static )?temperature(?!.*(inside|box|pump))",
    "elapsed": r"^(elapsed )?time",
    "wind_direction": r"wind dir",
    "wind_speed": r"wind speed",
    "balloon_lat": r"latitude",
    "balloon_lon": r"longitude",
}
_FIRST_LINE = re.compile(r"(?:^|\r)\s*(\d+)[ \t,]+2160[ \t]*(?:$|\r)", re.MULTILINE)


def recognise(head: str) -> bool:
    return bool(_FIRST_LINE.search(head[:1000])) and bool(re.search("ozone|o3", head[:8000], re.IGNORECASE))


class _Cursor:
    def __init__(self, lines: Sequence[str], at: int) -> None:
        self.lines, self.at = lines, at

    def texts(self, count: int) -> list[str]:
        if self.at + count > len(self.lines):
            raise GranuleError("the NASA Ames file is cut short before its first row")
        self.at += count
        return [" ".join(line.split()) for line in self.lines[self.at - count : self.at]]

    def numbers(self, count: int) -> NDArray:
        """A list that may wrap over lines."""
        found: list[float] = []
        while len(found) < count:
            found += map(parsing.number, self.texts(1)[0].split())
        return np.array(found[:count])

    def count(self) -> int:
        [value] = self.numbers(1)
        if not (0 <= value < 10_000 and value.is_integer()):
            raise GranuleError(f"line {self.at}: the NASA Ames header should give a count here")
        return int(value)


def parse(lines: Sequence[str], file_name: str) -> Flight:
    first = next(n for n, line in enumerate(lines) if _FIRST_LINE.match(line))
    cursor = _Cursor(lines, first + 5)
    cursor.numbers(2)
    day, day_line = cursor.numbers(6)[:3], cursor.at
    cursor.numbers(2)
    independent, _ = cursor.texts(2)
    size = cursor.count()
    scales, fills, names = cursor.numbers(size), cursor.numbers(size), [independent, *cursor.texts(size)]
    details, texts = cursor.count(), cursor.count()
    detail_scales, detail_fills = cursor.numbers(details - texts), cursor.numbers(details - texts)
    cursor.numbers(texts)
    cursor.texts(texts)
    detail_names = [name.lower() for name in cursor.texts(details)]
    for _ in range(2):  # Comments.
        cursor.texts(cursor.count())
    while not (station := cursor.texts(1)[0]):
        continue
    stored = cursor.numbers(details - texts)
    values = np.where((stored == detail_fills) | (stored == 99999), np.nan, stored * detail_scales)
    serials = zip(detail_names[details - texts :], cursor.texts(texts), strict=True)

    def detail(pattern: str) -> float:
        return next((v for name, v in zip(detail_names, values, strict=False) if re.search(pattern, name)), np.nan)

    columns, rows = _columns(lines[cursor.at :], names, np.append(1, scales), np.append(np.nan, fills))
    total, warnings = detail(r"\(col1\)"), list[str]()
    return Flight(
        "NASA Ames 2160",
        station,
        detail("latitude"),
        detail("longitude"),
        parsing.launch_day("{:.0f}-{:.0f}-{:.0f}".format(*day), day_line, file_name, warnings),
        np.round(3600 * detail("launch time")),
        columns,
        serial=next((value for name, value in serials if re.search("serial number of (ecc|ozone)", name)), ""),
        version=detail("^data version"),
        stated_column=total - detail("^residual"),
        stated_total=total,
        stated_burst=detail("^minimum pressure"),
        cut=bool(rows < 0.98 * detail("number of (levels|data|lines|records)")) or parsing.ends_within_row(lines),
        warnings=warnings,
    )


def _columns(rows: Sequence[str], names: list[str], scales: NDArray, fills: NDArray) -> tuple[parsing.Columns, int]:
    wanted = {}
    for name, pattern in COLUMNS.items():
        if places := [n for n, label in enumerate(names) if re.search(pattern, label.lower())]:
            wanted[name] = places[0]
    if not {"pressure", "ozone"} <= set(wanted):
        raise GranuleError(f"it has no pressure and ozone partial pressure, but {'; '.join(names)[:400]}")
    widths = [len(row.split()) for row in rows[:2]]
    if len(widths) == 2 and sum(widths) == len(names):  # Each row wraps over two lines.
        rows = [f"{start} {end}" for start, end in zip(rows[::2], rows[1::2], strict=False)]
    stored, count = parsing.spaced(rows, wanted)
    columns = {name: np.where(v == fills[wanted[name]], np.nan, v * scales[wanted[name]]) for name, v in stored.items()}
    for name, unit, factor in (("ozone", r"\bnb(ar)?\b", 0.1), ("pressure", r"\bPa\b", 0.01)):
        if name in columns and re.search(unit, names[wanted[name]]):
            columns[name] *= factor
    return columns, count
