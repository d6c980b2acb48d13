"""The client's side of publishing: find the periods whose inputs changed, have them written, and commit."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from aerolith.errors import AerolithError
from aerolith.gridding.periods import SEASON_NAMES, Days
from aerolith.pipeline.fanout import Fanout
from aerolith.pipeline.ingest import settings_changed
from aerolith.pipeline.inputs import Input, Kept, Origin
from aerolith.pipeline.summary import listed
from aerolith.pipeline.writing import Job, cell_bounds, describe, sizes_of, with_bounds, write_band, write_whole
from aerolith.settings import RunOptions
from aerolith.storage.commit import Writer, begin, commit, recover
from aerolith.storage.health import checksum
from aerolith.storage.hold import Hold
from aerolith.storage.layout import Layout, count
from aerolith.storage.manifest import WHOLE, Manifest, Period, differences, digest
from aerolith.storage.store import Store, band_count, manifest_arrays, per_period
from aerolith.storage.zarr_format import Array

AXIS_CHUNK = 4096  # Fixed, so that appending never changes what a published chunk of `time` means.
# An origin is grouped by the store's calendar; an Input goes to every period; a mapping says which goes to which.
Given = Origin | Input | Mapping[str, Input] | None


@dataclass
class Plan:
    """What one store is to become."""

    layout: Layout
    old: Store
    manifest: Manifest
    handles: dict[str, dict[str, Any]]  # For each period that must be computed.
    rebuild: bool
    notes: list[str]

    @property
    def replaced(self) -> list[str]:
        return [key for key in self.handles if key in self.old.manifest.periods]

    @property
    def added(self) -> list[str]:
        return [key for key in self.handles if key not in self.old.manifest.periods]


def check_settings(store: Store, settings: Mapping[str, Any], options: RunOptions) -> bool:
    """Whether the store must be rebuilt for these settings; without --overwrite that is an error."""
    changes = differences(store.manifest.settings, settings)
    if changes and not options.overwrite:
        raise settings_changed(store.objects.url, changes)
    return bool(changes)


def plan(layout: Layout, old: Store, given: Mapping[str, Given], options: RunOptions, redo: bool) -> Plan:
    """`redo` recomputes the periods in the run's dates even if their inputs are the same."""
    calendar = layout.calendar
    inputs = _inputs(layout, given)
    origins = list({id(i.origin): i.origin for row in inputs.values() for i in row.values() if i}.values())
    settings = {section: values for origin in origins for section, values in origin.settings.items()} | {
        **layout.settings
    }
    variables = [(name, variable.dims, variable.dtype) for name, variable in sorted(layout.variables.items())]
    schema = digest(variables, {name: checksum([_bytes(value)]) for name, value in layout.fixed.items()})
    rebuild = check_settings(old, settings, options)
    if old.tag and old.manifest.schema != schema:
        if calendar and not options.overwrite:
            raise settings_changed(old.objects.url, ["its variables or coordinates differ"])
        rebuild = True

    periods = {} if rebuild and inputs else dict(old.manifest.periods)
    skipped = [origin.skipped(calendar) for origin in origins] if calendar else []
    feeds_only = all(isinstance(origin, Kept) for origin in origins)
    dates, handles, notes = Days.parse(options.start, options.end), {}, []
    for key, row in inputs.items():
        behind = {name: item.provenance for name, item in row.items() if item}
        rejects = [Period("", skipped=tuple(found.get(key, ()))) for found in skipped]
        fingerprint = digest({name: period.fingerprint for name, period in behind.items()})
        wanted, current = Period.merge(fingerprint, [*behind.values(), *rejects]), periods.get(key)
        forced = redo and (calendar is None or calendar.days(key).overlap(dates))
        if current and current.fingerprint == fingerprint and not forced:
            periods[key] = replace(wanted, checksums=current.checksums)
        elif current and feeds_only and not options.overwrite and (lost := _lost(current, origins)):
            notes.append(f"{old.name} keeps {key} as it was, since the samples of {lost} are lost; see --overwrite.")
        else:
            periods[key], handles[key] = wanted, {name: item and item.handle for name, item in row.items()}
    if dropped := [key for key in old.manifest.periods if key not in periods]:
        notes.append(f"{old.name} was rebuilt without {listed(dropped)}, which this run did not read.")

    manifest = Manifest(
        calendar.name if calendar else None,
        schema,
        settings if rebuild else {**old.manifest.settings, **settings},
        {key: periods[key] for key in (calendar.ordered(periods) if calendar else periods)},
        {url: cause for origin in origins for url, cause in origin.rejected.items()},
        old.manifest.checksums,
    )
    return Plan(layout, old, manifest if inputs else old.manifest, handles, rebuild, notes)


