"""From a file's own packing, times and axes to the convention in `reader.py`."""

import re
from collections.abc import Mapping
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from aerolith.errors import GranuleError
from aerolith.gridding.grid import wrap_longitude
from aerolith.readers.containers import Container, Slices
from aerolith.readers.reader import Quantity

_FILLS = ("_FillValue", "missing_value", "MissingValue", "fillvalue")
_SECONDS = {
    "nanosecond": 1e-9,
    "microsecond": 1e-6,
    "millisecond": 1e-3,
    "second": 1,
    "sec": 1,
    "minute": 60,
    "hour": 3600,
    "day": 86400,
}
LAT_NAMES = ("lat", "latitude", "YDim")
LON_NAMES = ("lon", "longitude", "XDim")


def unpack(file: Container, name: str, index: Slices = (), *, ranged: bool = False, modis: bool = False) -> NDArray:
    """A field as floats, with fill as NaN.

    `ranged` also masks what lies outside the declared valid range, which several products declare wrongly.
    `modis` subtracts the offset before scaling, as MODIS does; CF adds it afterwards.
    """
    stored, attrs = file.read(name, index), file.attrs(name)
    if stored.dtype.kind not in "fiu":
        raise GranuleError(f"{name} does not hold numbers")
    values = stored.astype(np.result_type(stored.dtype, np.float32))
    missing = np.array(~(np.abs(values) < 9e36))  # netCDF's default fill needs no attribute.
    for fill in (fill for key in _FILLS for fill in _numbers(attrs.get(key))):
        missing |= np.abs(values - fill) <= abs(fill) * 1e-6 if stored.dtype.kind == "f" else stored == fill
    if ranged:
        bounds = _numbers(attrs.get("valid_range")) or _numbers(attrs.get("valid_min")) + _numbers(
            attrs.get("valid_max")
        )
        if len(bounds) == 2:
            missing |= (values < bounds[0]) | (values > bounds[1])
    scale = (_numbers(attrs.get("scale_factor", attrs.get("ScaleFactor"))) or [1.0])[0]
    offset = (_numbers(attrs.get("add_offset", attrs.get("Offset"))) or [0.0])[0]
    if (scale, offset) != (1, 0):
        values = scale * (stored.astype(float) - offset) if modis else scale * stored.astype(float) + offset
    return np.where(missing, np.nan, values)


def _numbers(attribute: Any) -> list[float]:
    try:
        return [] if attribute is None else [float(item) for item in np.ravel(attribute)]
    except (ValueError, TypeError):
        return []


def decode_times(values: ArrayLike, units: str) -> NDArray:
    """CF times such as "days since 2000-03-01" as UTC, to the millisecond; NaN gives NaT."""
    found = re.fullmatch(r"\s*([a-z]+?)s?\s+since\s+(.+)", units, re.IGNORECASE)
    try:
        epoch = pd.Timestamp(found[2]) if found and found[1].lower() in _SECONDS else None
    except ValueError:
        epoch = None
    if found is None or epoch is None:
        raise GranuleError(f"its time units {units!r} are not like 'days since 2000-03-01'")
    elapsed = np.round(np.asarray(values, dtype=float) * _SECONDS[found[1].lower()] * 1000)
    elapsed = np.where(np.abs(elapsed) < 1e15, elapsed, np.nan).astype("timedelta64[ms]")
    times = epoch.to_datetime64().astype("datetime64[ms]") + elapsed
    possible = (times > np.datetime64("1700")) & (times < np.datetime64("2250"))  # Others wrap round as nanoseconds.
    return np.where(possible, times, np.datetime64("NaT", "ms")).astype("datetime64[ns]")


def read_times(file: Container, name: str = "time") -> NDArray:
    name = file.need(name)
    return decode_times(np.atleast_1d(unpack(file, name)), str(file.attrs(name).get("units", "")))


def day_of_year(year: int | str, day: int | str) -> date | None:
    try:
        found = date.fromordinal(date(int(year), 1, 1).toordinal() + int(day) - 1)
    except ValueError:
        return None
    return found if found.year == int(year) else None


def parse_day(text: str | None) -> date | None:
    """YYYY-MM-DD or YYYYMMDD; None for anything else."""
    try:
        return date.fromisoformat(text or "")
    except ValueError:
        return None


def grid_axes(file: Container) -> tuple[str, str]:
    """The names of a regular grid's latitude and longitude."""
    return file.need(*LAT_NAMES), file.need(*LON_NAMES)


def on_grid(file: Container, name: str, values: NDArray, axes: tuple[str, str]) -> NDArray:
    """A field's values as (time, lat, lon), whichever way round the file keeps its last two axes."""
    lat, lon = (file.fields[axis] for axis in axes)
    dims = file.fields[name].dims[-2:]
    named = lat.dims != lon.dims and set(dims) == {*lat.dims, *lon.dims}
    if values.ndim >= 2 and (dims[0] == lon.dims[0] if named else values.shape[-2:] != lat.shape + lon.shape):
        values = values.swapaxes(-1, -2)
    if values.ndim not in (2, 3) or values.shape[-2:] != lat.shape + lon.shape:
        raise GranuleError(f"{name} has shape {file.fields[name].shape}, which is not a map on the file's grid")
    return values.reshape(-1, *values.shape[-2:])


def grid_dataset(
    times: ArrayLike, lat: ArrayLike, lon: ArrayLike, fields: Mapping[str, NDArray], table: Mapping[str, Quantity]
) -> xr.Dataset:
    """Fields of shape (time, lat, lon), turned by their coordinates to the common orientation."""
    times, lat, east = np.array(times, "datetime64[ns]", ndmin=1), np.asarray(lat, float), np.asarray(lon, float)
    for axis, values, most in (("latitudes", lat, 90), ("longitudes", east, 360)):
        steps = np.abs((np.diff(values) + 180) % 360 - 180)
        if not values.size or not (np.abs(values) <= most).all() or (steps.size and np.ptp(steps) > 0.02 * steps.max()):
            raise GranuleError(f"its {axis} are not those of a regular grid")
    if len(set(lat)) < lat.size or len(set(times)) < times.size:
        raise GranuleError("it repeats a latitude or a time")
    rows = np.argsort(lat)
    lon, columns = np.unique(wrap_longitude(np.round(east, 9)), return_index=True)  # 0 and 360 may both be there.
    variables = {}
    for name, values in fields.items():
        if values.shape != (times.size, lat.size, east.size):
            raise GranuleError(f"{name} has shape {values.shape}, which does not fit its {times.size} times and grid")
        attrs = {"long_name": table[name].long_name, "units": table[name].units}
        variables[name] = (("time", "lat", "lon"), values.take(rows, 1).take(columns, 2), attrs)
    return xr.Dataset(variables, coords={"time": times, "lat": np.round(lat[rows], 9), "lon": lon})
