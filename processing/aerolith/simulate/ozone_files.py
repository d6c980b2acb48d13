"""Writing simulated sondes and satellite ozone in their native formats."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import netCDF4
import numpy as np
from numpy.typing import NDArray

from pyhdf import VS, HDF, SD  # noqa: F401  # isort: skip  # HDF.vstart needs VS to have been imported.

from aerolith.readers.a_train import FILE_ATTRIBUTES, to_tai93
from aerolith.readers.sounders import PAPER_HINGES
from aerolith.validation.columns import SOUNDER_EDGES_HPA

LABEL = "SIMULATED by aerolith; not a measurement"
FILL = -9999.0
MLS_HPA = 1000 * 10 ** -np.concatenate([np.arange(37) / 12, 3 + np.arange(1, 7) / 6, 4 + np.arange(1, 13) / 3])


class Sounding(NamedTuple):
    station: str
    lat: float
    lon: float
    launch: datetime
    pressure_hpa: NDArray
    ozone_mpa: NDArray
    celsius: NDArray
    seconds: NDArray
    west_wind_m_s: float
    column_du: float


class Swath(NamedTuple):
    """Arrays are (scan, footprint), and then the 100 layers."""

    time: NDArray
    lat: NDArray
    lon: NDArray
    rejected: NDArray
    ozone: NDArray  # molecules/cm2
    first_guess: NDArray
    temperature: NDArray
    total: NDArray
    surface_hpa: float
    tropopause_hpa: float
    layers: int
    kernel: NDArray  # Of the functions above the ground.

    def each(self, value: Any, dtype: str = "f4") -> NDArray:
        return np.broadcast_to(value, self.lat.shape + np.shape(value)).astype(dtype)

    def padded(self, values: NDArray) -> NDArray:
        return self.each(np.pad(values, (0, PAPER_HINGES.size - len(values)), constant_values=FILL))


@contextmanager
def _whole(path: Path) -> Iterator[Path]:
    """A hidden path that takes this one's name once it is written."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}")
    partial.unlink(missing_ok=True)
    yield partial
    partial.replace(path)


def _write_text(path: Path, lines: Sequence[str]) -> Path:
    if not path.exists():
        with _whole(path) as partial:
            partial.write_text("\n".join(lines) + "\n")
    return path


def _serial(flight: Sounding) -> str:
    return f"Z{flight.launch:%y%j}{round(flight.lat) + 90:03d}"


def write_woudc(folder: Path, flight: Sounding) -> Path:
    tables = {
        "CONTENT": ("Class,Category,Level,Form", "WOUDC,OzoneSonde,1.0,1"),
        "PLATFORM": ("Type,ID,Name,Country", f'STN,999,"{flight.station}",ZZZ'),
        "INSTRUMENT": ("Name,Model,Number", f"ECC,Z,{_serial(flight)}"),
        "LOCATION": ("Latitude,Longitude", f"{flight.lat},{flight.lon}"),
        "TIMESTAMP": ("UTCOffset,Date,Time", f"+00:00:00,{flight.launch:%Y-%m-%d,%H:%M:%S}"),
        "FLIGHT_SUMMARY": ("IntegratedO3", f"{flight.column_du:.2f}"),
        "PROFILE": (
            "Pressure,O3PartialPressure,Temperature,WindSpeed,WindDirection,LevelCode,Duration,GPHeight,"
            "RelativeHumidity,SampleTemperature",
            *(
                f"{p:.3f},{o3:.4f},{t:.2f},{flight.west_wind_m_s},270,0,{s:.0f},{5 * s:.0f},{p / 20:.0f},25.0"
                for p, o3, t, s in _rows(flight)
            ),
        ),
    }
    lines = [f"* {LABEL}", *(line for name, rows in tables.items() for line in ("", f"#{name}", *rows))]
    return _write_text(folder / f"{flight.launch:%Y%m%d}.ECC.Z.{_serial(flight)}.SIM.csv", lines)


def _rows(flight: Sounding) -> NDArray:
    return np.column_stack([flight.pressure_hpa, flight.ozone_mpa, flight.celsius, flight.seconds])


