import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from aerolith.gridding.grid import Grid
from aerolith.validation.cells import box_share, onto

GRID = Grid()


def test_a_box_on_a_cell_centre_takes_halves_and_quarters_of_its_neighbours():
    share = box_share(GRID, 25.5, 27.5, 79.5, 81.5)
    np.testing.assert_array_equal(share[115:118, 259:262], np.outer([0.5, 1, 0.5], [0.5, 1, 0.5]))
    assert share.sum() == 4


@pytest.mark.parametrize(("west", "east"), [(179, -179), (179, 181), (-181, -179)])
def test_a_box_crosses_the_date_line(west, east):
    assert GRID.lon[box_share(GRID, 0, 1, west, east).any(axis=0)].tolist() == [-179.5, 179.5]


@given(st.floats(-90, 60), st.floats(0.01, 30), st.floats(-180, 180), st.floats(0.01, 359.99))
def test_shares_add_up_to_the_box(south, height, west, width):
    assert box_share(GRID, south, south + height, west, west + width).sum() == pytest.approx(height * width, abs=1e-5)


def test_a_box_round_the_globe_holds_every_cell_once():
    assert (box_share(GRID, -90, 90, -180, 180) == 1).all()


def test_a_finer_map_is_averaged_by_area():
    coarse = onto(Grid(lat_step=90, lon_step=180), [0, 60], [10, 20], np.array([[1, np.nan], [4, np.nan]]))
    np.testing.assert_allclose(coarse, [[np.nan, np.nan], [np.nan, (1 + 4 * 0.5) / 1.5]])
