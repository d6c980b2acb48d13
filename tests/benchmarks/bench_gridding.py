"""Five million points to one degree, against flox and HARP."""

import shutil
import subprocess

import flox
import netCDF4
import numpy as np
import pandas as pd
from harness import Ratio, best_of

from aerolith.gridding.binning import cells_of, medians, moments
from aerolith.gridding.grid import Grid

POINTS = 5_000_000
GRID = Grid()
SIZE = 180 * 360
WORK = "5 million points to 1°"


def with_flox(lat, lon, values, statistics, engine):
    """flox at its best: cells are found once, by arithmetic, and a RangeIndex spares it the search for them."""
    cells = (lat + 90).astype(np.int64) * 360 + (lon + 180).astype(np.int64)
    options = {"expected_groups": pd.RangeIndex(SIZE), "engine": engine, "fill_value": np.nan}
    return [
        flox.groupby_reduce(
            values, cells, func=name, finalize_kwargs={"ddof": 1} if name == "nanstd" else None, **options
        )[0]
        for name in statistics
    ]


def fastest_flox(lat, lon, values, statistics, engines):
    runs = {engine: best_of(lambda e=engine: with_flox(lat, lon, values, statistics, e), 2) for engine in engines}
    engine = min(runs, key=lambda name: runs[name][0])
    return engine, *runs[engine]


def with_harp(folder, lat, lon, values):
    """The time of binning, less that of only reading the file, and the means."""
    with netCDF4.Dataset(folder / "points.nc", "w", format="NETCDF3_64BIT_OFFSET") as file:
        file.Conventions = "HARP-1.0"
        file.createDimension("time", POINTS)
        fields = {"latitude": (lat, "degree_north"), "longitude": (lon, "degree_east"), "optical_depth": (values, "")}
        for name, (data, units) in (fields | {"datetime": (np.zeros(POINTS), "days since 2000-01-01")}).items():
            file.createVariable(name, "f8", ("time",))[:] = data
            file[name].units = units

    def harp(*command):
        return subprocess.run(command, check=True, capture_output=True, cwd=folder)

    reading, _ = best_of(lambda: harp("harpdump", "-l", "-a", "keep(*)", "points.nc"), 1)
    binning, _ = best_of(
        lambda: harp("harpconvert", "-a", "bin_spatial(181,-90,1,361,-180,1)", "points.nc", "grid.nc"), 1
    )
    with netCDF4.Dataset(folder / "grid.nc") as file:
        return binning - reading, file["optical_depth"][:].ravel()


def run(folder):
    rng = np.random.default_rng(0)
    lat, lon, values = rng.uniform(-90, 90, POINTS), rng.uniform(-180, 180, POINTS), rng.lognormal(-2, 1, POINTS)

    ours, found = best_of(lambda: moments(cells_of(GRID, lat, lon), values, SIZE))
    engines = ("numbagg", "numba", "numpy", "flox")
    engine, theirs, expected = fastest_flox(lat, lon, values, ("count", "nanmean", "nanstd"), engines)
    np.testing.assert_allclose(found, expected, rtol=1e-8)
    detail = f"{ours:.3f} s, {theirs:.2f} s"
    yield Ratio(f"{WORK}: mean, deviation, count", f"flox's fastest engine ({engine})", theirs / ours, 2, detail=detail)

    if shutil.which("harpconvert"):
        theirs, means = with_harp(folder, lat, lon, values)
        np.testing.assert_allclose(found.mean, means, rtol=1e-5)
        yield Ratio("the same", "HARP's `bin_spatial`", theirs / ours, 10, detail=f"{ours:.3f} s, {theirs:.2f} s")
    else:
        print("HARP is not installed (Debian's package `harp`), so its row is left out.")

    ours, found = best_of(lambda: medians(cells_of(GRID, lat, lon), values, SIZE))
    _, theirs, [expected] = fastest_flox(lat, lon, values, ("nanmedian",), ("flox",))
    np.testing.assert_allclose(found, expected, rtol=1e-12)
    yield Ratio("the same, exact median", "flox", theirs / ours, 5, detail=f"{ours:.3f} s, {theirs:.2f} s")