def write_shadoz(folder: Path, flight: Sounding) -> Path:
    header = {
        "SHADOZ Version": "06",
        "STATION": flight.station,
        "Latitude (deg)": flight.lat,
        "Longitude (deg)": flight.lon,
        "Launch Date": f"{flight.launch:%Y%m%d}",
        "Launch Time (UT)": f"{flight.launch:%H:%M:%S}",
        "Burst Pressure (hPa)": f"{flight.pressure_hpa[-1]:.2f}",
        "Integrated O3 to end of data (DU)": f"{flight.column_du:.2f}",
        "Ozonesonde Instrument": _serial(flight),
        "Missing or bad values": 9000,
        "Comment": LABEL,
    }
    east = flight.west_wind_m_s * flight.seconds / (111_195 * np.cos(np.radians(flight.lat)))
    lines = [
        str(len(header) + 3),
        *(f"{name:34}: {value}" for name, value in header.items()),
        "Time   Press   Temp  O3_mPa Wind_Dir Wind_Spd GPS_Lat GPS_Lon",
        "sec    hPa     C     mPa    deg      m/s      deg     deg",
        *(
            f"{s:6.0f} {p:9.3f} {t:7.2f} {o3:8.4f} 270.00 {flight.west_wind_m_s:6.2f} {flight.lat:10.5f} {lon:10.5f}"
            for (p, o3, t, s), lon in zip(_rows(flight), (flight.lon + east + 180) % 360 - 180, strict=True)
        ),
    ]
    return _write_text(folder / f"sim{_serial(flight)[-3:]}_{flight.launch:%Y%m%dT%H}_SHADOZV06.dat", lines)


def write_climatology(path: Path, ppmv_by_lat: Mapping[float, NDArray]) -> Path:
    rows = [f"{m},{lat}," + ",".join(f"{v:.4f}" for v in row) for m in range(1, 13) for lat, row in ppmv_by_lat.items()]
    return _write_text(path, [f"# {LABEL}", "month,lat," + ",".join(f"z{km}" for km in range(61)), *rows])


def write_airs(folder: Path, swath: Swath, changes: Mapping[str, NDArray | None] | None = None) -> Path:
    """A support granule. `changes` replaces fields, or with None leaves them out."""
    start = swath.time.min().astype(datetime) - timedelta(minutes=5, seconds=25)
    number = (60 * start.hour + start.minute) // 6 + 1
    path = folder / f"AIRS.{start:%Y.%m.%d}.{number:03d}.L2.RetSup_IR.v7.0.4.0.G20001000000.hdf"
    if path.exists():
        return path
    fields: dict[str, NDArray | None] = {
        "Latitude": swath.lat,
        "Longitude": swath.lon,
        "Time": to_tai93(swath.time),
        "PSurfStd": swath.each(swath.surface_hpa),
        "PTropopause": swath.each(swath.tropopause_hpa),
        "nSurfSup": swath.each(swath.layers, "i4"),
        "O3CDSup": swath.ozone.astype("f4"),
        "O3CDInit": swath.first_guess.astype("f4"),
        "TAirSup": swath.temperature.astype("f4"),
        "totO3Std": swath.total.astype("f4"),
        "totO3Std_QC": 2 * swath.rejected.astype("u2"),
        "O3_ave_kern": swath.padded(swath.kernel),
        "O3_verticality": swath.padded(swath.kernel.sum(axis=1)),
        "O3_dof": swath.each(np.trace(swath.kernel)),
        "num_O3_Func": swath.each(len(swath.kernel), "i4"),
        "pressSupp": SOUNDER_EDGES_HPA[1:].astype("f4"),
        "O3_trapezoid_layers": PAPER_HINGES.astype("i4"),
        **(changes or {}),
    }
    with _whole(path) as partial:
        _write_hdf4(partial, {name: values for name, values in fields.items() if values is not None})
    return path


def _write_hdf4(path: Path, fields: Mapping[str, NDArray]) -> None:
    """As HDF-EOS does, with one-dimensional fields as Vdata."""
    types = {"f8": SD.SDC.FLOAT64, "f4": SD.SDC.FLOAT32, "i4": SD.SDC.INT32, "u2": SD.SDC.UINT16}
    file = SD.SD(str(path), SD.SDC.WRITE | SD.SDC.CREATE)
    file.comment = LABEL
    for name, values in fields.items():
        if values.ndim > 1:
            dataset = file.create(name, types[values.dtype.str[1:]], values.shape)
            dataset.setfillvalue(65534 if values.dtype.kind == "u" else int(FILL))
            dataset[:] = np.ascontiguousarray(values)
            dataset.endaccess()
    file.end()
    file = HDF.HDF(str(path), HDF.HC.WRITE)
    tables = file.vstart()
    for name, values in fields.items():
        if values.ndim == 1:
            table = tables.create(name, [(name, types[values.dtype.str[1:]], 1)])
            table.write([[value] for value in values.tolist()])
            table.detach()
    tables.end()
    file.close()


