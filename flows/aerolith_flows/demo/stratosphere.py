from pathlib import Path

import numpy as np
import xarray as xr

from aerolith.simulate.stratosphere import errors_percent, simulate
from aerolith_flows.flows.stratosphere import stratosphere
from aerolith_flows.settings import Settings


def run(inputs: Path, out: Path, settings: Settings) -> list[str]:
    """Three simulated years of four instruments, and how much of their known truth comes back."""
    made = simulate(inputs)
    stratosphere(made["osiris"], made["sage2"], made["sage3"], made["calipso"], out=out, settings=settings)
    factors, record = (
        xr.open_zarr(out / f"{name}.zarr", chunks=None) for name in ("stratosphere_factors", "stratosphere")
    )
    return [
        f"Stratospheric {name} against the truth, in {errors.size:,} cells: "
        f"median error {np.median(np.abs(errors)):.2f} %, largest {np.abs(errors).max():.2f} %"
        for name, errors in errors_percent(factors, record).items()
    ]
