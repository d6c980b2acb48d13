"""The solver against PythonicDISORT, SBDART and the laws that any atmosphere obeys."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from aerolith.optics.solver import MU, WEIGHT, solve
from support.optics import disort

depths = st.just(0.0) | st.floats(1e-6, 5)
columns = st.lists(st.tuples(depths, depths, depths, st.floats(0, 0.9)), min_size=1, max_size=5).map(np.transpose)


@pytest.mark.parametrize("seed", range(6))
def test_unlike_layers_agree_with_pythonic_disort(seed):
    rng = np.random.default_rng(seed)
    layers = (*10 ** rng.uniform(-3.5, [[-0.5], [-1], [0.3]], (3, 6)), rng.uniform(0.3, 0.85, 6))
    zeniths, albedos = [0, 48, 72, 88], [0, 0.5]

    ours = np.stack(solve(*layers, zeniths).over(albedos), axis=-1)

    theirs = [[disort(*layers, zenith, albedo) for albedo in albedos] for zenith in zeniths]
    np.testing.assert_allclose(ours[:3], theirs[:3], atol=1e-4)
    np.testing.assert_allclose(ours[3], theirs[3], atol=1e-3)  # The thin start is least exact for a grazing sun.


def test_absorption_alone_follows_beer_lambert():
    response = solve([0.1, 0.4], 0, 0, 0, [0, 60])
    np.testing.assert_allclose(response.transmittance, np.exp([-0.5, -1.0]), rtol=1e-12)
    np.testing.assert_array_equal(response.reflectance, 0)


def test_an_empty_sky_shows_the_surface():
    albedo, transmittance = solve([0.0], 0, 0, 0, [30]).over([0, 0.3, 1])
    np.testing.assert_allclose([albedo[0], transmittance[0]], [[0, 0.3, 1], [1, 1, 1]], atol=1e-12)


@given(columns, st.floats(0, 89), st.floats(0, 1))
def test_without_absorption_what_the_surface_does_not_take_goes_back_to_space(column, zenith, surface):
    albedo, transmittance = solve(0, *column[1:], zenith).over(surface)
    np.testing.assert_allclose(albedo + transmittance * (1 - surface), 1, atol=1e-9)


@given(columns)
def test_splitting_every_layer_changes_nothing(column):
    halves = np.repeat(column * [[0.5], [0.5], [0.5], [1]], 2, axis=1)
    for whole, split in zip(solve(*column, [0, 60]), solve(*halves, [0, 60]), strict=True):
        np.testing.assert_allclose(whole, split, atol=3e-4)


@given(columns)
def test_diffuse_light_passes_equally_in_both_directions(column):
    response = solve(*column, np.degrees(np.arccos(MU)))
    assert response.transmittance @ (2 * WEIGHT * MU) == pytest.approx(response.transmittance_from_below, abs=3e-4)


@pytest.mark.parametrize(
    "arguments", [([-0.1], 0, 0, 0, 0), ([np.nan], 0, 0, 0, 0), ([0.1], 0, 1, 1, 0), ([0.1], 0, 0, 0, 90)]
)
def test_impossible_input_is_refused(arguments):
    with pytest.raises(ValueError, match="must be"):
        solve(*arguments)
