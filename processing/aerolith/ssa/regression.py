"""The paper's regression of Δα on AOD in every box. Devi and Satheesh (2022), Sect. 3.1."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtr

from aerolith.ssa.boxes import AOD, DELTA, Block, Box, choose, fill_strip, kernel, new_strip


class Regression(NamedTuple):
    """Maps of the line through the samples that clipping leaves; NaN where there is none."""

    sample_count: NDArray  # Before clipping.
    mean_aod: NDArray  # Before clipping.
    slope: NDArray
    intercept: NDArray
    p_value: NDArray


class Line(NamedTuple):
    n: float
    x: float  # The means.
    y: float
    xx: float  # Sums of products about the means.
    xy: float
    yy: float


def regress(block: Block, box: Box, clip_sigmas: float = 1.0, rows: slice = slice(None)) -> Regression:
    """Fit a line in each box of these rows, drop residuals beyond `clip_sigmas` deviations (ddof = 1), and refit."""
    first, last, _ = rows.indices(block.lat.size)
    count, mean_aod, slope, intercept, t, freedom = _regress(
        block.samples, block.centres, first, last, box, clip_sigmas
    )
    return Regression(count.astype(np.int32), mean_aod, slope, intercept, p_value(t, freedom))


def p_value(t: NDArray, freedom: NDArray) -> NDArray:
    """The two-sided probability of Student's t."""
    return 2 * stdtr(freedom, -np.abs(t))


@kernel
def fit(x: NDArray, y: NDArray, member: NDArray, start: np.uint64, stop: np.uint64) -> Line:
    n = sum_x = sum_y = xx = xy = yy = 0.0
    for i in range(start, stop):
        n += member[i]
        sum_x += member[i] * x[i]
        sum_y += member[i] * y[i]
    mean_x, mean_y = sum_x / n, sum_y / n
    for i in range(start, stop):
        dx, dy = member[i] * (x[i] - mean_x), member[i] * (y[i] - mean_y)
        xx += dx * dx
        xy += dx * dy
        yy += dy * dy
    return Line(n, mean_x, mean_y, xx, xy, yy)


@kernel
def t_statistic(xx: float, xy: float, yy: float, freedom: float) -> float:
    return xy * np.sqrt(freedom / max(xx * yy - xy * xy, 1e-300))


@kernel
def _regress(samples: NDArray, centres: NDArray, first: int, last: int, box: Box, clip_sigmas: float) -> NDArray:
    out = np.full((6, last - first, samples.shape[1]), np.nan)
    strip, starts = new_strip(samples, box.half)
    x, y, member = strip[AOD], strip[DELTA], np.zeros(strip.shape[1])
    for row in range(first, last):
        fill_strip(samples, row, box.half, strip, starts)
        for column in range(samples.shape[1]):
            start, stop = choose(strip, starts, column, centres[row, column, 0], centres[row, column, 1], box, member)
            line = fit(x, y, member, start, stop)
            out[0, row - first, column], out[1, row - first, column] = line.n, line.x
            if line.n < box.min_samples or line.xx < 1e-20:
                continue
            slope = line.xy / line.xx
            # The floor keeps rounding from clipping a perfect line.
            limit = max(clip_sigmas * np.sqrt(max(line.yy - slope * line.xy, 0.0) / (line.n - 1)), 1e-9)
            for i in range(start, stop):
                member[i] *= abs(y[i] - line.y - slope * (x[i] - line.x)) <= limit
            line = fit(x, y, member, start, stop)
            if line.n < 3 or line.xx < 1e-20:
                continue
            out[2, row - first, column] = line.xy / line.xx
            out[3, row - first, column] = line.y - line.xy / line.xx * line.x
            out[4, row - first, column] = t_statistic(line.xx, line.xy, line.yy, line.n - 2)
            out[5, row - first, column] = line.n - 2
    return out
