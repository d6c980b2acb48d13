"""A block of days, and the samples in the box around each of its cells."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray

# The fields of a sample. LOOKS is how many MODIS values its AOD is worth; DISPUTE is (Terra - Aqua)², or -1.
# Only a strip has ORIGIN: the sample's row times the number of days, plus its day.
AOD, DELTA, ALBEDO, WATER, COPY, LOOKS, DISPUTE, ORIGIN = range(8)
# Sums may be reordered, so that they vectorise. NaN keeps its meaning.
kernel = njit(cache=True, nogil=True, error_model="numpy", fastmath={"reassoc", "contract", "nsz"})


@dataclass(frozen=True)
class Block:
    """Daily fields of shape (day, row, column), NaN where missing. Columns wrap round; rows do not."""

    aod: NDArray
    aod_difference: NDArray  # Terra less Aqua; NaN unless both saw the cell.
    water_vapour: NDArray  # cm
    surface_albedo: NDArray
    delta_albedo: NDArray
    lat: NDArray  # (row,)
    day_of_year: NDArray  # (day,)
    land: NDArray  # (row, column), true or false.
    copies_poleward_of: float = 45  # Where CERES starts to give one value to several cells of a row.

    def __post_init__(self) -> None:
        shape = (self.day_of_year.size, self.lat.size, self.land.shape[-1])
        if self.land.shape != shape[1:] or any(field.shape != shape for field in self._fields):
            raise ValueError(f"every field needs the shape {shape}")  # The kernels do not check their indices.

    @property
    def _fields(self) -> tuple[NDArray, ...]:
        return self.aod, self.delta_albedo, self.surface_albedo, self.water_vapour, self.aod_difference

    @cached_property
    def _prepared(self) -> tuple[NDArray, NDArray]:
        fields = (np.ascontiguousarray(field, np.float32) for field in self._fields)
        return _prepare(*fields, np.abs(self.lat) > self.copies_poleward_of)

    @property
    def samples(self) -> NDArray:
        """(row, column, day, field). The AOD is NaN unless the sample is whole."""
        return self._prepared[0]

    @property
    def centres(self) -> NDArray:
        """(row, column, 2): each cell's mean surface albedo and water vapour over the block."""
        return self._prepared[1]


class Box(NamedTuple):
    """Which samples belong to a cell."""

    half: int  # Cells to each side.
    albedo_tolerance: float
    water_vapour_tolerance_cm: float
    min_samples: int


def box_samples(block: Block, row: int, column: int, box: Box) -> tuple[NDArray, NDArray]:
    """The AOD and Δα of one cell's samples."""
    strip, starts = new_strip(block.samples, box.half)
    fill_strip(block.samples, row, box.half, strip, starts)
    member = np.zeros(strip.shape[1])
    choose(strip, starts, column, *block.centres[row, column], box, member)
    return strip[AOD, member > 0], strip[DELTA, member > 0]


@kernel
def known(value: float) -> bool:
    """numba's `isfinite` tests x - x, which reordering may turn into 0."""
    return abs(value) < np.inf


@kernel
def new_strip(samples: NDArray, half: int) -> tuple[NDArray, NDArray]:
    """Room for `fill_strip`."""
    _, columns, days, fields = samples.shape
    room = (columns + 2 * half) * (2 * half + 1) * days + 1
    return np.zeros((fields + 1, room)), np.zeros(columns + 2 * half + 1, np.uint64)


@kernel
def fill_strip(samples: NDArray, row: int, half: int, strip: NDArray, starts: NDArray) -> None:
    """Line up the whole samples of a row's boxes, column after column, so that each box is one unbroken stretch."""
    rows, columns, days, _ = samples.shape
    n = np.uint64(0)
    for place in range(columns + 2 * half):
        column = (place - half) % columns
        for near in range(max(row - half, 0), min(row + half + 1, rows)):
            for day in range(days):
                for field in range(ORIGIN):
                    strip[field, n] = samples[near, column, day, field]
                strip[ORIGIN, n] = near * days + day
                n += np.uint64(known(samples[near, column, day, AOD]))
        starts[place + 1] = n


@kernel
def choose(
    strip: NDArray, starts: NDArray, column: int, albedo: float, water: float, box: Box, member: NDArray
) -> tuple[np.uint64, np.uint64]:
    """The stretch of a box, in which `member` is set to 1 for the samples that resemble its centre and to 0 for others.

    Of a run of copies only the westernmost in the box counts.
    """
    start, second, stop = starts[column], starts[column + 1], starts[column + 2 * box.half + 1]
    for i in range(start, stop):
        member[i] = (
            (abs(strip[ALBEDO, i] - albedo) <= box.albedo_tolerance)
            & (abs(strip[WATER, i] - water) <= box.water_vapour_tolerance_cm)
            & ((strip[COPY, i] == 0) | (i < second))
        )
    return start, stop


@kernel
def _prepare(
    aod: NDArray, delta: NDArray, albedo: NDArray, water: NDArray, difference: NDArray, nested: NDArray
) -> tuple[NDArray, NDArray]:
    days, rows, columns = aod.shape
    samples, centres = np.empty((rows, columns, days, ORIGIN), np.float32), np.empty((rows, columns, 2))
    for row in range(rows):
        for column in range(columns):
            albedo_sum = albedo_count = water_sum = water_count = 0.0
            for day in range(days):
                x, y = aod[day, row, column], delta[day, row, column]
                a, w, d = albedo[day, row, column], water[day, row, column], difference[day, row, column]
                samples[row, column, day, AOD] = x if known(x + y + a + w) else np.nan
                samples[row, column, day, DELTA] = y
                samples[row, column, day, ALBEDO] = a
                samples[row, column, day, WATER] = w
                samples[row, column, day, COPY] = 0
                samples[row, column, day, LOOKS] = 1 + known(d)
                samples[row, column, day, DISPUTE] = d * d if known(d) else -1
                albedo_sum += a if known(a) else 0
                albedo_count += known(a)
                water_sum += w if known(w) else 0
                water_count += known(w)
            centres[row, column, 0] = albedo_sum / albedo_count
            centres[row, column, 1] = water_sum / water_count
        for day in range(days if nested[row] else 0):
            _merge_copies(samples[row, :, day])
    return samples, centres


@kernel
def _merge_copies(line: NDArray) -> None:
    """Where CERES gives one flux to a run of cells, give them one AOD and water vapour too: the run's means."""
    columns, first = line.shape[0], 0
    for column in range(columns):
        line[column, COPY] = (line[column, DELTA] == line[column - 1, DELTA]) & (
            line[column, ALBEDO] == line[column - 1, ALBEDO]
        )
        if not line[column, COPY]:
            first = column
    start = first - columns  # Negative indices carry a run across the date line.
    while start < first:
        stop = start + 1
        while stop < first and line[stop, COPY]:
            stop += 1
        count = aod = water = variance = pairs = dispute = 0.0
        for column in range(start, stop):
            if known(line[column, AOD]):
                count += 1
                aod += line[column, AOD]
                water += line[column, WATER]
                variance += 1 / line[column, LOOKS]
                pairs += line[column, DISPUTE] >= 0
                dispute += max(line[column, DISPUTE], 0)
        for column in range(start, stop if count else start):
            line[column, AOD], line[column, WATER] = aod / count, water / count
            line[column, LOOKS], line[column, DISPUTE] = count**2 / variance, dispute / pairs if pairs else -1
        start = stop
