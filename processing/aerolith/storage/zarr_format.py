"""Zarr 3 metadata and chunks as plain bytes.

Publishing must choose the key and the moment of every write, which zarr-python's array API keeps to itself.
"""

import itertools
import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numcodecs import VLenUTF8, Zstd
from numpy.typing import ArrayLike, NDArray

from aerolith.storage.layout import Variable

TIME_UNITS = "seconds since 1970-01-01 00:00:00"
_EPOCH = np.datetime64(0, "s")
_ZSTD = {"level": 1, "checksum": True}
Index = tuple[int, ...]


@dataclass(frozen=True)
class Array:
    """One array's metadata. Chunk keys read c/0/1 or c.0.1, so two generations can stand side by side."""

    name: str
    dims: tuple[str, ...]
    shape: Index
    chunks: Index
    dtype: str
    separator: str
    attrs: Mapping[str, Any]

    @classmethod
    def describe(cls, name: str, variable: Variable, shape: Index, chunks: Index, separator: str) -> "Array":
        attrs: dict[str, Any] = {"long_name": variable.long_name}
        if variable.dtype == "datetime64":
            attrs |= {"units": TIME_UNITS, "calendar": "standard"}
        elif variable.units is not None:
            attrs["units"] = variable.units
        if variable.flags:
            attrs |= {"flag_values": list(range(len(variable.flags))), "flag_meanings": " ".join(variable.flags)}
        chunks = tuple(max(size, 1) for size in chunks)
        return cls(name, variable.dims, shape, chunks, variable.dtype, separator, attrs | dict(variable.attrs))

    @classmethod
    def parse(cls, name: str, meta: Mapping[str, Any]) -> "Array":
        attrs = meta["attributes"]
        dtype = "datetime64" if attrs.get("units") == TIME_UNITS else meta["data_type"].replace("string", "str")
        chunks = tuple(meta["chunk_grid"]["configuration"]["chunk_shape"])
        separator = meta["chunk_key_encoding"]["configuration"]["separator"]
        return cls(name, tuple(meta["dimension_names"]), tuple(meta["shape"]), chunks, dtype, separator, attrs)

    @property
    def _stored(self) -> np.dtype:
        return np.dtype({"str": "O", "datetime64": "float64"}.get(self.dtype, self.dtype)).newbyteorder("<")

    def metadata(self) -> dict[str, Any]:
        text = self.dtype == "str"
        layout: dict[str, Any] = {"name": "vlen-utf8", "configuration": {}} if text else {"name": "bytes"}
        if not text and self._stored.itemsize > 1:
            layout["configuration"] = {"endian": "little"}
        return {
            "zarr_format": 3,
            "node_type": "array",
            "shape": list(self.shape),
            "data_type": "string" if text else self._stored.name,
            "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": list(self.chunks)}},
            "chunk_key_encoding": {"name": "default", "configuration": {"separator": self.separator}},
            "fill_value": {"O": "", "f": "NaN"}.get(self._stored.kind, 0),
            "codecs": [layout, {"name": "zstd", "configuration": _ZSTD}],
            "attributes": dict(self.attrs),
            "dimension_names": list(self.dims),
        }

    def key(self, index: Index) -> str:
        return f"{self.name}/" + self.separator.join(["c", *map(str, index)])

    def indices(self) -> Iterator[Index]:
        return itertools.product(*(range(-(-size // step)) for size, step in zip(self.shape, self.chunks, strict=True)))

    def region(self, index: Index) -> tuple[slice, ...]:
        steps = zip(index, self.chunks, self.shape, strict=True)
        return tuple(slice(i * step, min((i + 1) * step, size)) for i, step, size in steps)

    def band_index(self, period: int, band: int) -> Index | None:
        """The chunk that a period's band writes. Band 0 writes the arrays that have no latitude."""
        if band and "lat" not in self.dims:
            return None
        return (period, *(band if dim == "lat" else 0 for dim in self.dims[1:]))

    def encode(self, values: ArrayLike) -> bytes:
        """One chunk; values that fall short of its shape, as at an array's edge, are padded."""
        block = np.asarray(values)
        if self.dtype == "datetime64":
            block = (block.astype("datetime64[ms]") - _EPOCH) / np.timedelta64(1, "s")
        chunk = np.full(self.chunks, {"O": "", "f": np.nan}.get(self._stored.kind, 0), self._stored)
        chunk[tuple(slice(size) for size in block.shape)] = block
        return Zstd(**_ZSTD).encode(VLenUTF8().encode(chunk.ravel()) if self.dtype == "str" else chunk)

    def encode_all(self, values: ArrayLike) -> dict[str, bytes]:
        return {self.key(index): self.encode(np.asarray(values)[self.region(index)]) for index in self.indices()}

    def decode(self, data: bytes) -> NDArray:
        raw = Zstd().decode(data)
        chunk = (VLenUTF8().decode(raw) if self.dtype == "str" else np.frombuffer(raw, self._stored)).reshape(
            self.chunks
        )
        if self.dtype == "datetime64":
            return np.round(chunk * 1000).astype("datetime64[ms]").astype("datetime64[ns]")
        return chunk

    def empty(self, shape: Sequence[int]) -> NDArray:
        return np.empty(shape, {"str": "O", "datetime64": "datetime64[ns]"}.get(self.dtype, self.dtype))


def group_metadata(attrs: Mapping[str, Any], arrays: Mapping[str, Array] | None = None) -> dict[str, Any]:
    group: dict[str, Any] = {"zarr_format": 3, "node_type": "group", "attributes": dict(attrs)}
    if arrays is not None:
        members = {name: array.metadata() for name, array in arrays.items()}
        group["consolidated_metadata"] = {"kind": "inline", "must_understand": False, "metadata": members}
    return group


def to_json(value: Any) -> bytes:
    return json.dumps(value, separators=(",", ":"), default=lambda item: item.tolist()).encode()
