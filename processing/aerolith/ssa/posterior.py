"""From a box's mean level and slope of Δα, each with its errors, to SSA and its uncertainty."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from aerolith.ssa.compiled import leaf


class Errors(NamedTuple):
    """One surface's error settings, in a form that kernels can take."""

    aod_noise: float
    aod_noise_share: float
    aod_offset: float
    aod_scale: float
    albedo: float
    level: float
    aerosol_model: float
    surface_colour: float


class Covariance(NamedTuple):
    """Of the errors in level and slope."""

    level: float
    both: float
    slope: float


class Estimate(NamedTuple):
    ssa: float  # The best match, which may lie past the ends of the table.
    variance: float
    random_variance: float
    slope_variance: float  # What the slope's random error alone would make of SSA.
    chi2: float


@leaf
def with_systematic(
    random: Covariance, error: Errors, aod: float, slope: float, bend: float, by_albedo: tuple[float, float]
) -> Covariance:
    """Add the errors that a whole box shares. Most move level and slope together, so that one can correct the other.

    `bend` is the second derivative of Δα by AOD; `by_albedo` holds the derivatives of level and slope by albedo.
    """
    total = _plus(random, error.level, 0.0)
    total = _plus(total, error.albedo * (1 + by_albedo[0]), error.albedo * by_albedo[1])
    total = _plus(total, error.aod_offset * slope, error.aod_offset * bend)
    return _plus(total, error.aod_scale * slope * aod, error.aod_scale * (slope + bend * aod))


@leaf
def _plus(covariance: Covariance, level: float, slope: float) -> Covariance:
    return Covariance(covariance.level + level**2, covariance.both + level * slope, covariance.slope + slope**2)


@leaf
def estimate(ssa: NDArray, misses: NDArray, total: Covariance, random: Covariance) -> Estimate:
    """Generalised least squares along the SSA axis. `misses` is the observed less the modelled level and slope."""
    scale = 1 / (total.level * total.slope - total.both**2)
    ll, ls, ss = total.slope * scale, -total.both * scale, total.level * scale
    best = Estimate(np.nan, np.nan, np.nan, np.nan, np.inf)
    for k in range(ssa.size - 1):
        level, slope = misses[0, k], misses[1, k]
        d_level, d_slope = level - misses[0, k + 1], slope - misses[1, k + 1]
        gain_level, gain_slope = ll * d_level + ls * d_slope, ls * d_level + ss * d_slope
        information = gain_level * d_level + gain_slope * d_slope
        along = (gain_level * level + gain_slope * slope) / information
        along = min(max(along, 0.0 if k else -np.inf), 1.0 if k < ssa.size - 2 else np.inf)
        level, slope = level - along * d_level, slope - along * d_slope
        chi2 = ll * level**2 + 2 * ls * level * slope + ss * slope**2
        if chi2 < best.chi2:
            step = ssa[k + 1] - ssa[k]
            noise = (gain_level**2 * random.level + gain_slope**2 * random.slope) * (step / information) ** 2
            alone = random.slope * (step / d_slope) ** 2
            best = Estimate(ssa[k] + along * step, step**2 / information, noise, alone, chi2)
    return best
