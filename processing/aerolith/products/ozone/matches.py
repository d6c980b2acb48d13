"""`ozone_matches.zarr`: each good sonde beside its nearest good footprint, on the sounders' 100 layers."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from aerolith.ozone import balloon, layers
from aerolith.ozone.kernels import scene_kernel, smooth
from aerolith.ozone.settings import OzoneSettings
from aerolith.pipeline.samples import Samples
from aerolith.products.ozone import layouts, selection
from aerolith.products.ozone.sondes import measured_ozone, profile, table
from aerolith.storage.store import View
from aerolith.storage.urls import file_name
from aerolith.validation.collocation import Points, nearest_miss
from aerolith.validation.columns import SOUNDER_EDGES_HPA, Ascent, OzoneAscent, layer_pressures, layers_above_ground

SIZE = SOUNDER_EDGES_HPA.size - 1
FROM_COLUMNS = ("time", "lat", "lon", "file", "station", "site", "mls_utls")


def compute(settings: OzoneSettings, columns: View, sondes: Samples, **sounders: Samples) -> xr.Dataset:
    flights = columns.values([*FROM_COLUMNS, "url", "passed", "column_total", "tropopause_pressure"])
    passed = np.flatnonzero(flights["passed"])
    launches, limits = (
        Points(*(flights[name][passed] for name in Points._fields)),
        (settings.max_distance_km, settings.max_hours),
    )
    found = {name: selection.best_profiles(launches, kept, *limits) for name, kept in sounders.items()}
    wanted = {flights["url"][passed[n]]: n for best in found.values() for n in best}
    rows, kernels, counts = [], np.zeros((SIZE, SIZE)), np.zeros((SIZE, SIZE))
    for sonde in Samples(sondes.objects, sorted(part for part in sondes.parts if part[0] in wanted)):
        n = wanted[sonde.attrs["url"]]
        flight = {name: values[passed[n]] for name, values in flights.items()}
        for instrument, (pair, footprint) in ((name, best[n]) for name, best in found.items() if n in best):
            row, kernel = _compare(sonde, flight, footprint)
            row |= {"launch_index": passed[n], "instrument": instrument, "granule": file_name(footprint.attrs["url"])}
            rows.append(flight | row | {"distance": pair.km, "time_difference": pair.hours})
            if kernel is not None:
                kernels[: len(kernel), : len(kernel)] += kernel
                counts[: len(kernel), : len(kernel)] += 1
    rows.sort(key=lambda row: (row["launch_index"], row["instrument"]))
    result = table(layouts.matches(settings), rows, "match")
    result["mean_kernel"] = (("layer", "true_layer"), kernels / np.where(counts, counts, np.nan))
    for name in (name for name, kept in sounders.items() if len(kept) and not found[name]):
        result.attrs[f"nearest_miss_{name}"] = _miss(launches, flights["file"][passed], sounders[name], *limits)
    return result


def _miss(launches: Points, files: NDArray, kept: Samples, max_km: float, max_hours: float) -> str:
    misses = []
    for samples in kept:
        for first, _, km, hours in zip(
            *nearest_miss(launches, selection.points(samples), max_km, max_hours), strict=True
        ):
            name, when = file_name(samples.attrs["url"]), "before" if hours < 0 else "after"
            text = f"the nearest miss is {km:.0f} km from the launch of {files[first]} and {abs(hours):.1f} h {when} it"
            misses.append((np.hypot(km / max_km, hours / max_hours), f"{text}, in {name}"))
    return min(misses)[1] if misses else "every footprint in the granules that were read failed its quality flag"


def _padded(values: NDArray) -> NDArray:
    """With NaN in the layers under the ground."""
    return np.pad(values, (0, SIZE - values.size), constant_values=np.nan)


def _compare(
    sonde: xr.Dataset, flight: Mapping[str, Any], footprint: xr.Dataset
) -> tuple[dict[str, Any], NDArray | None]:
    """A match's variables, and its kernel if that is on the store's layers. Smoothing is done on the file's own."""
    scene = {str(name): variable.values.astype(float) for name, variable in footprint.data_vars.items()}
    levels, count, surface = footprint["level_pressure"].values, int(scene["layers"]), float(scene["surface_pressure"])
    own = layers.cut_at_ground(np.append(SOUNDER_EDGES_HPA[0], levels), count, surface)
    same = levels.size == SIZE and np.allclose(levels, SOUNDER_EDGES_HPA[1:], rtol=0.01)
    above_ground = int(layers_above_ground(SOUNDER_EDGES_HPA, surface))
    edges = own if same else layers.cut_at_ground(SOUNDER_EDGES_HPA, above_ground, surface)

    ozone, nothing = measured_ozone(sonde), np.full(levels.size, np.nan)
    retrieved, guess, temperature = (
        scene.get(name, nothing)[:count] for name in ("ozone", "first_guess", "temperature")
    )
    kernel = scene_kernel(levels, count, scene["hinge"], scene["kernel"]) if "kernel" in scene else None
    smoothed = nothing[:count] if kernel is None else smooth(layers.sonde_ppbv(ozone, own), guess, kernel)
    retrieved, guess, smoothed = (x if same else layers.regrid(x, own, edges) for x in (retrieved, guess, smoothed))
    measured, middles = layers.sonde_ppbv(ozone, edges), layer_pressures(edges)
    tropopause = float(scene.get("tropopause_pressure", np.nan))
    if not 0 < tropopause < surface:
        tropopause = balloon.tropopause_hpa(levels[:count][::-1], temperature[::-1])
    profiles = {
        "satellite": retrieved,
        "first_guess": guess,
        "sonde": measured,
        "sonde_smoothed": np.where(np.isnan(measured), np.nan, smoothed),
        "satellite_temperature": np.interp(np.log(middles), np.log(levels[:count]), temperature, np.nan, np.nan),
        "sonde_temperature": layers.sonde_mean(
            Ascent(*(profile(sonde, n) for n in ("pressure", "temperature"))), edges
        ),
        **_drift(sonde, footprint, middles),
        **({"verticality": kernel.sum(axis=1)} if same and kernel is not None else {}),
    }
    row = {name: _padded(values) for name, values in profiles.items()} | {
        "degrees_of_freedom": scene.get("degrees_of_freedom", np.nan),
        "satellite_surface_pressure": surface,
        "satellite_tropopause_pressure": tropopause,
        **_columns(ozone, flight, float(scene["total_column"]), retrieved, smoothed, edges, tropopause),
    }
    return row, kernel if same else None


