"""From screened profiles to additive sums, and from sums to monthly means.

A granule is reduced to one row of sums for each crossing of a cell. A row keeps its first and last time, so that
overlapping cuts of one granule can be counted once.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from aerolith.jit import jit
from aerolith.polar.cells import Cells
from aerolith.polar.screening import AEROSOL, CLEAR, REMOVED, RULES, Curtain, screen
from aerolith.polar.settings import Screening

SAMPLES, DETECTIONS, EXTINCTION, SQUARES, BACKSCATTERS, BACKSCATTER = range(6)
SIDES = ("day", "night")
REASONS = (*RULES, "older_version")
_RULE_COUNT = len(RULES)


class Crossings(NamedTuple):
    cell: NDArray
    night: NDArray
    first_ms: NDArray
    last_ms: NDArray
    sums: NDArray  # (crossing, quantity, layer)
    removed: NDArray  # (crossing, rule)


def crossings(
    curtain: Curtain, backscatter: NDArray, cell: NDArray, night: NDArray, ms: NDArray, cells: Cells, rules: Screening
) -> Crossings:
    """Screen and sum a granule. `cell` (-1 outside), `night` and the time `ms` are by column."""
    starts = np.flatnonzero(np.r_[True, (np.diff(cell) != 0) | (np.diff(night) != 0) | (np.abs(np.diff(ms)) > 60_000)])
    inside = cell[starts] >= 0
    spans = np.column_stack([starts, np.r_[starts[1:], cell.size]])[inside]
    layer = cells.layers(curtain.altitude_km)
    sums, removed = _add(screen(curtain, rules), curtain.extinction, backscatter, spans, layer, cells.altitude.size)
    first, last = (extreme.reduceat(ms, starts)[inside] for extreme in (np.minimum, np.maximum))
    return Crossings(cell[spans[:, 0]], night[spans[:, 0]], first, last, sums.astype(np.float32), removed)


@jit()
def _add(
    fate: NDArray, extinction: NDArray, backscatter: NDArray, spans: NDArray, layer: NDArray, layers: int
) -> tuple[NDArray, NDArray]:
    sums = np.zeros((len(spans), BACKSCATTER + 1, layers))
    removed = np.zeros((len(spans), _RULE_COUNT), np.int32)
    bins = np.flatnonzero(layer >= 0)
    for n in range(len(spans)):
        for i in range(spans[n, 0], spans[n, 1]):
            for k in bins:
                if fate[i, k] == CLEAR:
                    sums[n, SAMPLES, layer[k]] += 1
                elif fate[i, k] == AEROSOL:
                    value = np.float64(extinction[i, k])
                    sums[n, SAMPLES, layer[k]] += 1
                    sums[n, DETECTIONS, layer[k]] += 1
                    sums[n, EXTINCTION, layer[k]] += value
                    sums[n, SQUARES, layer[k]] += value * value
                    if backscatter.size and not np.isnan(backscatter[i, k]):
                        sums[n, BACKSCATTERS, layer[k]] += 1
                        sums[n, BACKSCATTER, layer[k]] += backscatter[i, k]
                elif fate[i, k] >= REMOVED:
                    removed[n, fate[i, k] - REMOVED] += 1
    return sums, removed


class Month:
    """The sums of one month in some rows of cells. Add granules newest first: a crossing seen before is left out."""

    def __init__(self, cells: Cells, rows: slice) -> None:
        self._columns, self._rows = cells.lon.size, rows
        height = rows.stop - rows.start
        self._sums = np.zeros((len(SIDES), height, self._columns, BACKSCATTER + 1, cells.altitude.size))
        self._removed = np.zeros((height, len(REASONS)), np.int64)
        self._seen: dict[tuple[int, int], list[tuple[int, int]]] = defaultdict(list)

    def add(self, found: Crossings, older_version: bool = False) -> None:
        """The samples of an `older_version` are only counted as removed."""
        row, column = np.divmod(found.cell, self._columns)
        inside = np.flatnonzero((row >= self._rows.start) & (row < self._rows.stop))
        keys = list(zip(*(values[inside].tolist() for values in found[:4]), strict=True))
        fresh = [all(b < first or last < a for a, b in self._seen[cell, night]) for cell, night, first, last in keys]
        for (cell, night, first, last), new in zip(keys, fresh, strict=True):
            if new:
                self._seen[cell, night].append((first, last))
        use = inside[np.array(fresh, bool)]
        row, sums = row[use] - self._rows.start, found.sums[use].astype(float)
        np.add.at(self._removed[:, :-1], row, found.removed[use])
        if older_version:
            np.add.at(self._removed[:, -1], row, sums[:, SAMPLES].sum(axis=1).astype(np.int64))
        else:
            np.add.at(self._sums, (found.night[use], row, column[use]), sums)

    def means(self) -> dict[str, NDArray]:
        """By (altitude, lat, lon). Extinction counts clear air as 0, so it is f ε; backscatter is that of aerosol."""
        sums = self._sums.transpose(0, 3, 4, 1, 2)
        result = {"bins_removed": self._removed.T}
        with np.errstate(invalid="ignore", divide="ignore"):
            for side, own in zip(SIDES, sums, strict=True):
                result[f"samples_{side}"], result[f"detections_{side}"] = own[SAMPLES], own[DETECTIONS]
                result[f"extinction_{side}"] = own[EXTINCTION] / own[SAMPLES]
                result[f"backscatter_{side}"] = own[BACKSCATTER] / own[BACKSCATTERS]
            count, total, squares = (sums[:, quantity].sum(axis=0) for quantity in (SAMPLES, EXTINCTION, SQUARES))
            std = np.sqrt(np.maximum(squares - total**2 / count, 0) / (count - 1))
            pooled = {"count": count, "mean": total / count, "std": np.where(count > 1, std, np.nan)}
        return result | {f"extinction_{name}": values for name, values in pooled.items()}
