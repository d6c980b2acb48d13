import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from aerolith.gridding.binning import cells_of, medians, moments
from aerolith.gridding.grid import Grid

values = st.floats(-1e3, 1e3) | st.sampled_from([0.0, 1.0, np.nan])


@given(st.lists(st.tuples(st.integers(-1, 2), values), max_size=200))
def test_statistics_equal_numpys(samples):
    cells, data = np.array(samples).reshape(-1, 2).T
    found, median = moments(cells, data, 4), medians(cells, data, 4)
    for cell in range(4):
        mine = data[(cells == cell) & np.isfinite(data)]
        assert found.count[cell] == mine.size
        np.testing.assert_equal(median[cell], np.median(mine) if mine.size else np.nan)
        np.testing.assert_allclose(found.mean[cell], mine.mean() if mine.size else np.nan, atol=1e-9)
        np.testing.assert_allclose(found.std[cell], mine.std(ddof=1) if mine.size > 1 else np.nan, atol=1e-6)


def test_a_large_mean_costs_the_deviation_no_digits():
    assert moments([0, 0, 0], 1e12 + np.array([1.0, 2, 3]), 1).std[0] == 1


def test_a_cell_beyond_the_size_is_refused():
    with pytest.raises(ValueError, match="below 2"):
        moments([2], [1.0], 2)


def test_cells_include_their_south_and_west_edges_and_the_last_row_the_pole():
    grid = Grid()
    assert grid.rows([-90, -89, -1e-6, 0, 89.999, 90, 90.1, np.nan]).tolist() == [0, 1, 89, 90, 179, 179, -1, -1]
    assert grid.columns([-180, 180, 179.999, 360, 359.5, np.nan]).tolist() == [0, 0, 359, 180, 179, -1]
    assert Grid(lat_step=0.1, south=0, north=1).rows([0.3, 0.7, 1.0]).tolist() == [3, 7, -1]


@pytest.mark.parametrize("settings", [{"lat_step": 7}, {"south": 10, "north": 10}, {"lon_step": 1e-4}])
def test_an_impossible_grid_is_refused(settings):
    with pytest.raises(ValidationError):
        Grid(**settings)


@given(st.floats(-95, 95) | st.integers(-90, 90), st.floats(-360, 360) | st.integers(-360, 360), st.booleans())
def test_the_compiled_cell_is_the_grids_row_and_column(lat, lon, whole_globe):
    grid = Grid() if whole_globe else Grid(lat_step=0.1, lon_step=2.5, south=-10, north=80, west=-20, east=180)
    row, column = grid.rows(lat), grid.columns(lon)
    assert cells_of(grid, lat, lon) == (row * grid.shape[1] + column if min(row, column) >= 0 else -1)
    assert not whole_globe or (cells_of(grid, lat, lon) >= 0) == (-90 - 1e-9 <= lat <= 90)
