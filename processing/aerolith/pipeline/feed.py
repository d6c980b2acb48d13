"""One input of a product, and the worker's task of turning one of its granules into kept samples."""

import hashlib
import zlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from aerolith.errors import GranuleError
from aerolith.gridding.periods import MONTHS, Calendar, Days
from aerolith.pipeline.isolation import isolated, scratch_folder
from aerolith.pipeline.ledger import Part, Record, Reject
from aerolith.pipeline.samples import pack
from aerolith.pipeline.sandbox import Starved
from aerolith.readers import all_readers, read_file
from aerolith.readers.reader import Names, Reader
from aerolith.settings import StorageOptions
from aerolith.storage.commit import Writer
from aerolith.storage.manifest import Settings, digest
from aerolith.storage.sources import Granule, GranuleMoved, fetch
from aerolith.storage.urls import redact


@dataclass(frozen=True)
class Feed:
    """Granules of one product on their way into stores. Functions that run on workers must pickle by name."""

    name: str  # Unique within an output: it names the kept samples.
    reader: Reader
    sources: Sequence[str]  # With none, the feed gives what earlier runs kept.
    calendar: Calendar = MONTHS  # The shortest period that any store needs.
    required: bool = True  # Whether the run fails if this feed has no usable granule.
    widen: Callable[[Days], Days] | None = None  # From the run's days, those to read, if the product needs more.
    settings: Settings = field(default_factory=dict)  # Whatever shapes `reader.read` or `reduce`.
    # Runs in the decoder on one period's samples, and gives what to keep of them (None: nothing).
    reduce: Callable[..., xr.Dataset | None] | None = None
    # Runs once in each decoding process; load compiled kernels here.
    warm_up: Callable[[], Any] | None = None
    # Runs on the client before a fetch. None passes the granule over; any other JSON value becomes the second
    # argument of `reduce`, and the granule is read again when it changes.
    context: Callable[[Granule], Any] | None = None


class Decoding(NamedTuple):
    """What the decoder needs of a feed."""

    reader: Reader
    names: Names
    calendar: Calendar
    reduce: Callable[..., xr.Dataset | None] | None
    warm_up: Callable[[], Any] | None
    timeout_s: float


class Wanted(NamedTuple):
    """One granule to read: its file, then its partner if it has one."""

    files: tuple[Granule, ...]
    storage: StorageOptions
    windows: Sequence[Days]  # The days to keep.
    context: Any

    @property
    def url(self) -> str:
        return redact(self.files[0].url)

    @property
    def signature(self) -> tuple[tuple[str, int, str], ...]:
        return tuple((redact(file.url), file.size, file.etag) for file in self.files)


def extract(decoding: Decoding, kept: Writer, wanted: Wanted) -> Record | Reject:
    """Fetch and decode a granule, and keep its samples. Storage faults are raised; the granule's own are returned."""
    try:
        with scratch_folder() as folder:
            paths = [fetch(file, wanted.storage, folder) for file in wanted.files]
            timeout_s = decoding.timeout_s + sum(file.size for file in wanted.files) / 2e6
            job = partial(_decode, decoding, paths[0], wanted.windows, wanted.context)
            found, data = isolated(job, timeout_s, partial(_warm_up, decoding.warm_up))
    except GranuleError as error:
        return Reject(wanted.signature, redact(str(error)), retry=isinstance(error, GranuleMoved | Starved))
    key = digest(wanted.signature, zlib.crc32(data))
    if data:
        kept.put({key: data})
    return Record(wanted.signature, wanted.files[0].modified, key, digest(wanted.context), wanted.windows, **found)


def _warm_up(own: Callable[[], Any] | None) -> None:
    all_readers()  # They are asked what a foreign file is.
    if own:
        own()


def _decode(decoding: Decoding, path: Path, windows: Sequence[Days], context: Any) -> tuple[Mapping[str, Any], bytes]:
    samples = read_file(path, decoding.reader, decoding.names)
    days, day_of = np.unique(samples["time"].values.astype("datetime64[D]"), return_inverse=True)
    dates: list[date] = days.tolist()
    periods = np.array([decoding.calendar.key(d) if any(w.overlap(Days(d, d)) for w in windows) else "" for d in dates])
    parts, blobs, offset = {}, [], 0
    for period in filter(None, dict.fromkeys(periods.tolist())):
        inside = (periods == period)[day_of]
        piece = samples if inside.all() else samples.isel({samples["time"].dims[0]: inside})
        kept = decoding.reduce(piece, *([] if context is None else [context])) if decoding.reduce else piece
        if kept is not None:
            blobs.append(pack(kept.assign_attrs(piece.attrs | kept.attrs)))
            filled = any(np.isfinite(v.values).any() for v in piece.data_vars.values() if v.dtype.kind == "f")
            parts[period] = Part(offset, len(blobs[-1]), zlib.crc32(blobs[-1]), _identity(piece), bool(filled))
            offset += len(blobs[-1])
    found = {
        "span": Days(dates[0], dates[-1]) if dates else None,
        "parts": parts,
        "version": str(samples.attrs.get("version", "")),
        "warnings": tuple(samples.attrs.get("warnings", "").splitlines()),
        "simulated": "simulated" in samples.attrs,
    }
    return found, b"".join(blobs)


def _identity(samples: xr.Dataset) -> str:
    """The same for two deliveries of one observation."""
    if "observation" in samples.attrs:
        return digest(samples.attrs["observation"])
    sha = hashlib.sha256(repr((samples.attrs.get("stream"), sorted(map(str, samples.data_vars)))).encode())
    sha.update(samples["time"].values.astype("datetime64[s]").tobytes())
    for name in ("lat", "lon"):
        if name in samples.variables:
            sha.update((np.round(samples[name].values.astype(float), 3) + 0.0).tobytes())
    return sha.hexdigest()[:24]