def _bytes(value: Any) -> bytes:
    array = np.asarray(value)
    return array.astype(str).tobytes() if array.dtype.kind in "OT" else array.tobytes()


def _lost(period: Period, origins: Sequence[Origin]) -> str | None:
    return next((url for url, _, _ in period.granules if not any(origin.knows(url) for origin in origins)), None)


def _inputs(layout: Layout, given: Mapping[str, Given]) -> dict[str, dict[str, Input | None]]:
    """Each period's inputs by name. An origin with nothing for a period gives an empty handle."""
    if layout.calendar is None:
        row = {name: item.whole() if isinstance(item, Origin) else item for name, item in given.items()}
        return {WHOLE: row}  # type: ignore[dict-item]
    grouped = {name: item.by(layout.calendar) if isinstance(item, Origin) else item for name, item in given.items()}
    keys = {key for item in grouped.values() if isinstance(item, Mapping) for key in item}
    if keys and layout.calendar.dim == "season":
        keys = set(SEASON_NAMES)
    empty = {name: item.select([]) for name, item in given.items() if isinstance(item, Origin)}
    return {
        key: {
            name: item.get(key, empty.get(name)) if isinstance(item, Mapping) else item
            for name, item in grouped.items()
        }
        for key in layout.calendar.ordered(keys)
    }


def carry_out(plan: Plan, compute: Callable[..., Any], hold: Hold, fanout: Fanout, band_degrees: float) -> Store:
    """Publish a plan. If anything fails, the store stays as it was."""
    old = plan.old
    if not plan.handles and (not old.tag or plan.manifest.dump() == old.manifest.dump()):
        return old
    writer = begin(old, hold)
    try:
        return (_periodic if plan.layout.calendar else _whole)(plan, compute, writer, fanout, band_degrees)
    except _Invalid as invalid:
        recover(old.objects, hold)
        faults = sorted(invalid.args[0])
        more = f" (and {len(faults) - 5} more)" if len(faults) > 5 else ""
        raise AerolithError(
            f"{old.objects.url} was not published; it fails its checks: {'; '.join(faults[:5])}{more}"
        ) from None


class _Invalid(Exception):
    pass


def _other(separator: str) -> str:
    return "/" if separator == "." else "."


def _attrs(layout: Layout, arrays: Mapping[str, Array]) -> dict[str, Any]:
    bounds = " ".join(name for name in arrays if name.endswith("_bnds"))  # xarray then opens them as coordinates.
    return {"title": layout.title, **layout.attrs} | ({"coordinates": bounds} if bounds else {})


def _whole(plan: Plan, compute: Callable[..., Any], writer: Writer, fanout: Fanout, band_degrees: float) -> Store:
    layout, old = plan.layout, plan.old
    if not plan.handles:
        attrs = {key: value for key, value in old.attrs.items() if key != "warnings"}
        return commit(writer, old, old.arrays, attrs, plan.manifest)
    task = (compute, layout, writer, _other(old.separator), band_degrees, plan.handles[WHOLE])
    [whole] = fanout.map(write_whole, [task], 1, f"Writing {layout.name}")
    if whole.faults:
        raise _Invalid(whole.faults)
    period = replace(plan.manifest.periods[WHOLE], checksums=(int(digest(sorted(whole.checksums.values()))[:8], 16),))
    manifest = replace(plan.manifest, periods={WHOLE: period}, checksums=whole.checksums)
    return commit(writer, old, whole.arrays, _attrs(layout, whole.arrays) | whole.attrs, manifest)


