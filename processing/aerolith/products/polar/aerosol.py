"""What workers compute from the monthly means: scale factors, night-equivalent extinction, and its statistics."""

from collections import Counter
from collections.abc import Iterator, Mapping

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from aerolith.gridding.grid import Grid
from aerolith.gridding.land import land_fraction
from aerolith.pipeline.samples import Samples
from aerolith.polar import equivalent, ice, refit
from aerolith.polar.cells import HEMISPHERES, SIGNS, WINTER, Cells
from aerolith.polar.equivalent import PUBLISHED, Coefficients
from aerolith.polar.regional import KINDS, LOW_KM, Climatology
from aerolith.polar.settings import FitSettings
from aerolith.polar.sums import SIDES
from aerolith.products.polar.layouts import MAP_LAT, MAP_LON, OVER
from aerolith.products.polar.profiles import monthly_means
from aerolith.storage.store import View
from aerolith.validation.statistics import area_mean

PUBLISHED_FROM = 60  # The latitude from which the paper applies its coefficients.
MOST_LAND = 0.1  # Of a cell of open water.
_FITTED = [f"{name}_{side}" for name in ("samples", "detections", "backscatter") for side in SIDES]
_MEANS = [*_FITTED, *(f"extinction_{side}" for side in SIDES), "bins_removed", "caliop_version"]
_EXTINCTION = [f"extinction_{kind}" for kind in KINDS]


def _one_version(record: View) -> tuple[Iterator[tuple[int, View]], dict[str, int]]:
    """Each month of the major version that has the most, with its calendar month; and the attribute that says so."""
    versions = record.values(["caliop_version"])["caliop_version"].tolist()
    tally = Counter(filter(None, versions))
    main = max(tally, key=lambda version: (tally[version], version), default=0)
    keys = [key for key, version in zip(record.periods, versions, strict=True) if version in (0, main)]
    return ((int(key[5:]), record.only([key])) for key in keys), {"caliop_version": main}


def factors(cells: Cells, settings: FitSettings, detections: View) -> xr.Dataset:
    months, attrs = _one_version(detections)
    found = {name: [refit.Points(*np.empty((4, 0), np.float32))] for name in HEMISPHERES}
    for month, view in months:
        name = next(name for name in HEMISPHERES if month in WINTER[name])
        lat = SIGNS[name] * cells.lat
        band = np.flatnonzero((lat >= settings.latitudes[0]) & (lat <= settings.latitudes[1]))
        if band.size:
            found[name].append(refit.points(view.values(_FITTED, slice(band[0], band[-1] + 1)), settings))
    points = (refit.Points(*map(np.concatenate, zip(*found[name], strict=True))) for name in HEMISPHERES)
    fits = [refit.refit(each, settings) for each in points]
    arrays = {field: np.array([getattr(fit, field) for fit in fits]) for field in refit.Fit._fields}
    for field in Coefficients._fields:
        arrays[f"published_{field}"] = np.array([getattr(PUBLISHED[name], field) for name in HEMISPHERES])
    variables = {name: (("hemisphere", "backscatter_bin")[: array.ndim], array) for name, array in arrays.items()}
    reasons = [f"No refit in the {n}: {fit.reason}." for n, fit in zip(HEMISPHERES, fits, strict=True) if fit.reason]
    coords = {"hemisphere": list(HEMISPHERES), "backscatter_bin": refit.bin_centres(settings)}
    return xr.Dataset(variables, coords, {**attrs, **({"comment": "\n".join(reasons)} if reasons else {})})


def _with_equivalent(means: Mapping[str, NDArray], by_row: NDArray) -> dict[str, NDArray]:
    """`by_row` holds the Coefficients of each row of cells."""
    intercept, slope, ratio = by_row.T[..., None]
    backscatter = equivalent.mean_backscatter(means["backscatter_night"], means["backscatter_day"], ratio)
    factor = equivalent.scale_factor(equivalent.PER_MEGAMETRE * backscatter, intercept, slope)
    sides = (means[f"{name}_{side}"] for side in ("night", "day") for name in ("extinction", "samples"))
    night, samples_night, day, samples_day = sides
    result = equivalent.night_equivalent(night, samples_night, day, samples_day, factor, ratio)
    return {**means, "day_scale_factor": factor, "extinction_night_equivalent": result}


def _by_row(lat: NDArray, north: Coefficients | NDArray, south: Coefficients | NDArray) -> NDArray:
    return np.where(lat[:, None] > 0, north, south)


def extinction(cells: Cells, period: str, rows: slice, detections: View, fitted: View | None) -> Mapping[str, NDArray]:
    lines = np.column_stack([*fitted.values(Coefficients._fields).values()]) if fitted else PUBLISHED.values()
    means = {name: values[0] for name, values in detections.values(_MEANS, rows).items()}
    return _with_equivalent(means, _by_row(cells.lat[rows], *lines))


def gridded(cells: Cells, period: str, rows: slice, samples: Samples) -> Mapping[str, NDArray]:
    lat = cells.lat[rows]
    by_row = np.where(np.abs(lat[:, None]) >= PUBLISHED_FROM, _by_row(lat, *PUBLISHED.values()), np.nan)
    return _with_equivalent(monthly_means(cells, period, rows, samples), by_row)


def _kinds(month: View) -> dict[str, NDArray]:
    return {kind: values[0] for kind, values in zip(KINDS, month.values(_EXTINCTION).values(), strict=True)}


def statistics(cells: Cells, extinction: View) -> xr.Dataset:
    months, attrs = _one_version(extinction)
    climatology = Climatology(cells.altitude, cells.lat)
    for month, view in months:
        climatology.add(month, _kinds(view))
    dims = {"cycle": ("hemisphere", "month"), "profile": ("hemisphere", "altitude"), "winter": ("hemisphere",)}
    variables = {name: (dims[name.split("_")[0]], values) for name, values in climatology.result().items()}
    coords = {"hemisphere": list(HEMISPHERES), "month": np.arange(1, 13), "altitude": cells.altitude}
    return xr.Dataset(variables, coords, attrs)


def over_ice(cells: Cells, period: str, rows: slice, extinction: View, maps: View) -> Mapping[str, NDArray]:
    """A cell belongs to the surface that covers over half of it, so a mixed cell blurs no mean."""

    def share(values: NDArray, lat: NDArray, lon: NDArray) -> NDArray:
        return np.concatenate([ice.cell_means(values, lat, lon, grid) for grid in cells.grids])

    surface = maps.values(["surface"])["surface"][0]
    masks = {name: share(surface == n, MAP_LAT, MAP_LON) > 0.5 + 1e-9 for n, name in enumerate(ice.SURFACES)}
    masks["open_water"] = masks["ice_free"] & (share(land_fraction(), Grid().lat, Grid().lon) <= MOST_LAND)
    chosen = np.array([[masks[name] & (SIGNS[h] * cells.lat[:, None] > 0) for name in OVER] for h in HEMISPHERES])
    result, low, kinds = {}, cells.altitude < LOW_KM, _kinds(extinction)
    for kind, values in kinds.items():
        result[f"profile_{kind}"] = area_mean(values, cells.lat, chosen[:, :, None])
        stacked = np.concatenate(values[low], axis=-1)  # Layers side by side: each one in each cell counts alike.
        result[f"extinction_{kind}"] = area_mean(stacked, cells.lat, np.tile(chosen, low.sum()))
    sampled = np.isfinite(kinds["night_equivalent"][low]).any(axis=0)
    return result | {"cell_count": (chosen & sampled).sum(axis=(-2, -1))}
