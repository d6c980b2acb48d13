"""The publishing protocol: chunks first, then one conditional write of the root. docs/publishing.md explains it."""

import json
import re
import uuid
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import Any

from aerolith import __version__
from aerolith.errors import AerolithError
from aerolith.storage.hold import Hold
from aerolith.storage.manifest import Manifest
from aerolith.storage.objects import Objects
from aerolith.storage.store import FORMAT_VERSION, ROOT, Store
from aerolith.storage.zarr_format import Array, group_metadata, to_json

WRITING = "provenance/writing"  # Present from a run's first write until it has tidied up.
JOURNAL = "provenance/journal.json"
GROUP = "provenance/zarr.json"  # Makes the folder a Zarr group, which readers pass over in silence.
REPLACING = "aerolith_replacing"
_OURS = re.compile(r"provenance/.*|[^/]+/(c[./].*|zarr\.json)|.*\.partial")
Moves = Sequence[tuple[str, str]]


@dataclass(frozen=True)
class Writer:
    """Writes into a store for as long as the run holds the output."""

    objects: Objects
    hold: Hold

    def staged(self, key: str) -> str:
        return f"provenance/staged-{self.hold.token}/{key}"

    def put(self, objects: Mapping[str, bytes]) -> None:
        self.hold.check(within_s=1)
        self.objects.put_many(objects)

    def copy(self, moves: Moves) -> None:
        for start in range(0, len(moves), 500):
            self.hold.check(within_s=1)
            self.objects.copy_many(moves[start : start + 500])

    def swap_root(self, root: Mapping[str, Any], tag: str | None) -> str:
        self.hold.check()
        new_tag = self.objects.swap(ROOT, to_json(root), tag)
        if new_tag is None:
            raise AerolithError(f"{self.objects.url} was changed by another writer, so this run stops; run again")
        return new_tag

    def finish(self, stale: Sequence[str]) -> None:
        """Delete what is not needed any more and, last, the mark that says so."""
        for start in range(0, len(stale), 500):
            self.hold.check(within_s=1)
            self.objects.delete_many(stale[start : start + 500])
        self.objects.delete_many([WRITING])


def begin(store: Store, hold: Hold) -> Writer:
    writer = Writer(store.objects, hold)
    writer.put({WRITING: b""})
    return writer


def commit(
    writer: Writer,
    old: Store,
    arrays: Mapping[str, Array],
    attrs: Mapping[str, Any],
    manifest: Manifest,
    replacing: Sequence[str] = (),
    staged: Sequence[str] = (),
) -> Store:
    """Publish chunks that are already written. The `staged` keys overwrite those of the periods in `replacing`."""
    manifest_key = f"provenance/manifest-{uuid.uuid4().hex[:16]}.json"
    attrs = dict(attrs) | _own_attrs(manifest, manifest_key)
    root = group_metadata(attrs, arrays)
    moves = [(writer.staged(key), key) for key in staged]
    journal = {JOURNAL: to_json({"moves": moves, "root": root})} if moves else {}
    group = {} if old.tag else {GROUP: to_json(group_metadata({}))}
    writer.put({manifest_key: manifest.dump()} | journal | group)
    tag = old.tag
    if moves:
        tag = writer.swap_root(group_metadata({**old.attrs, REPLACING: " ".join(replacing)}, old.arrays), tag)
        writer.copy(moves)
    new = Store(old.objects, writer.swap_root(root, tag), attrs, arrays, manifest)

    _write_array_metadata(writer, [array for name, array in arrays.items() if array != old.arrays.get(name)])
    stale = [*journal, *(source for source, _ in moves)]
    if old.tag:
        stale += [old.attrs["aerolith_manifest"], *(f"{name}/zarr.json" for name in old.arrays if name not in arrays)]
        stale += old.chunk_keys() if old.separator != new.separator else []
    writer.finish(stale)
    return new


def recover(objects: Objects, hold: Hold) -> bool:
    """Complete or undo whatever a dead run left in a store. True if there was anything."""
    if objects.get(WRITING) is None:
        return False
    store, writer = Store.open(objects), Writer(objects, hold)
    keep = {WRITING}
    if store.tag:
        # A new root has a new tag, so a run that was only stalled can no longer publish over ours.
        fenced = group_metadata({**store.attrs, "aerolith_recovered": hold.token}, store.arrays)
        store = replace(store, tag=writer.swap_root(fenced, store.tag))
        if REPLACING in store.attrs:
            journal = json.loads(objects.get(JOURNAL) or b"")
            writer.copy(journal["moves"])
            store = Store.parse(objects, journal["root"], writer.swap_root(journal["root"], store.tag))
        _write_array_metadata(writer, list(store.arrays.values()))
        keep.add(GROUP)
        keep |= store.chunk_keys() | {store.attrs["aerolith_manifest"], *(f"{name}/zarr.json" for name in store.arrays)}
    writer.finish([key for key in objects.listing() if key not in keep and _OURS.fullmatch(key)])
    return True


def _write_array_metadata(writer: Writer, arrays: Sequence[Array]) -> None:
    """For readers that ignore the consolidated copy in the root."""
    writer.put({f"{array.name}/zarr.json": to_json(array.metadata()) for array in arrays})


def _own_attrs(manifest: Manifest, manifest_key: str) -> dict[str, Any]:
    now = datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
    attrs = {
        "Conventions": "CF-1.11",
        "history": f"{now} published by aerolith {__version__}",
        "date_modified": now,
        "aerolith_version": __version__,
        "aerolith_format": FORMAT_VERSION,
        "aerolith_settings": to_json(manifest.settings).decode(),
        "aerolith_manifest": manifest_key,
    }
    if warnings := sorted({warning for period in manifest.periods.values() for warning in period.warnings}):
        attrs["warnings"] = "\n".join(warnings)
    if any(period.simulated for period in manifest.periods.values()):
        attrs["simulated"] = "SIMULATED: made from simulated input, not from observations"
    return attrs
