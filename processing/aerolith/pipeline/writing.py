"""The worker's side of publishing: compute, check, and write chunks."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from aerolith.storage.commit import Writer
from aerolith.storage.health import checksum
from aerolith.storage.layout import COORDINATES, Layout
from aerolith.storage.zarr_format import Array

CHUNK_VALUES = 2**21


class Job(NamedTuple):
    """What all the tasks of one publication share."""

    compute: Callable[..., Mapping[str, ArrayLike]]
    layout: Layout  # Without its fixed values.
    arrays: list[Array]
    writer: Writer


class Band(NamedTuple):
    period: str
    band: int
    checksum: int
    faults: list[str]


def write_band(job: Job, period: str, place: int, band: int, staged: bool, handles: Mapping[str, Any]) -> Band:
    """One period's band. Nothing is written unless all of it passes its checks."""
    sizes = {dim: size for array in job.arrays for dim, size in zip(array.dims, array.shape, strict=True)}
    step = next((array.chunks[array.dims.index("lat")] for array in job.arrays if "lat" in array.dims), 1)
    rows = slice(band * step, min((band + 1) * step, sizes.get("lat", 1)))
    computed = job.compute(period, rows, **handles)
    indices = {array.name: index for array in job.arrays if (index := array.band_index(place, band))}
    values = {name: np.asarray(computed[name]) for name in indices}
    if faults := job.layout.faults(values, sizes | {"lat": rows.stop - rows.start}, skip=1):
        return Band(period, band, 0, [f"{period}: {fault}" for fault in faults])
    arrays = [array for array in job.arrays if array.name in indices]
    chunks = {array.key(indices[array.name]): array.encode(values[array.name][np.newaxis]) for array in arrays}
    job.writer.put({job.writer.staged(key) if staged else key: data for key, data in chunks.items()})
    return Band(period, band, checksum(list(chunks.values())), [])


class Whole(NamedTuple):
    arrays: dict[str, Array]
    attrs: dict[str, Any]
    checksums: dict[str, int]
    faults: list[str]


def write_whole(
    compute: Callable[..., xr.Dataset],
    layout: Layout,
    writer: Writer,
    separator: str,
    band_degrees: float,
    handles: Mapping[str, Any],
) -> Whole:
    """A store without periods. Its dimensions, and which of the layout's variables it has, come from the data."""
    result = compute(**handles)
    values = {name: np.asarray(value) for name, value in layout.fixed.items()}
    for name, variable in result.variables.items():
        values[str(name)] = variable.transpose(*layout.variable(str(name)).dims).values
    sizes = sizes_of(layout, values)
    axes = {name: array for name, array in values.items() if layout.variable(name).dims == (name,)}
    values |= cell_bounds(axes)
    if faults := with_bounds(layout).faults(values, sizes):
        return Whole({}, {}, {}, faults)
    rows = replace(layout, fixed=axes).band_rows(band_degrees)
    arrays = describe(layout, list(values), sizes, {"lat": rows} if "lon" in sizes else {}, separator)
    chunks = {key: data for name, array in arrays.items() for key, data in array.encode_all(values[name]).items()}
    writer.put(chunks)
    return Whole(arrays, dict(result.attrs), {key: checksum([data]) for key, data in chunks.items()}, [])


def sizes_of(layout: Layout, values: Mapping[str, NDArray]) -> dict[str, int]:
    shapes = ((layout.variable(name).dims, array.shape) for name, array in values.items())
    return {dim: size for dims, shape in shapes for dim, size in zip(dims, shape, strict=True)} | {"bounds": 2}


def cell_bounds(values: Mapping[str, NDArray]) -> dict[str, NDArray]:
    """Edges for a regular `lat` and `lon`, which may have holes (as between two polar caps)."""
    bounds = {}
    for name in ("lat", "lon"):
        centres = values.get(name, np.empty(0))
        if centres.ndim == 1 and centres.size > 1 and (np.diff(centres) > 0).all():
            steps = np.diff(centres) / np.diff(centres).min()
            if np.allclose(steps, np.round(steps)) and np.median(steps) < 1.5:
                edges = centres[:, None] + np.diff(centres).min() * np.array([-0.5, 0.5])
                bounds[f"{name}_bnds"] = np.round(edges.clip(-90, 90) if name == "lat" else edges, 9)
    return bounds


def with_bounds(layout: Layout) -> Layout:
    bounds = {
        f"{name}_bnds": replace(COORDINATES[name], dims=(name, "bounds"), valid=(-np.inf, np.inf), attrs={})
        for name in ("time", "lat", "lon")
    }
    return replace(layout, variables={**bounds, **layout.variables})


def describe(
    layout: Layout, names: list[str], sizes: Mapping[str, int], steps: Mapping[str, int], separator: str
) -> dict[str, Array]:
    """Array metadata for these variables. `steps` gives the chunk length along the dimensions that are cut."""
    layout, arrays = with_bounds(layout), {}
    for name in names:
        variable = layout.variable(name)
        shape = tuple(sizes[dim] for dim in variable.dims)
        is_axis = variable.dims == (name,) or name.endswith("_bnds")
        chunks = [size if is_axis else steps.get(dim, size) for dim, size in zip(variable.dims, shape, strict=True)]
        if variable.dims[0] not in steps and "lat" not in variable.dims[:1]:
            chunks[0] = min(chunks[0], max(CHUNK_VALUES // max(int(np.prod(chunks[1:])), 1), 1))
        array = Array.describe(name, variable, shape, tuple(chunks), separator)
        attrs = dict(array.attrs) | ({"bounds": f"{name}_bnds"} if f"{name}_bnds" in names else {})
        coords = [
            n for n in names if layout.variable(n).coordinate and set(layout.variable(n).dims) <= set(variable.dims)
        ]
        if coords and not (is_axis or variable.coordinate):
            attrs["coordinates"] = " ".join(coords)
        if name.endswith("_bnds"):  # CF has bounds take their description from their coordinate.
            attrs = {key: attrs[key] for key in ("units", "calendar") if variable.dtype == "datetime64"}
        arrays[name] = replace(array, attrs=attrs)
    return arrays
