"""Bias, RMSE, STD and r² by layer (Rawat et al. 2023, Eqs. S4 and S5), with bootstrap intervals."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from aerolith.validation.statistics import bootstrap, compare, weighted_mean

NAMES = ("bias", "rmse", "std", "r2")


def paper_weights(ppbv: NDArray) -> NDArray:
    """W0 = 1, W1 = the mixing ratio and W2 = its square, on a new axis before the last."""
    return ppbv[..., None, :] ** np.arange(3)[:, None]


def errors(values: NDArray, truth: NDArray, weights: ArrayLike = 1.0, *, relative: bool = True) -> dict[str, NDArray]:
    """Statistics over the first axis of arrays that broadcast; percent if `relative`. r² is never weighted."""
    found = compare(values, truth, axis=0, weights=weights, relative=relative)
    r2 = np.broadcast_to(compare(values, truth, axis=0).r ** 2, found.bias.shape)
    return {"bias": found.bias, "rmse": found.rmse, "std": found.std, "r2": r2, "count": found.count}


def intervals(
    values: NDArray, truth: NDArray, weights: ArrayLike, launches: NDArray, resamples: int, *, relative: bool = True
) -> dict[str, NDArray]:
    """The ends of 95 % intervals for `errors`, as bias_low, bias_high and so on. Whole launches are resampled."""
    y, x, w = np.broadcast_arrays(values, truth, np.asarray(weights, dtype=float))
    with np.errstate(all="ignore"):
        error = 100 * (y - x) / x if relative else y - x
        paired = np.isfinite(error + w)
        enough = paired.sum(axis=0) > 2
        # Every statistic is a function of these sums, so a resample costs one product and no copy of the profiles.
        dx, dy = (array - weighted_mean(array, paired, axis=0) for array in (x, y))
        terms = (w, w * error, w * error**2, 1, dx, dy, dx * dx, dy * dy, dx * dy)
        sums = np.stack([np.where(paired, term, 0)[:, enough] for term in terms], axis=1)

        def statistics(rows: NDArray) -> NDArray:
            total = np.tensordot(np.bincount(rows, minlength=len(sums)).astype(float), sums, 1)
            (bias, square), (mx, my, xx, yy, xy) = total[1:3] / total[0], total[4:] / total[3]
            spread = (xx - mx**2) * (yy - my**2)
            r2 = np.where(spread > 1e-12 * xx * yy, np.minimum((xy - mx * my) ** 2 / spread, 1), np.nan)
            return np.array([bias, np.sqrt(square), np.sqrt(np.maximum(square - bias**2, 0)), r2])

        ends = np.full((2, len(NAMES), *enough.shape), np.nan)
        if enough.any():
            ends[:, :, enough] = bootstrap(statistics, np.arange(len(sums)), groups=launches, resamples=resamples)
    return {f"{name}_{end}": ends[e, n] for e, end in enumerate(("low", "high")) for n, name in enumerate(NAMES)}
