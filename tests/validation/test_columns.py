import numpy as np
import pandas as pd
import pytest

from aerolith.validation.columns import (
    SOUNDER_EDGES_HPA,
    OzoneAscent,
    column_above,
    layer_pressures,
    layers_above_ground,
)

PRESSURE = np.geomspace(1000, 10, 400)


def test_the_layers_are_those_that_nucaps_publishes(samples):
    grid = pd.read_csv(samples / "ozone/kernels/nucaps-pressure-grid.csv")
    np.testing.assert_allclose(SOUNDER_EDGES_HPA[1:], grid.pressure, atol=5e-4)
    np.testing.assert_allclose(
        layer_pressures(SOUNDER_EDGES_HPA)[:96], grid.effective_pressure[:96], atol=2e-3
    )  # Above ground.
    assert layers_above_ground(SOUNDER_EDGES_HPA, [991.0, 991.1, 1018.9, 1019.0]).tolist() == [96, 97, 97, 98]


def test_one_ppmv_is_0_78913_du_in_each_hpa():
    ozone = OzoneAscent(PRESSURE, PRESSURE / 10)
    assert ozone.column(400, 70) == pytest.approx(0.78913 * 330, rel=1e-4)
    assert ozone.total(ozone.residual()) == pytest.approx(789.13, rel=1e-4)
    assert column_above(PRESSURE[::-40], np.ones(10), 123) == pytest.approx(0.78913 * 123, rel=1e-4)


def test_what_was_not_flown_through_has_no_column():
    early = OzoneAscent(PRESSURE[PRESSURE > 90], np.full((PRESSURE > 90).sum(), 3.0))
    assert np.isnan([early.column(400, 70), early.total(early.residual())]).all()
    gap = OzoneAscent(PRESSURE, np.where((PRESSURE < 600) & (PRESSURE > 300), np.nan, 3))
    assert np.isnan([gap.column(400, 70), gap.from_ground(200)]).all()
    assert gap.column(200, 100) == pytest.approx(7.8913 * 3 * np.log(2), rel=1e-5)
    assert gap.to_burst() == pytest.approx(7.8913 * 3 * np.log(100), rel=1e-5)
