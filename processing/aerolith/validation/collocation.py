"""Which samples of two sets lie near each other, on the sphere and in time."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

EARTH_RADIUS_KM = 6371.0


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

    def take(self, index: NDArray) -> "Pairs":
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
    sets = (first, second)
    rows = [np.flatnonzero(_known(points)) for points in sets]
    few, many = (0, 1) if rows[0].size <= rows[1].size else (1, 0)
    if rows[few].size:
        lat = [points.lat[index] for points, index in zip(sets, rows, strict=True)]
        rows[many] = rows[many][_beside(lat[many], lat[few], np.degrees(max_km / EARTH_RADIUS_KM))]
        hours = [_hours(points.time[index]) for points, index in zip(sets, rows, strict=True)]
        rows[many] = rows[many][_beside(hours[many], hours[few], max_hours)]
    return rows


def _beside(values: NDArray, others: NDArray, reach: float) -> NDArray:
    """True for every value within reach of one of the others, and for a few more."""
    width = max(1.001 * reach, float(np.ptp(others)) / 1e6)
    start = others.min() - 2.5 * width
    bins = ((others - start) / width).astype(int)
    occupied = np.zeros(bins.max() + 3, bool)
    occupied[bins[:, None] + [-1, 0, 1]] = True
    return occupied.take(((values - start) / width).astype(int), mode="clip")


def _four_dimensions(points: Points, rows: NDArray, max_km: float, max_hours: float) -> NDArray:
    """Place and time, in units of the limits."""
    lat, lon = np.radians(points.lat[rows], dtype=float), np.radians(points.lon[rows], dtype=float)
    radius = EARTH_RADIUS_KM / max_km
    ring = radius * np.cos(lat)
    when = _hours(points.time[rows]) / max_hours
    return np.column_stack([ring * np.cos(lon), ring * np.sin(lon), radius * np.sin(lat), when])
