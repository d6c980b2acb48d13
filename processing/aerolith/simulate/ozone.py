"""Sondes and satellite granules over a known atmosphere, retrieved with a known kernel, bias and noise."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from aerolith.ozone.kernels import fine_kernel, trapezoids
from aerolith.readers.sounders import PAPER_HINGES
from aerolith.simulate import ozone_files as files
from aerolith.validation.columns import (
    DU_PER_PPMV_HPA,
    MOLECULES_PER_DU,
    SOUNDER_EDGES_HPA,
    layer_pressures,
    layers_above_ground,
)

BIAS_PERCENT, NOISE_PERCENT = 3.0, 2.0  # Of each retrieved layer, against the truth as the kernel sees it.
WARM_K = 0.5  # The bias of retrieved temperature.
OMI_FACTOR = 1.02
WIND_M_S = 12.0  # From the west.
# Rows are retrieved. It is not symmetric, so that a transposed kernel gives another answer.
_DIAGONAL = np.diag([0.25, 0.38, 0.30, 0.16, 0.14, 0.13, 0.14, 0.14, 0.04])
KERNEL = _DIAGONAL @ (np.eye(9) + 0.7 * np.eye(9, k=-1) + 0.3 * np.eye(9, k=1) + 0.25 * np.eye(9, k=-2))


class Station(NamedTuple):
    name: str
    lat: float
    lon: float
    surface_hpa: float
    tropopause_hpa: float


STATIONS = (
    Station("Simulated Himalaya", 29.4, 79.5, 810.0, 110.0),
    Station("Simulated Coast", 52.0, 5.0, 1012.0, 230.0),
    Station("Simulated Date Line", -17.0, 179.9, 1008.0, 100.0),
)


@dataclass(frozen=True)
class Air:
    """The truth over one launch."""

    station: Station
    launch: datetime

    def _draws(self) -> NDArray:
        return np.random.default_rng([self.launch.toordinal(), round(self.station.surface_hpa)]).uniform(-1.7, 1.7, 6)

    @property
    def tropopause_hpa(self) -> float:
        return self.station.tropopause_hpa * np.exp(0.1 * self._draws()[0])

    @property
    def burst_hpa(self) -> float:
        return 7 * np.exp(0.15 * self._draws()[1])

    def first_guess(self, pressure_hpa: ArrayLike) -> NDArray:
        """Mixing ratio [ppbv]: a smooth profile that knows the station and nothing of the day."""
        poleward = (self.station.tropopause_hpa - 100) / 130
        x = np.log(np.divide(pressure_hpa, 25 + 20 * poleward))
        layer_mpa = 14 * np.exp(-((x / np.where(x > 0, 0.9 + 0.35 * poleward, 1.5 + 0.2 * poleward)) ** 2))
        return 40 + 1e4 * np.divide(layer_mpa, pressure_hpa)

    def ozone(self, pressure_hpa: ArrayLike) -> NDArray:
        """Mixing ratio [ppbv]: the first guess with a season, broad weather, and thin layers that no kernel sees."""
        z, draw = np.log(np.divide(1000, pressure_hpa)), self._draws()
        season = np.cos(2 * np.pi * (self.launch.timetuple().tm_yday - 90) / 365) * np.sign(self.station.lat)
        broad = (0.2 * season + 0.25 * draw[2]) * np.exp(-(((z - 2.1) / 1.2) ** 2)) + 0.2 * draw[3] * np.exp(-z * z)
        thin = 0.12 * np.sin(9 * z + 3 * draw[4]) * np.exp(-((z / 3) ** 4))
        # The truth rejoins the first guess below any burst, so that a sonde sees all that the retrieval does.
        return self.first_guess(pressure_hpa) * np.exp((broad + thin) * np.clip((4.4 - z) / 0.6, 0, 1))

    def temperature(self, pressure_hpa: ArrayLike) -> NDArray:
        """Kelvin: 6.5 K/km up to the tropopause, and warming above."""
        lapse = (np.maximum(pressure_hpa, self.tropopause_hpa) / 1013) ** 0.190
        warming = 8 * np.log(self.tropopause_hpa / np.clip(pressure_hpa, 1, self.tropopause_hpa))
        return (305 - 0.3 * abs(self.station.lat) + 2 * self._draws()[5]) * lapse + warming

    def column(self, lower_hpa: float, upper_hpa: float = 0.005) -> float:
        pressure = np.geomspace(upper_hpa, lower_hpa, 4000)
        return float(DU_PER_PPMV_HPA / 1000 * np.trapezoid(self.ozone(pressure), pressure))


def launches(count: int, stations: Sequence[Station] = STATIONS) -> list[Air]:
    """This many flights from each station, spread over 2016, near local noon."""
    days = (datetime(2016, 1, 10) + timedelta(days=n * 352 // count) for n in range(count))
    return [Air(site, day + timedelta(minutes=round(750 - 4 * site.lon))) for day in days for site in stations]


def retrieval(air: Air, shape: tuple[int, int] = (7, 6), after: timedelta = timedelta(hours=1)) -> files.Swath:
    """A swath over the station. Its nearest footprint is rejected, and all but the next nearest are 30 % too high."""
    station, random = air.station, np.random.default_rng([air.launch.toordinal(), round(air.station.surface_hpa), 1])
    count = int(layers_above_ground(SOUNDER_EDGES_HPA, station.surface_hpa))
    edges = np.append(SOUNDER_EDGES_HPA[:count], station.surface_hpa)
    inside = edges[:-1, None] + np.diff(edges)[:, None] * (np.arange(40) + 0.5) / 40
    truth, guess = air.ozone(inside).mean(axis=1), air.first_guess(inside).mean(axis=1)
    functions = int((count > PAPER_HINGES).sum())
    shapes = trapezoids(SOUNDER_EDGES_HPA[1:], [*PAPER_HINGES[:functions], count])
    seen = guess * np.exp(fine_kernel(shapes, KERNEL[:functions, :functions]) @ np.log(truth / guess))

    north, east = np.indices(shape) - np.array(shape)[:, None, None] // 2
    lat, lon = station.lat + 0.45 * north + 0.08, station.lon + (0.45 * east + 0.02) / np.cos(np.radians(station.lat))
    rejected, match = (north == 0) & (east == 0), (north == -1) & (east == 0)
    error = (BIAS_PERCENT + NOISE_PERCENT * random.normal(size=(*shape, count))) / 100
    ppbv = seen * (1 + error) * np.where(match, 1, 1.3)[..., None]

    def molecules(ppbv: NDArray) -> NDArray:
        """Whole layers, with the last repeated under the ground."""
        amounts = ppbv / 1000 * np.diff(SOUNDER_EDGES_HPA[: count + 1]) * DU_PER_PPMV_HPA * MOLECULES_PER_DU
        return np.broadcast_to(amounts, (*shape, count))[..., np.minimum(np.arange(100), count - 1)]

    return files.Swath(
        time=np.datetime64(air.launch + after, "ms") + (north * 8000).astype("timedelta64[ms]"),
        lat=lat,
        lon=(lon + 180) % 360 - 180,
        rejected=rejected,
        ozone=molecules(ppbv),
        first_guess=molecules(guess),
        temperature=air.temperature(SOUNDER_EDGES_HPA[1:]) + WARM_K + random.normal(size=(*shape, 100)),
        total=DU_PER_PPMV_HPA / 1000 * ppbv @ np.diff(edges),
        surface_hpa=station.surface_hpa,
        tropopause_hpa=air.tropopause_hpa,
        layers=count,
        kernel=KERNEL[:functions, :functions],
    )


def sonde(air: Air, levels: int = 700) -> files.Sounding:
    pressure = np.geomspace(air.station.surface_hpa, air.burst_hpa, levels).round(3)
    height_m = 7000 * np.log(pressure[0] / pressure)
    return files.Sounding(
        air.station.name,
        air.station.lat,
        air.station.lon,
        air.launch,
        pressure,
        air.ozone(pressure) * pressure / 1e4,
        air.temperature(pressure) - 273.15,
        height_m / 5,
        WIND_M_S,
        air.column(pressure[0], pressure[-1]),
    )


def climatology(folder: Path) -> Path:
    """Zonal means that equal each station's first guess, which is the truth above any burst."""
    pressure = layer_pressures(1013.25 * 10 ** (-(np.arange(62) - 0.5) / 16))
    bands = {site.lat: Air(site, datetime(2016, 1, 1)).first_guess(pressure) / 1000 for site in STATIONS}
    return files.write_climatology(folder / "climatology.csv", bands)


