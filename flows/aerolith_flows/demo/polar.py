"""A simulated polar year through the polar flow, set against its truth."""

from datetime import date
from pathlib import Path

import numpy as np
import xarray as xr

from aerolith.polar.cells import HEMISPHERES
from aerolith.simulate.polar import Scene, true_extent, true_extinction, write_sea_ice
from aerolith_flows.flows.polar import polar
from aerolith_flows.settings import Settings

YEAR = [date(2007, month, 1) for month in range(1, 13)]
REFERENCES = [date(2006, month, 1) for month in range(2, 13)]  # From the Antarctic minimum before the year.


def run(inputs: Path, out: Path, settings: Settings) -> list[str]:
    scene = Scene()
    scene.write_caliop(inputs / "caliop", YEAR)
    write_sea_ice(inputs / "merra", [*REFERENCES, *YEAR])
    polar(inputs / "caliop", inputs / "merra", out=out, start="2007", end="2007", settings=settings)
    return against_truth(scene, out)


def against_truth(scene: Scene, out: Path) -> list[str]:
    factors, ice = (xr.open_zarr(out / f"{name}.zarr", chunks=None) for name in ("polar_factors", "sea_ice"))
    cells = xr.open_zarr(out / "polar_extinction.zarr", chunks=None).sel(altitude=slice(0, 2))
    axes = cells["lat"].values[:, None], cells["lon"].values, cells["altitude"].values[:, None, None]
    truth = np.array([true_extinction(month, *axes) for month in cells["time"].dt.month.values])
    day, equivalent = cells["extinction_day"].values, cells["extinction_night_equivalent"].values
    lines = []
    for name, side, month in zip(HEMISPHERES, (axes[0] > 0, axes[0] < 0), (3, 9), strict=True):
        fit, line, sunlit = factors.sel(hemisphere=name), scene.lines[name], side & np.isfinite(day)
        errors = [100 * (values[sunlit].mean() / truth[sunlit].mean() - 1) for values in (equivalent, day)]
        young = float(ice["extent_first_year"].sel(hemisphere=name, time=f"2007-{month:02d}-01"))
        lines += [
            f"{name}: day/night detections {fit.intercept:.3f} + {fit.slope:.3f} β "
            f"(true {line.intercept:.3f} + {line.slope:.3f} β)",
            f"{name}: extinction below 2 km is {errors[0]:+.1f} % from the truth as night-equivalent, "
            f"{errors[1]:+.0f} % as seen by day",
            f"{name}: first-year ice in 2007-{month:02d} covers {young:.2f} million km² "
            f"(true {true_extent(name, month)['first_year']:.2f})",
        ]
    return lines