def write_nucaps(folder: Path, swath: Swath) -> Path:
    start, end = (f"{time.astype(datetime):%Y%m%d%H%M%S}0" for time in (swath.time.min(), swath.time.max()))
    path = folder / f"NUCAPS-EDR_v3r2_j01_s{start}_e{end}_c202001010000000.nc"
    if path.exists():
        return path
    fields = {
        "Time": swath.time.astype("datetime64[ms]").astype("f8"),
        "Latitude": swath.lat.astype("f4"),
        "Longitude": swath.lon.astype("f4"),
        "Surface_Pressure": swath.each(swath.surface_hpa),
        "Quality_Flag": swath.rejected.astype("i4"),
        "Pressure": swath.each(SOUNDER_EDGES_HPA[1:].round(4)),
        "O3": swath.ozone.astype("f4"),
        "FG_O3": swath.first_guess.astype("f4"),
        "Temperature": swath.temperature.astype("f4"),
        "O3_AK": swath.padded(swath.kernel),
        "O3_Function_Index": swath.each([*PAPER_HINGES, 100], "i4"),
        "O3_Function_Last_Index": swath.each(len(swath.kernel), "i4"),
    }
    dims = {100: "Number_of_P_Levels", 9: "Number_of_O3_Functions", 10: "Number_of_O3_Hinges"}
    with _whole(path) as partial, netCDF4.Dataset(partial, "w") as file:
        file.setncatts({"title": "NUCAPS_L2", "comment": LABEL})
        for size, dim in [(swath.lat.size, "Number_of_CrIS_FORs"), *dims.items()]:
            file.createDimension(dim, size)
        for name, values in fields.items():
            along = ("Number_of_CrIS_FORs", *(dims[size] for size in values.shape[2:]))
            file.createVariable(name, values.dtype, along, fill_value=FILL)[:] = values.reshape(-1, *values.shape[2:])
        file["O3"].valid_range = file["FG_O3"].valid_range = np.array([0, 1e8], "f4")  # As wrong as in real files.
    return path


def _write_he5(path: Path, fields: Mapping[str, NDArray], fill: float, attrs: Mapping[str, Any]) -> Path:
    if not path.exists():
        with _whole(path) as partial, h5py.File(partial, "w") as file:
            file.attrs["comment"] = LABEL
            file.create_group(FILE_ATTRIBUTES).attrs.update(attrs)
            for name, values in fields.items():
                dataset = file.create_dataset(name, data=values, compression="gzip", compression_opts=1)
                dataset.attrs["_FillValue"] = np.float32(513 if values.dtype.kind == "i" else fill)
    return path


def write_omi(folder: Path, day: date, lat: NDArray, lon: NDArray, totals_du: Sequence[float]) -> Path:
    """A grid that has each total within a degree of its place, and fill elsewhere."""
    fill = -1.2676506e30
    grid = np.full((720, 1440), fill, "f4")
    for row, column, total in zip((lat + 90) // 0.25, (lon + 180) // 0.25, totals_du, strict=True):
        grid[np.ix_((int(row) + np.arange(-4, 5)).clip(0, 719), (int(column) + np.arange(-4, 5)) % 1440)] = total
    return _write_he5(
        folder / f"OMI-Aura_L3-OMTO3e_{day:%Ym%m%d}_v003-2020m0101t000000.he5",
        {"HDFEOS/GRIDS/OMI Column Amount O3/Data Fields/ColumnAmountO3": grid},
        fill,
        {"GranuleYear": day.year, "GranuleMonth": day.month, "GranuleDay": day.day},
    )


def write_mls(folder: Path, times: NDArray, lat: NDArray, lon: NDArray, ppmv: NDArray) -> Path:
    fields = {
        "Geolocation Fields/Time": to_tai93(times),
        "Geolocation Fields/Latitude": lat.astype("f4"),
        "Geolocation Fields/Longitude": lon.astype("f4"),
        "Geolocation Fields/Pressure": MLS_HPA.astype("f4"),
        "Data Fields/L2gpValue": (ppmv / 1e6).astype("f4"),
        "Data Fields/L2gpPrecision": np.full(ppmv.shape, 1e-7, "f4"),
        "Data Fields/Status": np.zeros(lat.size, "i4"),
        "Data Fields/Quality": np.full(lat.size, 1.7, "f4"),
        "Data Fields/Convergence": np.ones(lat.size, "f4"),
    }
    path = folder / f"MLS-Aura_L2GP-O3_v05-02-c02_{times[0].astype(datetime):%Yd%j}.he5"
    return _write_he5(path, {f"HDFEOS/SWATHS/O3/{name}": values for name, values in fields.items()}, -999.99, {})
