"""Which samples of two sets lie near each other, on the sphere and in time."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

EARTH_RADIUS_KM = 6371.0

_WORTH_SIFTING = 20_000
_PIECE = 2**15  # Points whose intermediate arrays stay in the processor's cache.


class Points(NamedTuple):
    """Samples with a missing time or place pair with nothing."""

    time: NDArray  # datetime64
    lat: NDArray
    lon: NDArray


class Pairs(NamedTuple):
    first: NDArray  # Indices into the first set.
    second: NDArray
    km: NDArray
    hours: NDArray  # The second's time minus the first's.

    def take(self, index: NDArray | int) -> "Pairs":
        return Pairs(*(column[index] for column in self))


def great_circle_km(lat1: ArrayLike, lon1: ArrayLike, lat2: ArrayLike, lon2: ArrayLike) -> NDArray:
    a, b, c, d = (np.radians(np.asarray(degrees, dtype=float)) for degrees in (lat1, lon1, lat2, lon2))
    haversine = np.sin((c - a) / 2) ** 2 + np.cos(a) * np.cos(c) * np.sin((d - b) / 2) ** 2
    return 2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(np.minimum(haversine, 1)))


def pairs(first: Points, second: Points, max_km: float, max_hours: float) -> Pairs:
    """Every pair within both limits, which are inclusive, in the order of their indices."""
    from scipy.spatial import KDTree

    sets = (first, second)
    rows = _candidates(first, second, max_km, max_hours)
    if not all(index.size for index in rows):
        return _measured(first, second, np.empty(0, int), np.empty(0, int))
    # A chord is shorter than its arc, so a box in four dimensions holds every pair; the exact test comes after.
    places = (_four_dimensions(points, index, max_km, max_hours) for points, index in zip(sets, rows, strict=True))
    a, b = (KDTree(place, balanced_tree=False, compact_nodes=False) for place in places)
    boxed = a.sparse_distance_matrix(b, 1 + 1e-6, p=np.inf, output_type="ndarray")
    found = _measured(first, second, rows[0][boxed["i"]], rows[1][boxed["j"]])
    found = found.take((found.km <= max_km) & (np.abs(found.hours) <= max_hours))
    return found.take(np.argsort(found.first * len(second.lat) + found.second))


def nearest(first: Points, second: Points, max_km: float, max_hours: float) -> Pairs:
    """For each of the first set that has any within both limits, the closest in distance, and then in time."""
    found = pairs(first, second, max_km, max_hours)
    found = found.take(np.lexsort((np.abs(found.hours), found.km, found.first)))
    return found.take(np.unique(found.first, return_index=True)[1])


def nearest_miss(first: Points, second: Points, max_km: float, max_hours: float) -> Pairs:
    """The one pair, however far apart, that is closest when distance and time are counted in their limits."""
    from scipy.spatial import KDTree

    i, j = (np.flatnonzero(_known(points)) for points in (first, second))
    if not (i.size and j.size):
        return _measured(first, second, i[:0], j[:0])
    tree = KDTree(_four_dimensions(first, i, max_km, max_hours))
    apart, closest = tree.query(_four_dimensions(second, j, max_km, max_hours))
    best = [np.argmin(apart)]
    return _measured(first, second, i[closest[best]], j[best])


def _measured(first: Points, second: Points, i: NDArray, j: NDArray) -> Pairs:
    km = great_circle_km(first.lat[i], first.lon[i], second.lat[j], second.lon[j])
    return Pairs(i, j, km, (second.time[j] - first.time[i]) / np.timedelta64(1, "h"))


def _known(points: Points) -> NDArray:
    return (np.abs(points.lat) <= 90) & np.isfinite(points.lon) & ~np.isnat(points.time)


def _hours(time: NDArray) -> NDArray:
    unit, steps = np.datetime_data(time.dtype)
    return time.view(np.int64) * (np.timedelta64(steps, unit) / np.timedelta64(1, "h"))  # type: ignore[call-overload]


def _candidates(first: Points, second: Points, max_km: float, max_hours: float) -> list[NDArray]:
    """The rows of each set that are worth a place in a tree. Most of a swath is far from every station."""
    if first.lat.size > second.lat.size:
        return _candidates(second, first, max_km, max_hours)[::-1]
    few = np.flatnonzero(_known(first))
    if second.lat.size < _WORTH_SIFTING:
        return [few, np.flatnonzero(_known(second))]
    near = _sifted(Points(*(axis[few] for axis in first)), second, max_km, max_hours)
    return [few, near[_known(Points(*(axis[near] for axis in second)))]]


def _sifted(few: Points, many: Points, max_km: float, max_hours: float) -> NDArray:
    """The rows of `many` in or beside a coarse cell that holds one of `few`. Time wraps round, like longitude."""
    reach = max(1.01 * np.degrees(max_km / EARTH_RADIUS_KM), 1)
    rows, columns = (2 ** int(np.log2(max(degrees / reach, 1))) for degrees in (180, 90))
    shape = (rows, columns, 256)

    def cells(points: Points) -> NDArray:
        with np.errstate(invalid="ignore"):
            row = np.clip(((points.lat + 90.0) * (rows / 180)).astype(np.int32), 0, rows - 1)
            column = np.floor(points.lon * (columns / 360)).astype(np.int32) & (columns - 1)
            moment = np.floor(_hours(points.time) / (1.01 * max_hours)).astype(np.int64) & 255
        return (row * columns + column) * 256 + moment

    occupied = np.zeros(shape, bool)
    occupied.flat[cells(few)] = True
    # A cell is four times the limit wide at the equator, which is not enough where the meridians close in.
    polar = np.abs(np.linspace(-90, 90, 2 * rows + 1)[1::2]) + 90 / rows + reach > 70
    occupied[polar] |= occupied[polar].any(axis=1, keepdims=True)
    for axis in range(3):
        occupied |= np.roll(occupied, 1, axis) | np.roll(occupied, -1, axis)
    pieces = (Points(*(axis[n : n + _PIECE] for axis in many)) for n in range(0, many.lat.size, _PIECE))
    return np.flatnonzero(np.concatenate([occupied.take(cells(piece)) for piece in pieces]))


def _four_dimensions(points: Points, rows: NDArray, max_km: float, max_hours: float) -> NDArray:
    """Place and time, in units of the limits."""
    lat, lon = np.radians(points.lat[rows], dtype=float), np.radians(points.lon[rows], dtype=float)
    radius = EARTH_RADIUS_KM / max_km
    ring = radius * np.cos(lat)
    when = _hours(points.time[rows]) / max_hours
    return np.column_stack([ring * np.cos(lon), ring * np.sin(lon), radius * np.sin(lat), when])
