import numpy as np
import pytest

from aerolith.ssa import sun
from aerolith.ssa.averaging import average
from aerolith.ssa.daily import albedos, platform_mean

ZENITH = np.array([0, 12, 24, 30, 36, 42, 48, 54, 60, 66, 72, 76, 80, 84, 88])
NAN = np.nan


def test_daily_insolation_matches_the_textbook_cases():
    equinox, solstice = 80, 172
    assert np.vecdot(*sun.daylight(0, equinox)) == pytest.approx(1 / np.pi, rel=1e-3)
    assert np.vecdot(*sun.daylight(90, solstice)) == pytest.approx(np.sin(np.radians(23.44)), rel=1e-3)
    assert np.vecdot(*sun.daylight(-80, solstice)) == 0


def test_daily_weights_weight_by_flux():
    # On the equator at the equinox the cosine is cos(h), so its flux-weighted mean is (π / 4) / 1.
    assert sun.daily_weights(ZENITH, 0, 80) @ np.cos(np.radians(ZENITH)) == pytest.approx(np.pi / 4, abs=2e-4)


def test_the_published_sun_is_eight_angles_weighted_by_their_cosines():
    expected = np.where(ZENITH % 12 == 0, np.cos(np.radians(ZENITH)), 0)
    np.testing.assert_allclose(sun.published_weights(ZENITH), expected / expected.sum(), atol=1e-12)


def test_albedos_are_ratios_of_daily_means_and_absent_in_the_dark_or_when_impossible():
    toa_up, toa_down = np.array([100, 0, 1, 500, NAN, 100.0]), np.array([400, 0, 5, 400, 400, 400.0])
    surface_up, surface_down = np.array([60, 0, 1, 60, 60, 301.0]), np.array([300, 0, 3, 300, 300, 300.0])
    surface, delta = albedos(toa_up, toa_down, surface_up, surface_down, 10)
    np.testing.assert_allclose(surface, [0.2, NAN, NAN, 0.2, 0.2, NAN])
    np.testing.assert_allclose(delta, [0.05, NAN, NAN, NAN, NAN, NAN])


def test_platforms_are_averaged_and_either_will_do():
    mean = platform_mean(np.array([0.2, NAN, -0.03, NAN]), np.array([0.4, 0.5, NAN, NAN]))
    np.testing.assert_allclose(mean, [0.3, 0.5, -0.03, NAN])


def weeks(ssa, sigma, systematic, paper):
    names = ("ssa", "ssa_uncertainty", "ssa_systematic_uncertainty", "ssa_paper")
    return {
        name: np.array(values)[:, None] for name, values in zip(names, (ssa, sigma, systematic, paper), strict=True)
    }


def test_a_mean_worked_by_hand():
    batches = [weeks([0.9, NAN], [0.01, NAN], [0.006, NAN], [0.8, 0.9]), weeks([0.95], [0.02], [0.012], [NAN])]
    mean = {name: values.item() for name, values in average(batches, (1,)).items()}
    sigma = np.sqrt((0.8 * 0.008) ** 2 + (0.2 * 0.016) ** 2 + (0.8 * 0.006 + 0.2 * 0.012) ** 2)
    expected = {"ssa": 0.91, "ssa_uncertainty": sigma, "ssa_count": 2, "ssa_paper": 0.85, "ssa_paper_count": 2}
    assert mean == pytest.approx(expected)


def test_systematic_errors_do_not_average_away():
    mean = average([weeks([1.0] * 999, [0.02] * 999, [0.01] * 999, [NAN] * 999)], (1,))
    assert mean["ssa_uncertainty"].item() == pytest.approx(0.01, rel=0.01)
    assert mean["ssa"].item() == 1
    assert np.isnan(mean["ssa_paper"]).all()