def write(folder: Path, flights: Sequence[Air], products: Sequence[str] = ("sondes", "airs", "omi", "mls")) -> None:
    """Each product's files, in a folder of its name; "nucaps" is a choice too. Files that exist are left alone."""
    for air in flights:
        if "sondes" in products:
            (files.write_woudc if air.station.lat > 0 else files.write_shadoz)(folder / "sondes", sonde(air))
        if "airs" in products:
            files.write_airs(folder / "airs", retrieval(air))
        if "nucaps" in products:
            files.write_nucaps(folder / "nucaps", retrieval(air, after=timedelta(minutes=40)))
    for day in sorted({air.launch.date() for air in flights}):
        today = [air for air in flights if air.launch.date() == day]
        lat, lon = (np.array([getattr(air.station, axis) for air in today]) for axis in ("lat", "lon"))
        if "omi" in products:
            totals = [OMI_FACTOR * air.column(air.station.surface_hpa) for air in today]
            files.write_omi(folder / "omi", day, lat, lon, totals)
        if "mls" in products:
            times = np.array([air.launch + timedelta(hours=1) for air in today], "datetime64[ms]")
            ppmv = np.array([air.ozone(files.MLS_HPA) / 1000 for air in today])
            files.write_mls(folder / "mls", times, lat + 1.5, lon, ppmv)
