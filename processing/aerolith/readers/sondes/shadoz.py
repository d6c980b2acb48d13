"""SHADOZ versions 5 and 6: `name : value` lines, a line of names, a line of units, and rows."""

import re
from collections.abc import Sequence

import numpy as np

from aerolith.errors import GranuleError
from aerolith.readers.sondes import parsing
from aerolith.readers.sondes.flight import Flight

# Version 5 names three columns O3 and has blanks inside names, so a column is the first that has its unit.
UNITS = {"elapsed": "sec", "pressure": "hpa", "temperature": "c", "ozone": "mpa", "wind_speed": "m/s"}


def recognise(head: str) -> bool:
    return "shadoz" in head[:2000].lower() and bool(re.search(r"launch date[^:\n]*:", head[:8000], re.IGNORECASE))


def parse(lines: Sequence[str], file_name: str) -> Flight:
    at = next((n for n, line in enumerate(lines[:300]) if {"hpa", "mpa"} <= set(_units(line))), None)
    if at is None:
        raise GranuleError("it has no line of units with hPa and mPa; the SHADOZ file is cut short")
    header, units = parsing.labelled(lines[:at]), _units(lines[at])

    def value(*starts: str) -> str:
        exact = [name for name in starts if name in header]
        return next((header[name][0] for name in exact or header if name.startswith(starts)), "")

    wanted = {name: units.index(unit) for name, unit in UNITS.items() if unit in units}
    angles = [n for n, unit in enumerate(units) if unit == "deg"]
    gps = [f"balloon_{axis}" for axis in re.findall(r"(lat|lon)", lines[at - 1].lower())]
    wanted |= dict(zip(["wind_direction"] * ("wind_speed" in wanted) + gps, angles, strict=False))
    fill = parsing.first_number(value("missing") or "9000")
    columns, _ = parsing.spaced(lines[at + 1 :], wanted)
    warnings: list[str] = []
    return Flight(
        "SHADOZ",
        value("station"),
        parsing.degrees(value("latitude")),
        parsing.degrees(value("longitude")),
        parsing.launch_day(*header.get("launchdate", ("", 1)), file_name, warnings),
        parsing.clock(value("launchtime")),
        {name: np.where(values == fill, np.nan, values) for name, values in columns.items()},
        serial=value("sondeinstrument", "ozonesondeinstrument").rsplit(",")[-1],
        version=parsing.first_number(value("shadozversion")),
        stated_column=parsing.first_number(value("integratedo3")),
        stated_burst=parsing.first_number(value("burstpressure", "highestlevel")),
        cut=parsing.ends_within_row(lines),
        warnings=warnings,
    )


def _units(line: str) -> list[str]:
    return [] if ":" in line else [unit.strip("()[]°") for unit in line.lower().split()]
