"""The paper's checks (its figure S3): regional seasonal cycles and winter profiles."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from aerolith.polar.cells import HEMISPHERES, WINTER

KINDS = ("night", "day", "night_equivalent")
REGIONS = {"north": (60, 84), "south": (-80, -60)}
LOW_KM = 2.0  # The cycle is that of the layers below this.


class Climatology:
    """Area-weighted means by hemisphere, calendar month and layer, gathered one month at a time."""

    def __init__(self, altitude_km: NDArray, lat: NDArray) -> None:
        self._low = altitude_km < LOW_KM
        inside = np.array([(lat >= REGIONS[name][0]) & (lat <= REGIONS[name][1]) for name in HEMISPHERES])
        self._weights = inside * np.cos(np.radians(lat))
        shape = (2, len(HEMISPHERES), 12, altitude_km.size)  # The weighted sum, then the weight.
        self._sums = {kind: np.zeros(shape) for kind in (*KINDS, "night_shared", "night_equivalent_shared")}

    def add(self, month: int, extinction: Mapping[str, NDArray]) -> None:
        """Each of KINDS, by (altitude, lat, lon)."""
        shared = np.isfinite(extinction["night"] + extinction["night_equivalent"])
        for kind, sums in self._sums.items():
            values = extinction[kind.removesuffix("_shared")].astype(float)
            use = shared if kind.endswith("_shared") else np.isfinite(values)
            sums[0, :, month - 1] += self._weights @ np.where(use, values, 0).sum(axis=2).T
            sums[1, :, month - 1] += self._weights @ use.sum(axis=2).T

    def result(self) -> dict[str, NDArray]:
        """`cycle_*` by (hemisphere, month), `profile_*` by (hemisphere, altitude), and `winter_*` by hemisphere."""
        winter = np.array([np.isin(np.arange(1, 13), WINTER[name]) for name in HEMISPHERES])[..., None]
        cuts = {"cycle": (self._low, (3,)), "profile": (winter, (2,)), "winter": (winter & self._low, (2, 3))}
        result: dict[str, NDArray] = {}
        with np.errstate(invalid="ignore", divide="ignore"):
            for name, (chosen, axes) in cuts.items():
                mean = {kind: np.divide(*(sums * chosen).sum(axis=axes)) for kind, sums in self._sums.items()}
                result |= {f"{name}_{kind}": mean[kind] for kind in KINDS}
                for cells in ("", "_shared"):
                    night = np.where(mean[f"night{cells}"] > 0, mean[f"night{cells}"], np.nan)
                    result[f"{name}_difference{cells}"] = 100 * (mean[f"night_equivalent{cells}"] / night - 1)
        return result
