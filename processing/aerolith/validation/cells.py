"""Which cells of a regular grid a box covers, and maps moved onto that grid. `Grid` itself finds a point's cell."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from aerolith.gridding.grid import Grid


def box_share(grid: Grid, south: float, north: float, west: float, east: float) -> NDArray:
    """The part [1] of each cell, (lat, lon), that lies in a box. The box runs east from `west`, over any date line."""
    width = (east - west) % 360 or 360
    rows = _overlap(grid.lat, grid.lat_step, south, north)
    past_west = (grid.lon - west) % 360
    columns = sum(_overlap(past_west + turn, grid.lon_step, 0, width) for turn in (-360, 0, 360))
    return np.outer(rows, columns)


def _overlap(centres: NDArray, step: float, low: float, high: float) -> NDArray:
    inside = np.minimum(centres + step / 2, high) - np.maximum(centres - step / 2, low)
    return np.round(inside.clip(0) / step, 9)


def onto(grid: Grid, lat: ArrayLike, lon: ArrayLike, values: NDArray) -> NDArray:
    """A map, (lat, lon), on a grid that is no finer: the mean by area of the values centred in each cell."""
    rows, columns = grid.rows(lat), grid.columns(lon)
    row, column = np.nonzero(np.isfinite(values) & (rows >= 0)[:, None] & (columns >= 0))
    cells, size = rows[row] * grid.shape[1] + columns[column], grid.shape[0] * grid.shape[1]
    area = np.cos(np.radians(np.asarray(lat, dtype=float)))[row]
    with np.errstate(invalid="ignore"):
        means = np.bincount(cells, area * values[row, column], size) / np.bincount(cells, area, size)
    return means.reshape(grid.shape)
