"""NSIDC-0051 sea-ice concentration, monthly or daily: version 1 binary and version 2 netCDF.

The maps keep their projection: dimensions (time, y, x), with `lat`, `lon` and `cell_area` for every cell.
"""

import re
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from aerolith.errors import GranuleError
from aerolith.gridding.periods import Days
from aerolith.readers.containers import Container
from aerolith.readers.conventions import day_of_year, parse_day, read_times
from aerolith.readers.file import File
from aerolith.readers.nsidc_grid import GRIDS, geometry
from aerolith.readers.reader import Names, Quantity, Reader
from aerolith.readers.seaice import NAME, named_days, one_kind

QUANTITIES = {NAME: Quantity("sea-ice concentration", "1", (0, 1))}
SURFACES = ("ocean", "pole_hole", "unused", "coast", "land", "missing")  # Stored as 0 to 250, then 251 to 255.
FULL, HEADER = 250, 300

_HEMISPHERES = {grid.shape: hemisphere for hemisphere, grid in GRIDS.items()}
_GRANULE = re.compile(r"(?:nt|NSIDC0051_SEAICE_PS_[NS]25km)_(\d{6})(\d\d)?_")
_SENSOR = re.compile(r"(?:.*/)?[NF](\d\d)_ICECON", re.IGNORECASE)


class Maps(NamedTuple):
    codes: NDArray  # (time, y, x)
    times: NDArray
    monthly: bool
    version: str


def _header(file: File, field: int) -> int | None:
    text = file.head[6 * field : 6 * field + 6].strip(b" \0")
    return int(text) if text.isdigit() else None


def recognise(file: File) -> bool:
    if file.is_container:
        return any(map(_SENSOR.fullmatch, file.container.fields))
    return (_header(file, 2), _header(file, 1)) in _HEMISPHERES


def read(file: File, names: Names) -> xr.Dataset:
    codes, times, monthly, version = _netcdf(file, names) if file.is_container else _binary(file)
    times = times.astype("datetime64[M]" if monthly else "datetime64[D]")
    if np.unique(times).size != len(codes):
        raise GranuleError(f"its {len(codes)} maps do not have one date each")
    hemisphere, step = _HEMISPHERES[codes.shape[1:]], "month" if monthly else "day"
    cells, dims = geometry(hemisphere), ("time", "y", "x")
    fraction = np.where(codes <= FULL, codes / np.float32(FULL), np.float32(np.nan))
    flags = {"flag_values": list(range(len(SURFACES))), "flag_meanings": " ".join(SURFACES), "units": "1"}
    variables = {
        NAME: (dims, fraction, {"long_name": QUANTITIES[NAME].long_name, "units": "1"}),
        "surface": (dims, np.maximum(codes, FULL) - FULL, flags),
    }
    coords = {
        "time": times.astype("datetime64[ns]"),
        "x": ("x", cells.x_km, {"units": "km"}),
        "y": ("y", cells.y_km, {"units": "km"}),
        "lat": (dims[1:], cells.lat.astype(np.float32), {"units": "degrees_north"}),
        "lon": (dims[1:], cells.lon.astype(np.float32), {"units": "degrees_east"}),
        "cell_area": (dims[1:], cells.area_km2.astype(np.float32), {"units": "km2"}),
    }
    attrs = {
        "model": "NSIDC-0051",
        "stream": hemisphere,
        "step": step,
        "observation": f"{hemisphere} {times.min()} {times.max()}",
        "version": f"{int(monthly)}.{version}",  # A monthly mean wins over its days; then the release; then the sensor.
    }
    return xr.Dataset(variables, coords, attrs)


def _binary(file: File) -> Maps:
    shape = (1, _header(file, 2) or 0, _header(file, 1) or 0)
    if file.size != (size := HEADER + shape[1] * shape[2]):
        raise GranuleError(f"it has {file.size} bytes where its grid needs {size}; download it again")
    if _header(file, 20) not in (FULL, None):
        raise GranuleError(f"its header gives a scale of {_header(file, 20)}, not the {FULL} of NSIDC-0051")
    labels = f"{file.head[:HEADER].decode('latin-1')} {file.name}"
    named = days(labels)
    day = day_of_year(_header(file, 17) or 0, _header(file, 18) or 0) or (named and named.first)
    if not day:
        raise GranuleError("neither its header nor its name gives its date; name it like nt_200701_f13_v1.1_n.bin")
    first, last = _header(file, 11), _header(file, 14)
    monthly = last - first > 1 if first and last else bool(named and named.first != named.last)
    release = re.search(r"_([nf]\d\d)_v(1\.\d)?", file.name)
    version = f"{release[2] or '1.0'}.{release[1][1:]}" if release else "1.0"
    codes = np.fromfile(file.path, np.uint8, offset=HEADER).reshape(shape)
    return Maps(codes, np.array([day], "datetime64[D]"), monthly, version)


def _netcdf(file: File, names: Names) -> Maps:
    data = file.container
    sensors = {field: found[1] for field in data.fields if (found := _SENSOR.fullmatch(field))}
    fields = [data.need(names[NAME])] if NAME in names else sorted(sensors, key=sensors.__getitem__, reverse=True)
    codes = _codes(data, fields[0])
    for field in fields[1:]:  # Where two satellites overlap, the older fills only the maps that the newer lacks.
        empty = ~(codes <= FULL).any(axis=(1, 2))
        codes[empty] = _codes(data, field)[empty]
    times, attrs = read_times(data), data.attrs()
    first, last = (parse_day(str(attrs.get(f"time_coverage_{end}"))[:10]) for end in ("start", "end"))
    if times.size > 1:
        monthly = bool(np.diff(np.sort(times)).min() >= np.timedelta64(28, "D"))
    elif first and last:
        monthly = (last - first).days > 1
    else:
        named = days(file.name)
        monthly = attrs.get("time_coverage_duration") == "P1M" or bool(named and named.first != named.last)
    return Maps(codes, times, monthly, f"2.0.{sensors.get(fields[0], '')}")


def _codes(data: Container, field: str) -> NDArray:
    """The bytes of the binary format, also from a copy that was saved unpacked or turned over."""
    stored, scale = data.read(field), float(data.attrs(field).get("scale_factor", 0))
    if stored.shape[:-3:-1] in _HEMISPHERES:
        stored = stored.swapaxes(-1, -2)
    if stored.shape[-2:] not in _HEMISPHERES:
        raise GranuleError(f"{field} has shape {stored.shape}, which is not a whole 25 km grid of either hemisphere")
    if stored.dtype == np.int8:  # netCDF-3 has no unsigned byte.
        stored = stored.view(np.uint8)
    elif stored.dtype.kind == "f" and not scale:
        stored = np.nan_to_num(np.round(stored * FULL), nan=255)
    if (scale and not np.isclose(scale, 1 / FULL)) or stored.min() < 0 or stored.max() > 255:
        raise GranuleError(f"{field} is not packed as NSIDC-0051 is, from 0 to {FULL} with flags up to 255")
    for axis, name, direction in ((-2, "y", -1), (-1, "x", 1)):
        if name in data and direction * np.diff(data.read(name)[:2].astype(float))[0] < 0:
            stored = np.flip(stored, axis)
    return stored.astype(np.uint8).reshape(-1, *stored.shape[-2:])


def days(name: str) -> Days | None:
    return named_days(_GRANULE, name)


READER = Reader("nsidc", "an NSIDC-0051 sea-ice map", recognise, read, (NAME,), QUANTITIES, days, choose=one_kind)
