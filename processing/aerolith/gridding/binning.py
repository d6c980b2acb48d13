"""Compiled statistics of samples by cell. A sample with a negative cell or a non-finite value is left out."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from aerolith.gridding.grid import EDGE_SLACK, Grid
from aerolith.jit import jit


def cells_of(grid: Grid, lat: ArrayLike, lon: ArrayLike) -> NDArray:
    """Each point's cell, counted along the rows from the south-west corner; -1 outside the grid."""
    lat, lon = np.asarray(lat, dtype=float), np.asarray(lon, dtype=float)
    if lat.shape != lon.shape:
        raise ValueError("each latitude needs one longitude")
    corner, steps = (grid.south, grid.west), (grid.lat_step, grid.lon_step)
    return _cells(lat.ravel(), lon.ravel(), corner, steps, grid.shape, grid.north == 90).reshape(lat.shape)


@jit(nogil=True, error_model="numpy")
def _cells(lat: NDArray, lon: NDArray, corner: tuple, steps: tuple, shape: tuple, has_pole: bool) -> NDArray:
    cells = np.empty(lat.size, np.int32)
    for i in range(lat.size):
        row = np.floor((lat[i] - corner[0]) / steps[0] + EDGE_SLACK)
        row = shape[0] - 1.0 if has_pole & (row == shape[0]) & (lat[i] <= 90) else row
        east = lon[i] - 360 * np.floor((lon[i] + 180 + EDGE_SLACK * steps[1]) / 360)
        column = np.floor((east - corner[1]) / steps[1] + EDGE_SLACK)
        inside = (row >= 0) & (row < shape[0]) & (column >= 0) & (column < shape[1])
        cells[i] = row * shape[1] + column if inside else -1.0
    return cells


class Moments(NamedTuple):
    count: NDArray  # type: ignore[assignment]
    mean: NDArray
    std: NDArray


def moments(cells: ArrayLike, values: ArrayLike, size: int) -> Moments:
    """Count, mean and standard deviation (ddof = 1, so NaN for one sample) in each of `size` cells."""
    return Moments(*_moments(*_checked(cells, values, size), size))


def medians(cells: ArrayLike, values: ArrayLike, size: int) -> NDArray:
    """The exact median in each of `size` cells; that of an even count is the mean of the middle two."""
    return _medians(*_checked(cells, values, size), size)


def _checked(cells: ArrayLike, values: ArrayLike, size: int) -> tuple[NDArray, NDArray]:
    """The kernels do not check their indices."""
    cells, values = np.asarray(cells, dtype=np.int32).ravel(), np.asarray(values, dtype=float).ravel()
    if cells.size != values.size or cells.max(initial=-1) >= size:
        raise ValueError(f"each value needs one cell below {size}")
    return cells, values


@jit(nogil=True)
def _moments(cells: NDArray, values: NDArray, size: int) -> tuple[NDArray, NDArray, NDArray]:
    # Sums are taken about each cell's first value, so the variance loses no digits to a large mean.
    sums = np.zeros((size, 4))
    for i in range(cells.size):
        cell, value = cells[i], values[i]
        if cell >= 0 and np.isfinite(value):
            if sums[cell, 0] == 0:
                sums[cell, 1] = value
            offset = value - sums[cell, 1]
            sums[cell, 0] += 1
            sums[cell, 2] += offset
            sums[cell, 3] += offset * offset
    count, mean, std = np.zeros(size, np.int32), np.full(size, np.nan), np.full(size, np.nan)
    for cell in range(size):
        n, first, total, squares = sums[cell, 0], sums[cell, 1], sums[cell, 2], sums[cell, 3]
        count[cell] = n
        if n > 0:
            mean[cell] = first + total / n
        if n > 1:
            std[cell] = np.sqrt(max(squares - total * total / n, 0.0) / (n - 1))
    return count, mean, std


@jit(nogil=True)
def _medians(cells: NDArray, values: NDArray, size: int) -> NDArray:
    ends = np.zeros(size + 1, np.int64)
    for i in range(cells.size):
        if cells[i] >= 0 and np.isfinite(values[i]):
            ends[cells[i] + 1] += 1
    for cell in range(size):
        ends[cell + 1] += ends[cell]
    grouped = np.empty(ends[size])
    for i in range(cells.size):  # A counting sort, after which ends[cell] is where that cell's values end.
        if cells[i] >= 0 and np.isfinite(values[i]):
            grouped[ends[cells[i]]] = values[i]
            ends[cells[i]] += 1
    result = np.full(size, np.nan)
    start = 0
    for cell in range(size):
        if ends[cell] > start:
            result[cell] = _median(grouped[start : ends[cell]])
        start = ends[cell]
    return result


@jit(nogil=True)
def _median(values: NDArray) -> float:
    """Quickselect in place, with partitions that have no branch to mispredict."""
    middle, low, high = values.size // 2, 0, values.size
    while high - low > 1:
        a, b, c = values[low], values[(low + high) // 2], values[high - 1]
        pivot = max(min(a, b), min(max(a, b), c))
        below = _partition(values, low, high, pivot)
        if middle < below:
            high = below
        elif below > low:
            low = below
        else:  # The pivot is the least value: set its copies aside, or ties would never end.
            low = _partition(values, low, high, np.nextafter(pivot, np.inf))
            if middle < low:
                break
    if values.size % 2:
        return values[middle]
    lower = values[0]
    for i in range(1, middle):
        lower = max(lower, values[i])
    return (lower + values[middle]) / 2


@jit(nogil=True)
def _partition(values: NDArray, low: int, high: int, pivot: float) -> int:
    below = low
    for i in range(low, high):
        value = values[i]
        values[i] = values[below]
        values[below] = value
        below += value < pivot
    return below
