"""Reading the retrieval's stores, and saying how their dates lie against a reference's."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from aerolith.ssa.comparison import GRID, METHODS
from aerolith.storage.store import View


def maps_of(store: View, period: str) -> NDArray:
    """One period as (method, lat, lon); NaN if the store does not have it."""
    if period not in store.periods:
        return np.full((len(METHODS), *GRID.shape), np.nan)
    values = store.only([period]).values(METHODS)
    return np.array([values[method][0] for method in METHODS], float)


def span(periods: Iterable[str]) -> str:
    first, *rest = sorted(set(periods))
    return f"{first} to {rest[-1]}" if rest else first


def no_overlap(name: str, theirs: Iterable[str], ours: Iterable[str]) -> str:
    return f"{name} ({span(theirs)}) and the retrieval ({span(ours)}) have no overlap in time"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
