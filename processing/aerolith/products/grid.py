"""`<product>_monthly.zarr`: monthly statistics, on a grid of the user's choice, of maps or of point samples."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from itertools import chain

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from aerolith.errors import GranuleError, SettingsError
from aerolith.gridding.binning import cells_of, medians, moments
from aerolith.gridding.grid import Grid
from aerolith.gridding.periods import MONTHS
from aerolith.gridding.repeats import layers, without_repeats
from aerolith.pipeline.feed import Feed
from aerolith.pipeline.run import Run
from aerolith.pipeline.samples import Samples
from aerolith.readers import get_reader
from aerolith.readers.reader import Reader
from aerolith.storage.layout import Layout, Variable, count

DIMS = ("time", "lat", "lon")
MOST_HELD = 2**24  # An exact median needs all of a cell's samples at once. A band with more is done in halves.


def layout(reader: Reader, grid: Grid) -> Layout:
    variables = {}
    for name, (long_name, units, (low, high)) in reader.gridded.items():
        for suffix, method, valid in (
            ("mean", "mean", (low, high)),
            ("median", "median", (low, high)),
            ("std", "standard_deviation", (0, high - low)),
        ):
            slack = 1e-6 * (high - low)  # A sum's rounding may carry a mean of extreme values just past them.
            described = f"monthly {method.replace('_', ' ')} of {long_name}"
            attrs = {"cell_methods": f"area: time: {method}"}
            variables[f"{name}_{suffix}"] = Variable(
                DIMS, described, units, valid=(valid[0] - slack, valid[1] + slack), attrs=attrs
            )
        variables[f"{name}_count"] = count(DIMS, f"number of samples of {long_name}")
    name = f"{reader.product.replace('-', '_')}_monthly"
    fixed = {"lat": grid.lat, "lon": grid.lon}
    return Layout(
        name, f"Monthly statistics of {reader.product}", variables, MONTHS, fixed, {"grid": grid.model_dump()}
    )


def make(run: Run, product: str, sources: Sequence[str], grid: Grid) -> None:
    reader = get_reader(product)
    if not reader.gridded:
        raise SettingsError(f"{product} has nothing that can be put on a grid")
    store, names = layout(reader, grid), tuple(reader.gridded)
    run.expect(store)
    [kept] = run.ingest(Feed(f"grid-{product}", reader, sources, reduce=partial(_only, names)))
    run.publish(store, partial(statistics, grid, names, choose=reader.choose), samples=kept)


def _only(names: Sequence[str], samples: xr.Dataset) -> xr.Dataset:
    if "climatology" in samples.attrs:
        raise GranuleError("it is a climatology, which belongs to no month")
    present = [name for name in names if name in samples]
    return samples.drop_vars([name for name in samples.data_vars if name not in present])


def statistics(
    grid: Grid, names: Sequence[str], period: str, rows: slice, samples: Samples, choose: Callable = iter
) -> Mapping[str, NDArray]:
    shape = (rows.stop - rows.start, grid.shape[1])
    first, size = rows.start * shape[1], shape[0] * shape[1]
    found: dict[str, list] = {name: [(np.empty(0, np.int32), np.empty(0))] for name in names}
    held = 0
    for name, cells, values in _located(grid, choose(samples)):
        inside = (cells >= first) & (cells < first + size) & np.isfinite(values)
        found[name].append((cells[inside] - first, values[inside]))
        held += found[name][-1][1].size
        if held > MOST_HELD and shape[0] > 1:
            found.clear()
            middle = (rows.start + rows.stop) // 2
            parts = (slice(rows.start, middle), slice(middle, rows.stop))
            south, north = (statistics(grid, names, period, part, samples, choose) for part in parts)
            return {key: np.concatenate([south[key], north[key]]) for key in south}
    result: dict[str, NDArray] = {}
    for name, pieces in found.items():
        cells, values = map(np.concatenate, zip(*pieces, strict=True))
        each = moments(cells, values, size)._asdict() | {"median": medians(cells, values, size)}
        result |= {f"{name}_{suffix}": array.reshape(shape) for suffix, array in each.items()}
    return result


def _located(grid: Grid, samples: Iterable[xr.Dataset]) -> Iterator[tuple[str, NDArray, NDArray]]:
    """Each variable of each file, with the cells of its values. A map's cell is one sample, at its centre."""
    rest = iter(samples)
    if (first := next(rest, None)) is None:
        return
    files = chain([first], rest)
    if "lat" in first.dims:
        known: dict[bytes, NDArray] = {}
        for layer in layers(files):
            axes = layer.lat.tobytes() + b"," + layer.lon.tobytes()
            if axes not in known:
                known = {axes: cells_of(grid, *np.meshgrid(layer.lat, layer.lon, indexing="ij"))}
            yield layer.name, known[axes], layer.values
        return
    for file in without_repeats(files) if first["lat"].ndim == 1 else files:  # Points, or else projected maps.
        cells = cells_of(grid, file["lat"].values, file["lon"].values)
        for name, variable in file.data_vars.items():
            yield str(name), np.broadcast_to(cells, variable.shape), variable.values
