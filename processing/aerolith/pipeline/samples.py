"""The samples that are kept from each granule, one part for each period, so that it is never fetched twice."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr
from numcodecs import Zstd

from aerolith.errors import AerolithError
from aerolith.storage.objects import Objects, Span
from aerolith.storage.zarr_format import to_json


def pack(samples: xr.Dataset) -> bytes:
    """One line of JSON, then each array's bytes."""
    arrays = {
        name: np.asarray(variable.values.tolist(), dtype=str) if variable.dtype.kind in "OT" else variable.values
        for name, variable in samples.variables.items()
    }
    entries = [
        [name, samples.variables[name].dims, array.dtype.str, array.shape, samples.variables[name].attrs]
        for name, array in arrays.items()
    ]
    header = to_json({"attrs": samples.attrs, "coords": list(samples.coords), "arrays": entries})
    return Zstd(level=1, checksum=True).encode(b"".join([header, b"\n", *(a.tobytes() for a in arrays.values())]))


def unpack(data: bytes) -> xr.Dataset:
    raw = Zstd().decode(data)
    offset = raw.index(b"\n") + 1
    header, variables = json.loads(raw[:offset]), {}
    for name, dims, dtype, shape, attrs in header["arrays"]:
        values = np.frombuffer(raw, dtype, int(np.prod(shape)), offset).reshape(shape).copy()
        variables[name] = xr.Variable(dims, values, attrs, fastpath=True)
        offset += values.nbytes
    coords = xr.Coordinates({name: variables.pop(name) for name in header["coords"]}, indexes={})
    return xr.Dataset(variables, coords, header["attrs"])


@dataclass(frozen=True)
class Samples:
    """What a task reads of one feed. Iterating gives a Dataset for each part, the newest delivery first.

    Whole repeats are already left out. Each Dataset has its granule's address in the attribute `url`, and no
    indexes, which would cost more than reading it.
    """

    objects: Objects
    parts: Sequence[tuple[str, Span]]

    def __len__(self) -> int:
        return len(self.parts)

    def __iter__(self) -> Iterator[xr.Dataset]:
        batch: list[tuple[str, Span]] = []
        for number, part in enumerate(self.parts, 1):
            batch.append(part)
            if number == len(self.parts) or len(batch) == 64 or sum(span[2] for _, span in batch) > 2**24:
                yield from self._load(batch)
                batch = []

    def _load(self, parts: Sequence[tuple[str, Span]]) -> Iterator[xr.Dataset]:
        for (url, _), data in zip(parts, self.objects.get_many([span for _, span in parts]), strict=True):
            try:
                samples = unpack(data or b"")
            except (RuntimeError, ValueError):
                raise AerolithError(
                    f"{self.objects.url}: the samples kept from {url} are missing or corrupt; "
                    "run with --overwrite to read it again"
                ) from None
            samples.attrs["url"] = url
            yield samples
