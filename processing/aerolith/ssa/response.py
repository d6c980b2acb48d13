"""What the table says of Δα at one cell, and near it, under the day's sun."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from aerolith.ssa.boxes import kernel
from aerolith.ssa.tables import TERMS, Place, squeeze

STEP = 0.1  # In AOD, to each side, for derivatives.
Pair = tuple[float, float]  # For the level of Δα, and for its slope against AOD.


class Response(NamedTuple):
    by_albedo: Pair
    by_wetness: Pair
    by_slant: Pair
    bend: float  # The second derivative by AOD.


@kernel
def weigh(weights: NDArray, curves: NDArray, out: NDArray) -> None:
    """`weights @ curves` for two sets of weights, in one thread and one order whatever the linear algebra library."""
    out[:] = 0
    for zenith in range(curves.shape[0]):
        first, second = weights[0, zenith], weights[1, zenith]
        for i in range(curves.shape[1]):
            out[0, i] += first * curves[zenith, i]
            out[1, i] += second * curves[zenith, i]


@kernel
def response(table: NDArray, by_slant: NDArray, here: NDArray, place: Place, aod: float, slope: float) -> Response:
    """Derivatives at this AOD, for the SSA whose slope is next above the observed one.

    `table` and `by_slant` are (model, albedo, water vapour, term and ssa); `here` is `table` at the place.
    """
    size, low, high = here.size // TERMS, squeeze(aod - STEP), squeeze(aod + STEP)
    k = 0
    while k < size - 1 and _value(here, size, k, high) - _value(here, size, k, low) < 2 * STEP * slope:
        k += 1
    bend = _value(here, size, k, high) - 2 * _value(here, size, k, squeeze(aod)) + _value(here, size, k, low)

    model, i, step_i, along_i, j, step_j, along_j = place
    dark_dry, bright_dry = _at(table, model, i, j, k, low, high), _at(table, model, i + 1, j, k, low, high)
    dark_wet, bright_wet = _at(table, model, i, j + 1, k, low, high), _at(table, model, i + 1, j + 1, k, low, high)
    return Response(
        _rate(_between(dark_dry, dark_wet, along_j), _between(bright_dry, bright_wet, along_j), step_i),
        _rate(_between(dark_dry, bright_dry, along_i), _between(dark_wet, bright_wet, along_i), step_j),
        _at(by_slant, model, i + (along_i > 0.5), j + (along_j > 0.5), k, low, high),
        bend / STEP**2,
    )


@kernel
def _between(first: Pair, second: Pair, along: float) -> Pair:
    return first[0] + along * (second[0] - first[0]), first[1] + along * (second[1] - first[1])


@kernel
def _rate(first: Pair, second: Pair, step: float) -> Pair:
    return (second[0] - first[0]) / step, (second[1] - first[1]) / step


@kernel
def _at(table: NDArray, model: int, i: int, j: int, k: int, low: float, high: float) -> Pair:
    """One entry's level and slope between two squeezed AODs."""
    size, below, above = table.shape[3] // TERMS, 0.0, 0.0
    for term in range(TERMS - 1, -1, -1):
        coefficient = np.float64(table[model, i, j, term * size + k])
        below, above = below * low + coefficient, above * high + coefficient
    return (above + below) / 2, (above - below) / (2 * STEP)


@kernel
def _value(here: NDArray, size: int, k: int, squeezed: float) -> float:
    value = 0.0
    for term in range(TERMS - 1, -1, -1):
        value = value * squeezed + here[term * size + k]
    return value
