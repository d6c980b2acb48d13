"""What the table says of Δα at one cell, and near it, under the day's sun."""

from typing import NamedTuple

from numpy.typing import NDArray

from aerolith.ssa.compiled import leaf
from aerolith.ssa.tables import TERMS, Place, squeeze

STEP = 0.1  # In AOD, to each side, for derivatives.
Pair = tuple[float, float]  # For the level of Δα, and for its slope against AOD.


class Response(NamedTuple):
    by_albedo: Pair
    by_wetness: Pair
    by_slant: Pair
    bend: float  # The second derivative by AOD.


class Sunlit(NamedTuple):
    """The table under one row's sun, worked out only where the row's cells need it."""

    curves: NDArray  # (model, albedo, water vapour, zenith, term and ssa)
    weights: NDArray  # (2, zenith): for `table` and for `by_slant`.
    ready: NDArray  # (model, albedo, water vapour)
    table: NDArray  # (model, albedo, water vapour, term and ssa)
    by_slant: NDArray


@leaf
def light(sunlit: Sunlit, place: Place) -> None:
    """Make the four entries around a place ready."""
    curves, weights, ready, table, by_slant = sunlit
    for i in range(place.i, place.i + 2):
        for j in range(place.j, place.j + 2):
            if not ready[place.model, i, j]:
                ready[place.model, i, j] = True
                _weigh(weights[0], curves[place.model, i, j], table[place.model, i, j])
                _weigh(weights[1], curves[place.model, i, j], by_slant[place.model, i, j])


@leaf
def _weigh(weights: NDArray, curves: NDArray, out: NDArray) -> None:
    for k in range(out.size):
        out[k] = 0
    for zenith in range(weights.size):
        for k in range(out.size):
            out[k] += weights[zenith] * curves[zenith, k]


@leaf
def response(table: NDArray, by_slant: NDArray, here: NDArray, place: Place, aod: float, slope: float) -> Response:
    """Derivatives at this AOD, for the SSA whose slope is next above the observed one.

    `table` and `by_slant` are those of a `Sunlit`; `here` is `table` at the place.
    """
    size, low, high = here.size // TERMS, squeeze(aod - STEP), squeeze(aod + STEP)
    k, last = 0, size - 1
    while k < last:
        middle = (k + last) // 2
        flatter = _value(here, size, middle, high) - _value(here, size, middle, low) < 2 * STEP * slope
        k, last = (middle + 1, last) if flatter else (k, middle)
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


@leaf
def _between(first: Pair, second: Pair, along: float) -> Pair:
    return first[0] + along * (second[0] - first[0]), first[1] + along * (second[1] - first[1])


@leaf
def _rate(first: Pair, second: Pair, step: float) -> Pair:
    return (second[0] - first[0]) / step, (second[1] - first[1]) / step


@leaf
def _at(table: NDArray, model: int, i: int, j: int, k: int, low: float, high: float) -> Pair:
    """One entry's level and slope between two squeezed AODs."""
    size, below, above = table.shape[3] // TERMS, 0.0, 0.0
    for term in range(TERMS - 1, -1, -1):
        coefficient = table[model, i, j, term * size + k]
        below, above = below * low + coefficient, above * high + coefficient
    return (above + below) / 2, (above - below) / (2 * STEP)


@leaf
def _value(here: NDArray, size: int, k: int, squeezed: float) -> float:
    value = 0.0
    for term in range(TERMS - 1, -1, -1):
        value = value * squeezed + here[term * size + k]
    return value
