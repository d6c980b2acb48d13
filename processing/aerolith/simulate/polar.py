"""A simulated polar year: CALIOP granules with a known daytime detection threshold, over moving sea ice.

Each bin holds aerosol by chance. The aerosol is faint (under the threshold) or dense (over it); the night sees both and
the day only the dense. Their mixture is chosen so that the day detects `intercept + slope β` of what the night does,
and finds it `day_night_ratio` times as dense. The tracks are schematic: along a few meridians, by day and by night.
The draws are spread evenly along the track, so that two granules a month can stand in for the real nine hundred.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from aerolith.polar.cells import HEMISPHERES, SIGNS
from aerolith.polar.equivalent import PER_MEGAMETRE, PUBLISHED, Coefficients
from aerolith.polar.ice import EARTH_RADIUS_KM
from aerolith.simulate import polar_files as files

DAY_THRESHOLD = 1.5  # Mm-1 sr-1
LIDAR_RATIO_SR = 23.0
CONCENTRATION = 0.9
ANTARCTIC_COAST = 76.25
COLUMN_DEGREES = 0.045
GOLDEN = (5**0.5 - 1) / 2  # Its multiples fill [0, 1) as evenly as any can.
_MINIMUM = {"north": 9, "south": 2}
_EDGES = {"north": (77.0, 65.0), "south": (72.0, 62.0)}  # The mean latitude of the ice edge: least and most ice.


def ice_edge(hemisphere: str, month: int, lon: ArrayLike) -> NDArray:
    """Degrees from the equator."""
    least, most = _EDGES[hemisphere]
    winter = (1 - np.cos(2 * np.pi * (month - _MINIMUM[hemisphere]) / 12)) / 2
    return least + (most - least) * winter + 2.5 * np.cos(np.radians(np.multiply(2, lon)))


def true_extent(hemisphere: str, month: int) -> dict[str, float]:
    """Total, first-year and multi-year extent [10⁶ km²], from the ice edge itself and not from cells."""
    lon, pole = np.arange(0, 360, 0.1), 90 if hemisphere == "north" else ANTARCTIC_COAST

    def beyond_the_edge(month: int) -> float:
        height = np.sin(np.radians(pole)) - np.sin(np.radians(ice_edge(hemisphere, month, lon)))
        return float(2 * np.pi * EARTH_RADIUS_KM**2 * height.mean() / 1e6)

    total, old = beyond_the_edge(month), beyond_the_edge(_MINIMUM[hemisphere])
    return {"total": total, "first_year": total - old, "multi_year": old}


def true_backscatter(month: int, lat: NDArray, lon: NDArray, altitude_km: NDArray) -> NDArray:
    """The mean backscatter of aerosol [Mm-1 sr-1]: highest near the ground, in winter, and over first-year ice."""
    strength = np.zeros(np.broadcast(lat, lon).shape)
    for name in HEMISPHERES:
        poleward = SIGNS[name] * lat
        young = (poleward >= ice_edge(name, month, lon)) & (poleward < ice_edge(name, _MINIMUM[name], lon))
        winter = (1 + SIGNS[name] * np.cos(2 * np.pi * (month - 1) / 12)) / 2
        strength = np.where(poleward > 0, 0.4 + 0.4 * winter + 0.2 * young, strength)
    return 1.0 + 2.2 * strength * np.exp(-((altitude_km / 2) ** 2))


def true_frequency(altitude_km: NDArray) -> NDArray:
    """How often a bin holds aerosol."""
    return np.where(altitude_km < 8, 0.01 + 0.65 / (1 + np.exp((altitude_km - 4) / 0.4)), 0)


def true_extinction(month: int, lat: NDArray, lon: NDArray, altitude_km: NDArray) -> NDArray:
    """Mean extinction [km-1], with clear air as 0. The arguments broadcast."""
    backscatter = true_backscatter(month, lat, lon, altitude_km) / PER_MEGAMETRE
    return true_frequency(altitude_km) * LIDAR_RATIO_SR * backscatter


@dataclass(frozen=True)
class Scene:
    lines: Mapping[str, Coefficients] = field(default_factory=lambda: dict(PUBLISHED))
    meridians: int = 4  # Flown in each month.
    seed: int = 0

    def write_caliop(self, folder: Path, months: Iterable[date]) -> None:
        """A day and a night granule for each month, unless they are there."""
        folder.mkdir(parents=True, exist_ok=True)
        for month in months:
            for night in (False, True):
                start = np.datetime64(month.replace(day=15), "ms") + np.timedelta64(1 if night else 13, "h")
                path = folder / files.caliop_name(start, night)
                if not path.exists():
                    fields = self.granule(start, *self._track(month.month, night), night)
                    files.write_caliop(path.with_suffix(".part"), fields, files.lidar_altitudes(start.item().date()))
                    path.with_suffix(".part").rename(path)

    def _track(self, month: int, night: bool) -> tuple[NDArray, NDArray]:
        """Polar summer has almost no night, and polar winter no day far from the equator."""
        legs = []
        for name in HEMISPHERES:
            sun = -SIGNS[name] * np.cos(2 * np.pi * (month - 0.5) / 12)  # 1 at midsummer.
            reach = np.interp(sun, [0.3, 0.9], [82, 62]) if night else np.interp(sun, [-0.9, -0.3], [70, 82])
            legs.append(SIGNS[name] * np.arange(60.01, reach, COLUMN_DEGREES))
        lat = np.concatenate(legs)
        cells = (np.arange(self.meridians) * 144 // self.meridians + 15 * month) % 144
        return np.tile(lat, self.meridians), np.repeat(-178.75 + 2.5 * cells, lat.size)

    def granule(self, start: np.datetime64, lat: NDArray, lon: NDArray, night: bool) -> dict[str, NDArray]:
        """The fields of one granule along any track."""
        day = start.astype("datetime64[D]").item()
        random, every = np.random.default_rng([self.seed, day.toordinal(), night]), files.lidar_altitudes(day)
        air = (every > 0.03) & (every < 8)
        altitude = every[air]

        draw = (random.random(altitude.size) + GOLDEN * np.arange(lat.size)[:, None]) % 1 / true_frequency(altitude)
        draw[:, altitude < 0.3] = draw[:, -1:]  # A layer this low reaches the ground.
        noise = random.random((2, *draw.shape), np.float32)

        mean = true_backscatter(day.month, lat[:, None], lon[:, None], altitude)
        intercept, slope, ratio = np.where(lat[:, None] > 0, self.lines["north"], self.lines["south"]).T[..., None]
        share = intercept + slope * mean
        dense, faint = ratio * mean, mean * (1 - ratio * share) / (1 - share)
        if not ((faint > 0) & (faint < DAY_THRESHOLD) & (dense > DAY_THRESHOLD)).all():
            raise ValueError("no mixture of faint and dense aerosol gives these lines")
        centre = np.where(draw < share, dense, faint)
        values = centre + (2 * noise[0] - 1) * np.minimum(0.3 * centre, np.abs(centre - DAY_THRESHOLD))
        seen = (draw < 1) & (night | (values >= DAY_THRESHOLD))

        # What the screening must remove: bright false aerosol, and decks of opaque cloud over a tenth of the track.
        false = (noise[1] < 0.002) & (altitude > 0.3)
        kinds = np.where(seen | false, np.uint16(files.AEROSOL), np.uint16(files.CLEAR))
        cloudy, cloud = (np.arange(lat.size) + random.integers(200)) % 200 < 20, np.argmax(altitude < 1.5)
        kinds[cloudy, cloud], kinds[cloudy, cloud + 1 :] = files.WATER_CLOUD, files.ATTENUATED

        ground = np.select([every > 0.03, every > -0.1], [files.CLEAR, files.SURFACE], files.UNDERGROUND)
        feature, backscatter = np.tile(ground.astype(np.uint16), (lat.size, 1)), np.zeros((lat.size, every.size), "f4")
        feature[:, air], backscatter[:, air] = kinds, np.where(false, 50, values.round(2)) / PER_MEGAMETRE
        time = start + np.arange(lat.size) * np.timedelta64(files.COLUMN_MS, "ms")
        fields = files.caliop_fields(time, lat, lon, night, feature, backscatter, LIDAR_RATIO_SR)
        column, level = np.nonzero(false & (kinds == files.AEROSOL))
        level += np.argmax(air)
        fields["CAD_Score"][column[0::3], level[0::3]] = -5
        fields["Extinction_QC_Flag_532"][column[1::3], level[1::3]] = 8
        fields["Extinction_Coefficient_532"][column[2::3], level[2::3]] = -333
        return fields


def write_sea_ice(folder: Path, months: Iterable[date]) -> None:
    """A monthly MERRA-2 file for each month, unless it is there."""
    folder.mkdir(parents=True, exist_ok=True)
    lat, lon = files.MERRA_LAT[:, None], files.MERRA_LON
    for month in months:
        path = folder / files.merra_name(month, monthly=True)
        if not path.exists():
            north, south = (SIGNS[name] * lat >= ice_edge(name, month.month, lon) for name in HEMISPHERES)
            fraction = CONCENTRATION * (north | (south & (lat > -ANTARCTIC_COAST)))
            files.write_merra(path.with_suffix(".part"), month, fraction[None], name=path.name)
            path.with_suffix(".part").rename(path)
