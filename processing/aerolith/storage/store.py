"""A published store: its state, and reading its values on a worker."""

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from aerolith.errors import AerolithError
from aerolith.gridding.periods import CALENDARS, DAY, Calendar
from aerolith.storage.manifest import Manifest
from aerolith.storage.objects import Objects
from aerolith.storage.zarr_format import Array, Index

FORMAT_VERSION = 1
ROOT = "zarr.json"
AXIS_ARRAYS = ("time_bnds", "granules_found", "granules_used")  # Made from the manifest, like the axis itself.


class NotOurs(AerolithError):
    """A Zarr store that aerolith did not write."""


@dataclass(frozen=True)
class Store:
    """A store as its root describes it. One that does not exist yet has no tag."""

    objects: Objects
    tag: str | None = None
    attrs: Mapping[str, Any] = field(default_factory=dict)
    arrays: Mapping[str, Array] = field(default_factory=dict)
    manifest: Manifest = field(default_factory=Manifest)

    @classmethod
    def open(cls, objects: Objects) -> "Store":
        found = objects.get_tagged(ROOT)
        if found is None:
            return cls(objects)
        try:
            return cls.parse(objects, json.loads(found[0]), found[1])
        except (ValueError, KeyError, TypeError, AttributeError):
            if objects.get_tagged(ROOT) != found:  # A run published while we read, and removed the old manifest.
                return cls.open(objects)
            raise damaged(objects.url, "its metadata or manifest cannot be read") from None

    @classmethod
    def parse(cls, objects: Objects, root: Mapping[str, Any], tag: str | None) -> "Store":
        attrs = root.get("attributes", {})
        if "aerolith_format" not in attrs:
            raise NotOurs(f"{objects.url} was not written by aerolith; move it, or choose another output")
        if attrs["aerolith_format"] > FORMAT_VERSION:
            raise AerolithError(
                f"{objects.url} has store format {attrs['aerolith_format']}, newer than the {FORMAT_VERSION} that "
                "this release knows; upgrade aerolith"
            )
        arrays = {
            name: Array.parse(name, meta)
            for name, meta in root["consolidated_metadata"]["metadata"].items()
            if meta["node_type"] == "array"
        }
        return cls(objects, tag, attrs, arrays, Manifest.parse(objects.get(attrs["aerolith_manifest"]) or b""))

    @property
    def name(self) -> str:
        return self.objects.url.rsplit("/", 1)[-1]

    @property
    def calendar(self) -> Calendar | None:
        return CALENDARS[self.manifest.calendar] if self.manifest.calendar else None

    @property
    def separator(self) -> str:
        return next((array.separator for array in self.arrays.values()), ".")

    def chunk_keys(self) -> set[str]:
        return {array.key(index) for array in self.arrays.values() for index in array.indices()}

    def view(self, periods: Iterable[str] | None = None) -> "View":
        index = {key: i for i, key in enumerate(self.manifest.periods)} if self.calendar else {}
        view = View(self.objects, self.arrays, self.calendar, index, self.attrs)
        return view if periods is None else view.only(periods)


def damaged(url: str, cause: str) -> AerolithError:
    return AerolithError(f"{url} is damaged: {cause}. Delete the store and run again; it is rebuilt from kept samples.")


def per_period(arrays: Mapping[str, Array], calendar: Calendar | None) -> list[Array]:
    """The arrays that have one chunk for each period and band, in the order of their checksum."""
    dim = calendar.dim if calendar else None
    return [array for name, array in sorted(arrays.items()) if array.dims[0] == dim and name not in (dim, *AXIS_ARRAYS)]


