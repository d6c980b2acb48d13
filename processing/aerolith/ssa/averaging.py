"""Means of weekly retrievals over months and seasons."""

from collections.abc import Iterable, Mapping

import numpy as np
from numpy.typing import NDArray

NEEDED = ("ssa", "ssa_uncertainty", "ssa_systematic_uncertainty", "ssa_paper")


def average(batches: Iterable[Mapping[str, NDArray]], shape: tuple[int, ...]) -> dict[str, NDArray]:
    """The mean of batches of weeks, each with the `NEEDED` arrays of shape (week, *shape).

    `ssa_paper` is a plain mean. `ssa` weights a week by its inverse variance. Random errors add in quadrature;
    systematic ones are taken to be the same in every week, so they do not shrink.
    """
    count, weights, total, random, systematic, paper_count, paper_total = np.zeros((7, *shape))
    for batch in batches:
        for ssa, sigma, shared, paper in zip(*(batch[name].astype(float) for name in NEEDED), strict=True):
            found, paper_found = np.isfinite(ssa), np.isfinite(paper)
            weight = np.where(found, 1 / sigma**2, 0)
            count += found
            weights += weight
            total += np.where(found, weight * ssa, 0)
            random += np.where(found, weight**2 * (sigma**2 - shared**2), 0)
            systematic += np.where(found, weight * shared, 0)
            paper_count += paper_found
            paper_total += np.where(paper_found, paper, 0)
    with np.errstate(invalid="ignore"):
        return {
            "ssa": (total / weights).astype(np.float32),  # Rounded here, so that a mean of ones cannot pass 1.
            "ssa_uncertainty": np.sqrt(random + systematic**2) / weights,
            "ssa_count": count,
            "ssa_paper": paper_total / paper_count,
            "ssa_paper_count": paper_count,
        }
