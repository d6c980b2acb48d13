import h5py
import numpy as np
import pandas as pd
import pytest

from aerolith.ozone.kernels import fine_kernel, scene_kernel, smooth, trapezoids
from aerolith.readers.sounders import PAPER_HINGES
from aerolith.validation.columns import SOUNDER_EDGES_HPA

LEVELS = SOUNDER_EDGES_HPA[1:]
CO2, WATER, AIR = (
    [1, 22, 44, 55, 63, 69, 75, 85],
    [1, 33, 45, 49, *range(53, 90, 3)],
    [*range(1, 54, 4), *range(56, 90, 3)],
)


def test_f_is_the_published_ozone_matrix(samples):
    table = pd.read_csv(samples / "ozone/kernels/o3_f_matrix.csv")
    found = trapezoids(table.pressure_hpa.values, [*PAPER_HINGES, 100])
    np.testing.assert_allclose(found, table.filter(regex=r"f\d"), atol=1e-6)


@pytest.mark.parametrize(
    ("case", "hinges"),
    [
        ("1_co2", [*CO2, 91]),
        ("2_co2", [*CO2, 98]),
        ("1_h2o_vap", [*WATER, 91]),
        ("2_h2o_vap", [*WATER, 91, 93, 95, 98]),
        ("1_air_temp", [*AIR, 91]),
        ("2_air_temp", [*AIR, 91, 93, 95, 98]),
    ],
)
def test_fine_kernels_are_those_of_real_climcaps_scenes(samples, case, hinges):
    with h5py.File(samples / f"ozone/kernels/test_case_{case}.h5") as file:
        functions, coarse, fine = (file[name][:].T.astype(float) for name in ("Fmatrix", "AKcoarse", "AKfine"))
    np.testing.assert_allclose(fine_kernel(functions, coarse), fine, atol=1e-7)
    rebuilt = trapezoids(LEVELS, hinges, half_ends="h2o" in case)
    np.testing.assert_allclose(rebuilt, functions, atol=3e-4)  # Some cases were made on rounded pressures.
    np.testing.assert_allclose(fine_kernel(rebuilt, coarse), fine, atol=1e-4)


def test_high_ground_drops_a_function_and_keeps_the_trace():
    kernel = np.random.default_rng(0).uniform(size=(9, 9))
    found = scene_kernel(LEVELS, 78, PAPER_HINGES, kernel)
    assert found.shape == (78, 78)
    assert np.trace(found) == pytest.approx(np.trace(kernel[:8, :8]))
    assert scene_kernel(LEVELS, 78, np.full(9, np.nan), kernel) is None


def test_smoothing_is_logarithmic_by_rows_with_the_first_guess_for_what_is_missing():
    kernel = np.array([[0.5, 0.0, 0.3], [1.0, 0.5, 0.3], [0.0, 0.0, 0.3]])
    found = smooth(np.array([40.0, 90, np.nan]), np.array([10.0, 10, 10]), kernel)
    assert found == pytest.approx([10 * 4**0.5, 10 * 4 * 9**0.5, 10])