def _periodic(plan: Plan, compute: Callable[..., Any], writer: Writer, fanout: Fanout, band_degrees: float) -> Store:
    layout, old, manifest = plan.layout, plan.old, plan.manifest
    keys, old_keys = list(manifest.periods), list(old.manifest.periods)
    # Only appending and replacing leave the published periods in their places. All else takes a new generation.
    in_place = bool(old.tag) and not plan.rebuild and keys[: len(old_keys)] == old_keys
    arrays, fixed = _arrays(plan, old.separator if in_place else _other(old.separator), band_degrees)
    banded, place = per_period(arrays, layout.calendar), {key: i for i, key in enumerate(keys)}
    bands, replacing = range(band_count(banded)), plan.replaced if in_place else []

    def chunk_keys(arrays: Sequence[Array], place: int) -> list[str]:
        return [array.key(index) for band in bands for array in arrays if (index := array.band_index(place, band))]

    staging = set(replacing)
    tasks = ((key, place[key], band, key in staging, row) for key, row in plan.handles.items() for band in bands)
    job = Job(compute, replace(layout, fixed={}, settings={}, attrs={}), banded, writer)
    checksums, faults = {key: [0] * len(bands) for key in plan.handles}, []
    for done in fanout.map(partial(write_band, job), tasks, len(plan.handles) * len(bands), f"Writing {layout.name}"):
        checksums[done.period][done.band] = done.checksum
        faults += done.faults
    if faults:
        raise _Invalid(faults)
    periods = {key: replace(p, checksums=tuple(checksums.get(key, p.checksums))) for key, p in manifest.periods.items()}
    manifest = replace(manifest, periods=periods)

    if not in_place:
        old_banded = per_period(old.arrays, layout.calendar)
        kept = [(was, place[key]) for was, key in enumerate(old_keys) if key in place and key not in plan.handles]
        moves = [
            move for was, now in kept for move in zip(chunk_keys(old_banded, was), chunk_keys(banded, now), strict=True)
        ]
        batches = list(_batches(moves, 500))
        list(fanout.map(writer.copy, batches, len(batches), f"Reordering {layout.name}"))
        chunks = {key: data for name, values in fixed.items() for key, data in arrays[name].encode_all(values).items()}
        writer.put(chunks)
        manifest = replace(manifest, checksums={key: checksum([data]) for key, data in chunks.items()})
    axis = {
        k: d for name, values in manifest_arrays(manifest).items() for k, d in arrays[name].encode_all(values).items()
    }
    writer.put({writer.staged(key) if replacing else key: data for key, data in axis.items()})
    staged = [key for period in replacing for key in chunk_keys(banded, place[period])] + [*axis] * bool(replacing)
    return commit(writer, old, arrays, _attrs(layout, arrays), manifest, replacing, staged)


def _batches(items: Sequence[Any], size: int) -> Iterator[tuple]:
    return ((items[start : start + size],) for start in range(0, len(items), size))


def _arrays(plan: Plan, separator: str, band_degrees: float) -> tuple[dict[str, Array], dict[str, Any]]:
    """The metadata of a store with periods, and the values of its fixed arrays."""
    layout, old = plan.layout, plan.old
    assert layout.calendar
    dim = layout.calendar.dim
    fixed = {name: np.asarray(value) for name, value in layout.fixed.items()}
    sizes = sizes_of(layout, fixed) | {dim: len(plan.manifest.periods)}
    fixed |= cell_bounds(fixed)
    if faults := with_bounds(layout).faults(fixed, sizes):
        raise _Invalid(faults)
    had = [a.chunks[a.dims.index("lat")] for a in per_period(old.arrays, layout.calendar) if "lat" in a.dims]
    rows = had[0] if had and not plan.rebuild else layout.band_rows(band_degrees)
    counts = {
        "granules_found": count((dim,), "granules found for the period, with the rejected and the superseded"),
        "granules_used": count((dim,), "granules that went into the period"),
    }
    axis = list(manifest_arrays(plan.manifest))
    described = replace(layout, variables={**layout.variables, **counts})
    arrays = describe(described, [*layout.per_period, *fixed, *axis], sizes, {dim: 1, "lat": rows}, separator)
    length = AXIS_CHUNK if dim == "time" else len(SEASON_NAMES)
    return arrays | {name: replace(arrays[name], chunks=(length, *arrays[name].shape[1:])) for name in axis}, fixed
