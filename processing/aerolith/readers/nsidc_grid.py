"""NSIDC's two 25 km polar stereographic grids (EPSG:3411 and 3412). Rows run from the top of the map.

References
----------
Snyder (1987), Map Projections: A Working Manual, USGS Professional Paper 1395, chapter 21.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from aerolith.gridding.grid import wrap_longitude

RADIUS_KM, ECCENTRICITY = 6378.273, 0.081816153  # The Hughes 1980 ellipsoid.
TRUE_AT = np.radians(70)
CELL_KM = 25.0


class Projection(NamedTuple):
    sign: int  # 1 in the north.
    meridian: float  # The longitude that points down a northern map, or up a southern one.
    left_km: float
    top_km: float
    shape: tuple[int, int]


class Geometry(NamedTuple):
    x_km: NDArray
    y_km: NDArray
    lat: NDArray
    lon: NDArray
    area_km2: NDArray


GRIDS = {"north": Projection(1, -45, -3850, 5850, (448, 304)), "south": Projection(-1, 0, -3950, 4350, (332, 316))}


def _flattening(phi: ArrayLike) -> NDArray:
    e_sin = ECCENTRICITY * np.sin(phi)
    return ((1 - e_sin) / (1 + e_sin)) ** (ECCENTRICITY / 2)


def _parallel_km(phi: ArrayLike) -> NDArray:
    """The radius of a parallel on the ground."""
    return RADIUS_KM * np.cos(phi) / np.sqrt(1 - (ECCENTRICITY * np.sin(phi)) ** 2)


_SCALE_KM = _parallel_km(TRUE_AT) * _flattening(TRUE_AT) / np.tan(np.pi / 4 - TRUE_AT / 2)


@cache
def geometry(hemisphere: str) -> Geometry:
    """The centre and the area of every cell."""
    grid = GRIDS[hemisphere]
    x = grid.left_km + CELL_KM * (np.arange(grid.shape[1]) + 0.5)
    y = grid.top_km - CELL_KM * (np.arange(grid.shape[0]) + 0.5)
    distance, phi = np.hypot(x, y[:, None]), np.array(TRUE_AT)
    for _ in range(4):  # Each pass gains two digits.
        phi = np.pi / 2 - 2 * np.arctan(distance / _SCALE_KM * _flattening(phi))
    lon = wrap_longitude(grid.meridian + np.degrees(np.arctan2(x, -grid.sign * y[:, None])))
    return Geometry(x, y, grid.sign * np.degrees(phi), lon, (CELL_KM * _parallel_km(phi) / distance) ** 2)


def locate(hemisphere: str, lat: NDArray, lon: NDArray) -> tuple[NDArray, NDArray]:
    """The row and column of the cell that holds each point of this hemisphere; -1 beyond the map."""
    grid = GRIDS[hemisphere]
    phi, turn = np.radians(grid.sign * lat), np.radians(lon - grid.meridian)
    distance = _SCALE_KM * np.tan(np.pi / 4 - phi / 2) / _flattening(phi)
    row = np.floor((grid.top_km + grid.sign * distance * np.cos(turn)) / CELL_KM).astype(int)
    column = np.floor((distance * np.sin(turn) - grid.left_km) / CELL_KM).astype(int)
    inside = (row >= 0) & (row < grid.shape[0]) & (column >= 0) & (column < grid.shape[1])
    return np.where(inside, row, -1), np.where(inside, column, -1)