def _columns(
    ozone: OzoneAscent,
    flight: Mapping[str, Any],
    satellite_total: float,
    retrieved: NDArray,
    smoothed: NDArray,
    edges: NDArray,
    tropopause_hpa: float,
) -> dict[str, NDArray]:
    """In the order of layouts.COLUMNS. Tropospheric columns start from the higher of the two grounds."""
    tropopauses, slabs = (tropopause_hpa, flight["tropopause_pressure"]), list(layouts.SLABS_HPA.values())
    ground = min(edges[-1], ozone.ground_hpa)
    lower, upper = np.array([(edges[-1], 0), *((ground, level) for level in tropopauses), *slabs]).T
    troposphere = [ozone.from_ground(level, ground) for level in tropopauses]
    measured = np.array([flight["column_total"], *troposphere, *ozone.column(lower[3:], upper[3:])])
    satellite = np.append(satellite_total, layers.column(retrieved, edges, lower[1:], upper[1:]))
    truths = np.array([measured, np.where(np.isnan(measured), np.nan, layers.column(smoothed, edges, lower, upper))])
    return {
        "satellite_column": satellite,
        "sonde_column": truths[0],
        "sonde_smoothed_column": truths[1],
        "column_difference": 100 * (satellite / np.where(truths > 0, truths, np.nan) - 1),
    }


def _drift(sonde: xr.Dataset, footprint: xr.Dataset, levels_hpa: NDArray) -> dict[str, NDArray]:
    site, pressure = (sonde["lat"].item(), sonde["lon"].item()), profile(sonde, "pressure")
    track = balloon.drift_by_position(profile(sonde, "balloon_lat"), profile(sonde, "balloon_lon"), *site)
    moved = np.isfinite(track[0]).mean() > 0.2 and np.nanmax(track[0]) > np.nanmin(track[0])
    if not moved:
        winds = (profile(sonde, name) for name in ("wind_speed", "wind_direction", "elapsed"))
        track = balloon.drift_by_wind(pressure, *winds)
    east, north = (balloon.at_levels(pressure, km, levels_hpa) for km in track)
    seen_east, seen_north = balloon.drift_by_position(footprint["lat"].values, footprint["lon"].values, *site)
    return {
        "drift_east": east,
        "drift_north": north,
        "balloon_distance": np.hypot(east - seen_east, north - seen_north),
    }
