"""What `status` and `verify` say about the stores under a URL."""

import json
import zlib
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from typing import Any

import numpy as np

from aerolith.errors import AerolithError, StorageError
from aerolith.gridding.periods import DAY
from aerolith.storage.commit import REPLACING, WRITING
from aerolith.storage.objects import Objects
from aerolith.storage.store import ROOT, NotOurs, Store, band_count, manifest_arrays, per_period


def store_folders(out: Objects) -> list[Objects]:
    """The folders that may hold stores: those under an output, or the one store that the URL names."""
    if out.get(ROOT) is not None:
        return [out]
    return [out.under(name) for name in out.folders() if name.endswith(".zarr")]


def open_stores(out: Objects) -> list[Store]:
    """Every store that aerolith has published under a URL."""
    stores = []
    for objects in store_folders(out):
        try:
            stores.append(Store.open(objects))
        except NotOurs:
            continue
    if not any(store.tag for store in stores):
        raise _no_stores(out)
    return [store for store in stores if store.tag]


def _no_stores(out: Objects) -> AerolithError:
    return AerolithError(f"{out.url} holds no aerolith store; give the URL that a run had as --out")


def status(store: Store) -> dict[str, Any]:
    """One store's periods, gaps, freshness and rejects, ready for JSON."""
    calendar, manifest = store.calendar, store.manifest
    keys = list(manifest.periods) if calendar else []
    gaps, behind = [], None
    if calendar and calendar.dim == "time" and keys:
        for before, after in zip(keys, keys[1:], strict=False):  # noqa: RUF007
            first, last = calendar.days(before).last + DAY, calendar.days(after).first - DAY
            if first <= last:
                gaps.append([calendar.key(first), calendar.key(last)])
        behind = max((datetime.now(UTC).date() - calendar.days(keys[-1]).last).days, 0)
    return {
        "store": store.name,
        "url": store.objects.url,
        "calendar": manifest.calendar,
        "periods": [
            {"period": key, "found": manifest.periods[key].found, "used": len(manifest.periods[key].granules)}
            for key in keys
        ],
        "gaps": gaps,
        "published": store.attrs["date_modified"],
        "days_behind": behind,
        "rejected": [{"url": url, "cause": cause} for url, cause in manifest.rejected.items()],
        "warnings": store.attrs.get("warnings", "").splitlines(),
        "simulated": "simulated" in store.attrs,
        "replacing": store.attrs.get(REPLACING, "").split(),
        "settings": manifest.settings,
        "aerolith_version": store.attrs["aerolith_version"],
        "format": store.attrs["aerolith_format"],
    }


def verify(out: Objects) -> dict[str, list[str]]:
    """What is wrong with each store under a URL. Every chunk is read and compared with its recorded checksum."""
    found = {}
    for objects in store_folders(out):
        name = objects.url.rsplit("/", 1)[-1]
        try:
            store = Store.open(objects)
            if store.tag:
                found[name] = list(_faults(store))
            elif objects.get(WRITING) is None and any(
                "manifest-" in key for key in objects.under("provenance").listing()
            ):
                found[name] = [f"its {ROOT} is missing"]
        except NotOurs:
            continue
        except StorageError:
            raise
        except AerolithError as error:
            found[name] = [str(error)]
    if not found:
        raise _no_stores(out)
    return found


def checksum(chunks: Sequence[bytes]) -> int:
    return zlib.crc32(b"".join(chunks))


def _faults(store: Store) -> Iterator[str]:
    objects, manifest = store.objects, store.manifest
    if REPLACING in store.attrs:
        yield f"the replacement of {store.attrs[REPLACING]} is unfinished; the next run completes it"
        return
    if objects.get(WRITING) is None:  # Otherwise these copies may lag the root, which is what readers use.
        copies = objects.get_many([f"{name}/zarr.json" for name in store.arrays])
        for array, copy in zip(store.arrays.values(), copies, strict=True):
            if not _same_json(copy, array.metadata()):
                yield f"{array.name}/zarr.json is missing or disagrees with the root"
    for key, data in zip(manifest.checksums, objects.get_many(list(manifest.checksums)), strict=True):
        if data is None or checksum([data]) != manifest.checksums[key]:
            yield f"chunk {key} is {'missing' if data is None else 'corrupt'}"
    plain = Store(objects, arrays=store.arrays).view()
    for name, expected in manifest_arrays(manifest).items():
        try:
            # A run that is adding periods may have brought the counts up to date already.
            agrees = np.array_equal(plain.values([name])[name], expected)
            if not agrees and not (name.startswith("granules") and objects.get(WRITING)):
                yield f"{name} disagrees with the manifest"
        except StorageError:
            raise
        except AerolithError:
            yield f"a chunk of {name} is missing or corrupt"
    arrays = per_period(store.arrays, store.calendar)
    for place, (key, period) in enumerate(manifest.periods.items() if arrays else ()):
        bands = [
            [array.key(index) for array in arrays if (index := array.band_index(place, band))]
            for band in range(band_count(arrays))
        ]
        keys = [chunk for band in bands for chunk in band]
        chunks = dict(zip(keys, objects.get_many(keys), strict=True))
        for band, recorded in zip(bands, period.checksums, strict=True):
            if missing := [chunk for chunk in band if chunks[chunk] is None]:
                yield f"{key}: missing {', '.join(missing)}"
            elif checksum([chunks[chunk] or b"" for chunk in band]) != recorded:
                yield f"{key}: one of {', '.join(band)} is corrupt"


def _same_json(data: bytes | None, value: Any) -> bool:
    try:
        return json.loads(data or b"") == value
    except ValueError:
        return False
