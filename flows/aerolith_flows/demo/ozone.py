"""Simulated sondes against simulated AIRS, OMI and MLS."""

from pathlib import Path

import xarray as xr

from aerolith.simulate import ozone as scene
from aerolith_flows.flows.ozone import ozone
from aerolith_flows.settings import Settings

FLIGHTS_A_STATION = 16


def run(inputs: Path, out: Path, settings: Settings) -> list[str]:
    folder = inputs / "ozone"
    scene.write(folder, scene.launches(FLIGHTS_A_STATION))
    satellites = {name: str(folder / name) for name in ("airs", "omi", "mls")}
    ozone(str(folder / "sondes"), str(out), **satellites, climatology=str(scene.climatology(folder)), settings=settings)

    found = xr.open_zarr(out / "ozone_validation.zarr", chunks=None).sel(weighting="W0")
    flights = xr.open_zarr(out / "sonde_columns.zarr", chunks=None)
    layers = found[["bias", "std", "rmse"]].where(found["count"] >= FLIGHTS_A_STATION).mean("layer")
    smoothed, raw = layers.sel(truth="sonde_smoothed"), layers.sel(truth="sonde")
    return [
        f"AIRS against {int(found['count'].max())} smoothed sondes: bias {float(smoothed['bias']):.1f} % "
        f"(true {scene.BIAS_PERCENT:.1f}), noise {float(smoothed['std']):.1f} % (true {scene.NOISE_PERCENT:.1f})",
        f"RMSE {float(smoothed['rmse']):.1f} % against smoothed sondes, {float(raw['rmse']):.1f} % against raw ones",
        f"OMI over sonde totals: {float(flights['normalisation_factor'].mean()):.3f} (true {scene.OMI_FACTOR:.3f})",
    ]
