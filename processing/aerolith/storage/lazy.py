"""A store as a Dataset whose values are fetched when they are asked for.

Unlike `xarray.open_zarr`, this uses the run's storage options and takes a missing chunk for damage, not for NaN.
"""

import itertools
from collections.abc import Iterator

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from xarray.backends import BackendArray
from xarray.core import indexing

from aerolith.storage.objects import Objects
from aerolith.storage.store import Store, damaged
from aerolith.storage.zarr_format import Array

CHUNKS_AT_ONCE = 64


def open_lazily(store: Store) -> xr.Dataset:
    variables, coords = {}, set(store.attrs.get("coordinates", "").split())
    for name, array in store.arrays.items():
        attrs = dict(array.attrs)
        coords |= set(attrs.pop("coordinates", "").split())
        if array.dtype == "datetime64":
            attrs = {key: value for key, value in attrs.items() if key not in ("units", "calendar")}
        variables[name] = xr.Variable(array.dims, indexing.LazilyIndexedArray(_Chunked(store.objects, array)), attrs)
    attrs = {key: value for key, value in store.attrs.items() if key != "coordinates"}
    return xr.Dataset(variables, attrs=attrs).set_coords(coords & set(variables))


def blocks(data: xr.DataArray | xr.Variable, dim: str, most_values: int = 2**22) -> Iterator[dict[str, slice]]:
    """Selections that cut `data` along a dimension into pieces of about this many values."""
    length = data.sizes[dim]
    step = max(most_values * length // max(data.size, 1), 1)
    return ({dim: slice(start, min(start + step, length))} for start in range(0, length, step))


class _Chunked(BackendArray):
    def __init__(self, objects: Objects, array: Array) -> None:
        self.objects, self.array = objects, array
        self.shape, self.dtype = array.shape, array.empty([0]).dtype

    def __getitem__(self, key: indexing.ExplicitIndexer) -> NDArray:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.OUTER, self._read)

    def _read(self, key: tuple) -> NDArray:
        array = self.array
        asked = [np.arange(size)[part] for size, part in zip(self.shape, key, strict=True)]
        wanted = [np.atleast_1d(places) for places in asked]
        owners = [places // step for places, step in zip(wanted, array.chunks, strict=True)]
        result = array.empty([places.size for places in wanted])
        indices = itertools.product(*(np.unique(owner).tolist() for owner in owners))
        while batch := list(itertools.islice(indices, CHUNKS_AT_ONCE)):
            for index, data in zip(batch, self.objects.get_many([array.key(i) for i in batch]), strict=True):
                try:
                    chunk = array.decode(data or b"")
                except (RuntimeError, ValueError):
                    raise damaged(self.objects.url, f"chunk {array.key(index)} is missing or corrupt") from None
                target = [np.flatnonzero(owner == i) for owner, i in zip(owners, index, strict=True)]
                source = [places[to] % step for places, to, step in zip(wanted, target, array.chunks, strict=True)]
                result[np.ix_(*target)] = chunk[np.ix_(*source)]
        return result.reshape([places.size for places in asked if np.ndim(places)])
