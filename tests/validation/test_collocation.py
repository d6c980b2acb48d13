import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from aerolith.validation.collocation import Points, great_circle_km, nearest, nearest_miss, pairs

NOON = np.datetime64("2016-03-05T12", "ns")


def points(*rows):
    """From (minutes after noon, lat, lon)."""
    minutes, lat, lon = np.array(rows, dtype=float).reshape(-1, 3).T
    return Points(NOON + minutes.astype("timedelta64[m]"), lat, lon)


def test_great_circles_by_hand():
    found = great_circle_km([0, 0, 89], [0, 179.5, 0], [90, 0, 89], [77, -179.5, 180])
    assert found == pytest.approx([10007.54, 111.195, 222.39], abs=0.01)


@given(
    seed=st.integers(0, 999),
    lat=st.sampled_from([0, 45, 66, -69, 80, -90]),
    km=st.sampled_from([30, 100, 500, 2000]),
    size=st.sampled_from([300, 25_000]),
)
def test_pairs_are_those_of_testing_every_pair(seed, lat, km, size):
    random = np.random.default_rng(seed)

    def cloud(count):
        north = (lat + random.normal(0, km / 60, count)).clip(-90, 90)
        return points(
            *zip(random.uniform(-900, 900, count), north, 180 + random.normal(0, km / 30, count), strict=True)
        )

    first, second = (cloud(12), cloud(size))[:: 1 if seed % 2 else -1]
    second.lat[0], second.lon[1], second.time[2] = np.nan, np.nan, np.datetime64("NaT", "ns")
    near = great_circle_km(first.lat[:, None], first.lon[:, None], second.lat, second.lon) <= km
    near &= np.abs(first.time[:, None] - second.time) <= np.timedelta64(3, "h")
    assert near.any()
    np.testing.assert_array_equal(pairs(first, second, km, 3)[:2], np.nonzero(near))


def test_the_nearest_is_by_distance_among_those_in_time_and_limits_are_inclusive():
    launches = points((0, 0, 179.9), (0, 50, 0))
    found = nearest(launches, points((181, 0, 179.9), (0, 0.5, 179.9), (-180, 0, -179.9)), 100, 3)
    assert (found.first.tolist(), found.second.tolist(), found.hours.tolist()) == ([0], [2], [-3])


def test_the_nearest_miss_weighs_distance_against_time():
    found = nearest_miss(points((0, 0, 0)), points((600, 0, 0), (60, 1.5, 0), (0, 3, 0)), 100, 3)
    assert (found.second.tolist(), found.km.round().tolist()) == ([1], [167])
    assert nearest_miss(points((0, 0, 0)), points(), 100, 3).km.size == pairs(points(), points(), 1, 1).km.size == 0
