"""POLDER/PARASOL GRASP level 3: daily, monthly and climatological grids of 0.1 or 1 degree."""

import re
from collections.abc import Iterable
from datetime import date

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from aerolith.errors import GranuleError
from aerolith.gridding.periods import MONTHS, Days
from aerolith.readers.containers import Container
from aerolith.readers.conventions import grid_dataset, parse_day, read_times, unpack
from aerolith.readers.file import File
from aerolith.readers.reader import Names, Quantity, Reader

QUANTITIES = {"ssa": Quantity("single-scattering albedo at 565 nm", "1", (0, 1))}
FIELDS = {"ssa": ("SSA565",), "lat": ("Latitude", "lat"), "lon": ("Longitude", "lon")}
RECORD_START = date(2005, 3, 1)  # The nominal time of a climatology.

_NAME = re.compile(r"POLDER_L3_(?:climatological_?([A-Za-z\d]*)|(\d{6})(\d\d)?(?![\d]|[-_]\d{6}))", re.IGNORECASE)


def recognise(file: File) -> bool:
    if not file.is_container:
        return False
    data = file.container
    return bool(data.find("SSA565", "AAOD565") or (data.find("AOD565", "LandPercentage") and "POLDER" in file.name))


def read(file: File, names: Names) -> xr.Dataset:
    data = file.container
    if re.search("POLDER_L2", file.name, re.IGNORECASE):
        raise GranuleError("it is GRASP level 2, which is not quality screened or on a regular grid; use level 3")
    field, *axes = (data.need(*([names[key]] if key in names else FIELDS[key])) for key in ("ssa", "lat", "lon"))
    ssa = unpack(data, field)
    if ssa.ndim not in (2, 3):
        raise GranuleError(f"{field} has shape {ssa.shape}, which is not a map")
    # The fill value is not documented, so whatever is not positive is missing. Packing may carry 1 just past itself.
    ssa = np.where(ssa > 0, np.where(np.abs(ssa - 1) < 1e-6, 1, ssa), np.nan).reshape(-1, *ssa.shape[-2:])
    lat, lon, turned = _centres(data, field, *axes)
    times, attrs = _period(file)
    samples = grid_dataset(times, lat, lon, {"ssa": ssa.swapaxes(1, 2) if turned else ssa}, QUANTITIES)
    step = np.abs(np.diff(lat)).max(initial=0)  # As the version, it lets GRASP's own 1-degree means win over 0.1.
    return samples.assign_attrs(attrs | {"version": f"{step:07.3f}"})


def _centres(data: Container, field: str, lat_name: str, lon_name: str) -> tuple[NDArray, NDArray, bool]:
    """Latitudes, longitudes, and whether longitude is the first axis. `x` and `y` may not follow the rows."""
    lat, lon = unpack(data, lat_name), unpack(data, lon_name)
    lat, lon = np.where(np.abs(lat) <= 90, lat, np.nan), np.where(np.abs(lon) <= 360, lon, np.nan)
    dims, shape = data.fields[field].dims[-2:], data.fields[field].shape[-2:]
    if lat.ndim == lon.ndim == 1:
        named = dims[0] != dims[1] and data.fields[lat_name].dims[0] in dims
        return lat, lon, data.fields[lat_name].dims[0] == dims[1] if named else shape != (lat.size, lon.size)
    if lat.shape == lon.shape == shape:
        for turned in (False, True):
            rows, columns = _line(lat.T if turned else lat), _line(lon if turned else lon.T)
            if rows is not None and columns is not None:
                return rows, columns, turned
    raise GranuleError(f"its {lat_name} and {lon_name} are not those of a regular grid of the shape of {field}")


def _line(values: NDArray) -> NDArray | None:
    """The one value in each row, or None if rows vary. A row that is all fill takes its place in the sequence."""
    low, high = np.fmin.reduce(values, axis=1).astype(float), np.fmax.reduce(values, axis=1)
    known = np.flatnonzero(np.isfinite(low))
    if known.size < min(2, low.size) or (high - low > 1e-3).any():
        return None
    if known.size < low.size:
        low = np.where(np.isnan(low), np.polyval(np.polyfit(known, low[known], 1), np.arange(low.size)), low)
    return np.round(low, 4)


def _period(file: File) -> tuple[NDArray, dict[str, str]]:
    """The times of the maps, and attributes that say what kind they are. GRASP states both in the name alone."""
    found, span = _NAME.search(file.name), days(file.name)
    if found and found[1] is not None:
        label = found[1].upper() or "ALL"
        return np.array([RECORD_START], "datetime64[D]"), {"stream": f"climatology {label}", "climatology": label}
    if span:
        return np.array([span.first], "datetime64[D]"), {"stream": "daily" if span.first == span.last else "monthly"}
    if file.container.find("time") and (times := read_times(file.container)).size > 1:  # Joined by the user.
        months = times.astype("datetime64[M]")
        if np.diff(np.sort(times)).min() > np.timedelta64(32, "D"):
            raise GranuleError("its maps are more than a month apart; give daily, monthly or climatological files")
        monthly = np.unique(months).size == times.size and np.diff(np.sort(times)).min() > np.timedelta64(27, "D")
        return months if monthly else times.astype("datetime64[D]"), {"stream": "monthly" if monthly else "daily"}
    raise GranuleError(
        "its name gives no day, month or climatology; name it like GRASP_POLDER_L3_200807.1degree.nc, "
        "GRASP_POLDER_L3_20080715.01degree.nc or GRASP_POLDER_L3_climatological_JJA.1degree.nc"
    )


def days(name: str) -> Days | None:
    found = _NAME.search(name)
    first = parse_day(found[2] + (found[3] or "01")) if found and found[2] else None
    if not found or not first:
        return None
    return Days(first, first) if found[3] else MONTHS.days(MONTHS.key(first))


def choose(files: Iterable[xr.Dataset]) -> list[xr.Dataset]:
    """Of one month's files: the monthly ones, which are complete, or else the days that they are made of."""
    files = list(files)
    return [file for file in files if file.attrs["stream"] == "monthly"] or files


READER = Reader(
    "polder", "a POLDER GRASP level 3 grid", recognise, read, tuple(FIELDS), QUANTITIES, days, choose=choose
)
