"""`ozone_validation.zarr`: the statistics of the matches, overall and by group."""

from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from aerolith.gridding.periods import SEASON_NAMES
from aerolith.ozone.settings import OzoneSettings
from aerolith.ozone.statistics import errors, intervals, paper_weights
from aerolith.products.ozone import layouts
from aerolith.storage.store import View
from aerolith.validation.statistics import compare, weighted_mean

Arrays = dict[str, NDArray]


def compute(settings: OzoneSettings, matches: View) -> xr.Dataset:
    stored = matches.values(matches.arrays)
    data = {name: values.astype(float) if values.dtype.kind == "f" else values for name, values in stored.items()}
    truth, launch = np.stack([data[name] for name in layouts.TRUTHS], axis=1), data["launch_index"]
    month, everything = data["time"].astype("datetime64[M]").astype(int) % 12 + 1, np.ones(launch.size, bool)

    def family(rows: NDArray, values: NDArray, truth: NDArray, weights: ArrayLike, relative: bool = True) -> Arrays:
        arrays = (values[rows], truth[rows], weights[rows] if isinstance(weights, np.ndarray) else weights)
        ends = intervals(*arrays, launch[rows], settings.resamples, relative=relative)
        return errors(*arrays, relative=relative) | ends

    def by_layer(rows: NDArray, name: str = "satellite") -> Arrays:
        weights = paper_weights(truth[rows] if settings.weights_from == "truth" else data[name][rows, None])
        arrays = (data[name][rows, None, None], truth[rows, :, None], weights)
        return errors(*arrays) | intervals(*arrays, launch[rows], settings.resamples)

    overall = by_layer(everything)
    labels = {"station": np.unique(data["site"]), "instrument": np.unique(data["instrument"])}
    found = overall | _named("first_guess_{}", by_layer(everything, "first_guess"))
    for dim, groups, label_of in (
        ("station", labels["station"], data["site"]),
        ("instrument", labels["instrument"], data["instrument"]),
        ("season", SEASON_NAMES, np.array(SEASON_NAMES)[month % 12 // 3]),
    ):
        each = [overall if rows.all() else by_layer(rows) for rows in (label_of == group for group in groups)]
        found |= _named(f"{{}}_by_{dim}", _stacked(each, overall))
    temperatures = (data["satellite_temperature"], data["sonde_temperature"])
    found |= _named("temperature_{}", family(everything, *temperatures, 1.0, relative=False))
    found |= _by_distance(data["satellite"][:, None], truth, data["balloon_distance"][:, None])

    def by_column(rows: NDArray) -> Arrays:
        truths = np.stack([data[f"{name}_column"] for name in layouts.TRUTHS], axis=1)
        columns = family(rows, data["satellite_column"][:, None], truths, 1.0)
        return _named("column_{}", columns) | _by_month(data, rows, month)

    instruments = [by_column(data["instrument"] == name) for name in labels["instrument"]]
    found |= _stacked(instruments, by_column(~everything))
    layout = layouts.validation(settings)
    return xr.Dataset({name: (layout.variable(name).dims, values) for name, values in (found | labels).items()})


def _named(pattern: str, arrays: Mapping[str, NDArray]) -> Arrays:
    return {pattern.format(name): values for name, values in arrays.items()}


def _stacked(groups: Sequence[Mapping[str, NDArray]], like: Mapping[str, NDArray]) -> Arrays:
    """Along a new first axis, which is empty if there is no group."""
    return {
        name: np.array([group[name] for group in groups], values.dtype).reshape(len(groups), *values.shape)
        for name, values in like.items()
    }


def _by_distance(satellite: NDArray, truth: NDArray, km: NDArray) -> Arrays:
    """Figs. S4 and S5. Distance grows with height, so only the figures by layer tell the two apart."""
    edges = (*layouts.DISTANCES_KM, np.inf)
    inside = [np.where((km >= near) & (km < far), satellite, np.nan) for near, far in pairwise(edges)]
    bins = [errors(values, truth) for values in inside]
    pooled = np.array([compare(values, truth, axis=(0, 2), relative=True).bias for values in inside])
    return _named("{}_by_distance", _stacked(bins, bins[0])) | {"drift_bias": pooled}


def _by_month(data: Arrays, rows: NDArray, month: NDArray) -> Arrays:
    """Table S5, and the mean degrees of freedom."""
    utls, utls_mls = (layouts.COLUMNS.index(name) for name in ("utls", "utls_mls"))
    satellite = data["satellite_column"][rows][:, [utls, utls_mls], None]
    reference = np.stack([data["sonde_column"][rows, utls], data["mls_utls"][rows]], axis=1)[..., None]
    found = compare(satellite, reference, axis=0, weights=month[rows, None, None] == np.arange(1, 13))
    freedom = weighted_mean(data["degrees_of_freedom"][rows])
    return {"utls_difference": found.bias, "utls_count": found.count, "degrees_of_freedom": freedom}
