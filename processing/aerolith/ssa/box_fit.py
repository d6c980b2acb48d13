"""The refined method's statistics of one box. Each function works on the stretch of a strip from `start` to `stop`."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from aerolith.ssa.block import Block, single
from aerolith.ssa.boxes import ALBEDO, AOD, COPY, DELTA, WATER
from aerolith.ssa.compiled import leaf
from aerolith.ssa.regression import Line, fit
from aerolith.ssa.response import Response
from aerolith.ssa.student import t_statistic
from aerolith.ssa.tables import TERMS, squeeze

WETNESS, SLANT, PAIRED, DISPUTE, NOISE = range(COPY + 1, COPY + 6)  # The order of `more_fields`.
ENVELOPE_PAIRS = 16  # The stated envelope has the say of this many Terra-Aqua pairs.
MOST_REFITS = 3


class Noise(NamedTuple):
    reliability: float  # The share of the AODs' variance that is real.
    error: float  # Of that share.


def more_fields(block: Block, slant: NDArray) -> tuple[NDArray, ...]:
    """What the refined method needs of a sample besides `Block.samples`, given the `slant` of each day and row.

    Wetness is the cube root of water vapour, in which absorption is nearly linear. The rest are the share of the
    sample that both platforms saw, the noise variance that their difference shows, and the sample's noise variance as
    a share of a single value's.
    """
    paired = block.run_means(np.isfinite(block.aod_difference))
    dispute = block.run_means(np.fmax(block.aod_difference**2 / 2, 0))
    wetness, noise = np.cbrt(block.samples[WATER]), (1 - paired / 2) / np.maximum(block.members, 1)
    return wetness, single(np.broadcast_to(slant[..., None], paired.shape)), paired, dispute, noise


@leaf
def move_to_centre(
    strip: NDArray,
    start: np.uint64,
    stop: np.uint64,
    rates: Response,
    centre: tuple[float, float, float, float],
    moves: NDArray,
    moved: NDArray,
) -> None:
    """Δα as it would be at the centre's albedo, wetness and slant. `centre` holds the mean AOD, then those three."""
    (aod, albedo, wetness, slant), (by_albedo, by_wetness, by_slant, _) = centre, rates
    for i in range(start, stop):
        da, dw, ds = strip[ALBEDO, i] - albedo, strip[WETNESS, i] - wetness, strip[SLANT, i] - slant
        level = by_albedo[0] * da + by_wetness[0] * dw + by_slant[0] * ds
        moves[i] = level + (strip[AOD, i] - aod) * (by_albedo[1] * da + by_wetness[1] * dw + by_slant[1] * ds)
        moved[i] = strip[DELTA, i] - moves[i]


@leaf
def significance(
    x: NDArray, y: NDArray, moves: NDArray, member: NDArray, start: np.uint64, stop: np.uint64, line: Line
) -> tuple[float, float]:
    """Student's t for the slope, and its degrees of freedom.

    Whatever in AOD or Δα follows the moves to the centre is set aside, so that a flaw in them cannot pass for a slope.
    """
    total = mm = mx = my = 0.0
    for i in range(start, stop):
        move = member[i] * moves[i]
        total += move
        mm += move * move
        mx += move * (x[i] - line.x)
        my += move * (y[i] - line.y)
    mm -= total**2 / line.n
    slope = line.xy / line.xx
    unexplained = line.yy - slope * line.xy - (my - slope * mx) ** 2 / max(mm - mx * mx / line.xx, 1e-14)
    # Adding the scatter says that a flaw is about as large as the moves at most, so slight ones take nothing away.
    mm += max(unexplained / (line.n - 3), 1e-14)
    return t_statistic(line.xx - mx * mx / mm, line.xy - mx * my / mm, line.yy - my * my / mm, line.n - 3), line.n - 3


@leaf
def without_outliers(
    x: NDArray, y: NDArray, member: NDArray, start: np.uint64, stop: np.uint64, line: Line, sigmas: float
) -> tuple[Line, float]:
    """The line once gross outliers have left `member`, and the variance of its slope."""
    variance = spread = 0.0
    for refit in range(MOST_REFITS + 1):
        slope, per_xx = line.xy / line.xx, 1 / line.xx
        variance = max((line.yy - slope * line.xy) / (line.n - 2), 1e-12)
        limit, own = sigmas**2 * variance if refit < MOST_REFITS else np.inf, 1 - 1 / line.n
        kept = spread = 0.0
        for i in range(start, stop):
            dx = x[i] - line.x
            square = (y[i] - line.y - slope * dx) ** 2
            spread += member[i] * square * dx * dx
            member[i] *= square <= limit * (own - dx * dx * per_xx)  # A far sample pulls the line towards itself.
            kept += member[i]
        if kept == line.n:
            break
        line = fit(x, y, member, start, stop)
    # The second form allows for scatter that grows with AOD; the first is the steadier with few samples.
    return line, max(variance / line.xx, spread / line.xx**2 * line.n / (line.n - 2))


@leaf
def aod_noise(
    strip: NDArray, member: NDArray, start: np.uint64, stop: np.uint64, line: Line, floor: float, share: float
) -> Noise:
    """How much of the spread in AOD is noise: the envelope `floor + share * AOD`, scaled to fit Terra less Aqua."""
    expected = envelope = pairs = pairs_expected = pairs_seen = 0.0
    for i in range(start, stop):
        variance = member[i] * (floor + share * max(strip[AOD, i], 0.0)) ** 2
        envelope += variance
        expected += variance * strip[NOISE, i]
        pairs += member[i] * strip[PAIRED, i]
        pairs_expected += variance * strip[PAIRED, i]
        pairs_seen += member[i] * strip[DISPUTE, i]
    prior = ENVELOPE_PAIRS * envelope / line.n
    noise = expected * (1 - 1 / line.n) * (pairs_seen + prior) / (pairs_expected + prior) / line.xx
    # Noise in AOD scatters the samples about the line too, so there is no more of it than 1 - r².
    noise = min(noise, 1 - line.xy**2 / max(line.xx * line.yy, 1e-300))
    return Noise(1 - noise, noise * np.sqrt(2 / (pairs + ENVELOPE_PAIRS)))


@leaf
def term_statistics(
    x: NDArray, member: NDArray, start: np.uint64, stop: np.uint64, line: Line, reliability: float, out: NDArray
) -> None:
    """The mean (`out[0]`) and the slope (`out[1]`) of each of the table's terms over these AODs, less their noise."""
    shrink = np.sqrt(reliability)
    m1 = m2 = m3 = m4 = m5 = s1 = s2 = s3 = s4 = s5 = 0.0  # Written out, so that they stay in registers.
    for i in range(start, stop):
        dx = member[i] * shrink * (x[i] - line.x)
        t = member[i] * squeeze(line.x + dx)
        t2 = t * t
        t3, t4, t5 = t2 * t, t2 * t2, t2 * t2 * t
        m1, m2, m3, m4, m5 = m1 + t, m2 + t2, m3 + t3, m4 + t4, m5 + t5
        s1, s2, s3, s4, s5 = s1 + dx * t, s2 + dx * t2, s3 + dx * t3, s4 + dx * t4, s5 + dx * t5
    means, slopes = (line.n, m1, m2, m3, m4, m5), (0.0, s1, s2, s3, s4, s5)
    for term in range(TERMS):
        out[0, term], out[1, term] = means[term] / line.n, slopes[term] / (reliability * line.xx)