def band_count(arrays: Iterable[Array]) -> int:
    axes = ((array, array.dims.index("lat")) for array in arrays if "lat" in array.dims)
    return max((-(-array.shape[axis] // array.chunks[axis]) for array, axis in axes), default=1)


def axis_values(calendar: Calendar, keys: Sequence[str]) -> dict[str, NDArray]:
    if calendar.dim != "time":
        return {calendar.dim: np.array(keys, dtype=object)}
    edges = [(days.first, days.last + DAY) for days in map(calendar.days, keys)]
    bounds = np.array(edges, dtype="datetime64[D]").reshape(-1, 2).astype("datetime64[ns]")
    return {"time": bounds[:, 0], "time_bnds": bounds}


def manifest_arrays(manifest: Manifest) -> dict[str, NDArray]:
    """The leading axis and the granule counts along it."""
    if manifest.calendar is None:
        return {}
    periods = manifest.periods.values()
    return axis_values(CALENDARS[manifest.calendar], list(manifest.periods)) | {
        "granules_found": np.array([period.found for period in periods]),
        "granules_used": np.array([len(period.granules) for period in periods]),
    }


@dataclass(frozen=True)
class View:
    """Some periods of a store, or all of a store without a calendar. Small enough to send with every task."""

    objects: Objects
    arrays: Mapping[str, Array]
    calendar: Calendar | None
    periods: Mapping[str, int]  # The place of each on the leading axis.
    attrs: Mapping[str, Any]

    def only(self, periods: Iterable[str]) -> "View":
        return replace(self, periods={key: self.periods[key] for key in periods if key in self.periods})

    def __iter__(self) -> Iterator["View"]:
        """One period at a time, for a long record that need not be in memory at once."""
        return (self.only([key]) for key in self.periods)

    def read(self, names: Iterable[str] | None = None, rows: slice = slice(None)) -> xr.Dataset:
        """Variables (default: all) with their coordinates, cut to these rows of `lat`."""
        wanted = [name for name in names or self.arrays if not (self.calendar and name in AXIS_ARRAYS)]
        dims = {dim for name in wanted for dim in self.arrays[name].dims}
        extra = {extra for name in wanted for extra in self.arrays[name].attrs.get("coordinates", "").split()}
        coords = sorted((dims | extra) & set(self.arrays))
        values = self.values(dict.fromkeys([*wanted, *coords]), rows)
        variables = {name: (self.arrays[name].dims, array) for name, array in values.items()}
        return xr.Dataset(variables, attrs=dict(self.attrs)).set_coords(coords)

    def values(self, names: Iterable[str], rows: slice = slice(None)) -> dict[str, NDArray]:
        """As `read`, but bare arrays and no more than were named."""
        result: dict[str, NDArray] = {}
        pieces = []
        for name in names:
            array = self.arrays[name]
            if self.calendar and name == self.calendar.dim:
                result[name] = axis_values(self.calendar, list(self.periods))[name]
                continue
            picks = [self._picks(array, axis, rows) for axis in range(len(array.dims))]
            result[name] = array.empty([sum(to.stop - to.start for _, _, to in pick) for pick in picks])
            for choice in np.ndindex(*map(len, picks)):
                index, source, target = zip(*(pick[i] for pick, i in zip(picks, choice, strict=True)), strict=True)
                pieces.append((array, index, source, target))
        chunks = self.objects.get_many([array.key(index) for array, index, _, _ in pieces])
        for (array, index, source, target), data in zip(pieces, chunks, strict=True):
            result[array.name][target] = self._decode(array, index, data)[source]
        return result

    def _picks(self, array: Array, axis: int, rows: slice) -> list[tuple[int, slice, slice]]:
        """Along one axis: each chunk needed, the part of it, and where that goes."""
        dim, step = array.dims[axis], array.chunks[axis]
        if self.calendar and dim == self.calendar.dim:
            places = enumerate(self.periods.values())
            return [(i // step, slice(i % step, i % step + 1), slice(n, n + 1)) for n, i in places]
        start, stop, _ = (rows if dim == "lat" else slice(None)).indices(array.shape[axis])
        spans = ((i, max(start, i * step), min(stop, (i + 1) * step)) for i in range(start // step, -(-stop // step)))
        return [(i, slice(low - i * step, high - i * step), slice(low - start, high - start)) for i, low, high in spans]

    def _decode(self, array: Array, index: Index, data: bytes | None) -> NDArray:
        try:
            return array.decode(data or b"")
        except (RuntimeError, ValueError):
            raise damaged(self.objects.url, f"chunk {array.key(index)} is missing or corrupt") from None
