"""Four SIMULATED weeks of dust, smoke, haze and sea salt, with references to compare them with."""

from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from aerolith.simulate import ssa_references
from aerolith.simulate.ssa import Patch, simulate, write
from aerolith_flows.flows.ssa import ssa
from aerolith_flows.settings import Settings

PATCHES = (
    Patch("Sahara", 21.5, 5.5, "desert", 0.91, 0.34, 0.5, 1.6),
    Patch("Australia", -24.5, 131.5, "desert", 0.94, 0.28, 0.2, 1.2),
    Patch("Congo", -5.5, 23.5, "continental", 0.84, 0.14, 0.5, 3.0),
    Patch("Amazon", -7.5, -60.5, "continental", 0.92, 0.13, 0.3, 4.6),
    Patch("China", 31.5, 109.5, "continental", 0.88, 0.16, 0.6, 3.2),
    Patch("Siberia", 60.5, 100.5, "continental", 0.95, 0.13, 0.35, 1.5),
    Patch("Great Plains", 40.5, -98.5, "continental", 0.93, 0.18, 0.2, 2.3),
    Patch("Arabian Sea", 10.5, 63.5, "maritime_polluted", 0.96, 0.06, 0.4, 4.5),
    Patch("Gulf of Guinea", -7.5, -3.5, "maritime_polluted", 0.9, 0.06, 0.35, 2.8),
    Patch("North Pacific", 30.5, 178.5, "maritime_clean", 0.99, 0.06, 0.13, 2.8),
)
SIZE = 15


def run(inputs: Path, out: Path, settings: Settings) -> list[str]:
    scene = simulate(PATCHES, date(2016, 5, 20), 28, size=SIZE)
    truth = [(patch.name, patch.lat, patch.lon, patch.ssa) for patch in PATCHES]
    sources: dict[str, Any] = write(inputs, scene) | ssa_references.write(inputs, truth, scene.days[0], scene.days[-1])
    ssa(out=out, settings=settings, **sources)

    june = xr.open_zarr(out / "ssa_monthly.zarr", chunks=None).sel(time="2016-06-01")
    june = june[["ssa", "ssa_uncertainty", "ssa_paper"]].load()
    lines = [f"{'SSA, June 2016':<16}{'true':>6}{'refined':>17}{'as published':>14}"]
    for patch in PATCHES:
        cell = june.sel(lat=patch.lat, lon=patch.lon)
        refined, sigma, paper = (f"{value:.3f}" if np.isfinite(value) else "none" for value in cell.to_array().values)
        lines.append(f"{patch.name:<16}{patch.ssa:>6.3f}{refined:>9} ± {sigma:>5}{paper:>14}")
    return lines
