"""The run: sondes first, then only those granules that lie near their launches in time, then the three stores."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from aerolith.errors import GranuleError, SettingsError
from aerolith.gridding.periods import MONTHS
from aerolith.ozone.settings import OzoneSettings
from aerolith.pipeline.feed import Feed
from aerolith.pipeline.inputs import Kept, Published
from aerolith.pipeline.isolation import scratch_folder
from aerolith.pipeline.run import Run
from aerolith.products.ozone import layouts, matches, selection, statistics
from aerolith.products.ozone import sondes as flights
from aerolith.readers import get_reader
from aerolith.readers.climatology import read_climatology
from aerolith.readers.file import File
from aerolith.storage.manifest import digest
from aerolith.storage.sources import SourceMissing, fetch, list_granules
from aerolith.storage.urls import normalise, redact
from aerolith.validation.collocation import Points
from aerolith.validation.columns import Climatology

OMI_HOURS = 12  # A local day reaches this far to either side of the UTC day.


def make(
    run: Run,
    sondes: Sequence[str],
    *,
    airs: Sequence[str] = (),
    nucaps: Sequence[str] = (),
    omi: Sequence[str] = (),
    mls: Sequence[str] = (),
    climatology: str | None = None,
    settings: OzoneSettings | None = None,
) -> None:
    settings = settings or OzoneSettings()
    residuals = _climatology(run, climatology) if climatology else None
    content = digest([np.round(array, 6).tolist() for array in residuals]) if residuals else None
    stores = [layout(settings, content) for layout in (layouts.sonde_columns, layouts.matches, layouts.validation)]
    run.expect(*stores)

    [kept] = run.ingest(Feed("ozone-sonde", get_reader("sonde"), sondes))
    fingerprint = kept.whole().provenance.fingerprint
    launches, passed = _launches(run, kept, fingerprint)
    feeds = _feeds({"airs": airs, "nucaps": nucaps, "omi-ozone": omi, "mls": mls}, launches, passed, settings)
    if run.options.dry_run and run.summary.feeds.get("ozone-sonde") and run.summary.feeds["ozone-sonde"].to_read:
        run.note("Which granules lie near the new sondes is known only once those are read.")
        feeds = feeds if passed.size else {name: replace(feed, context=None) for name, feed in feeds.items()}
    satellites = dict(zip(feeds, run.ingest(*feeds.values()), strict=True))
    if not kept and not run.options.dry_run:
        raise SettingsError("no sondes were given, and none were read by an earlier run; give --sondes")

    compute = partial(flights.compute, settings, residuals, fingerprint)
    columns = run.publish(stores[0], compute, sondes=kept, omi=satellites["omi-ozone"], mls=satellites["mls"])
    sounders = {name: satellites[name] for name in layouts.INSTRUMENTS}
    found = run.stored(stores[1].name)
    if any(sounders.values()) or found:
        found = run.publish(stores[1], partial(matches.compute, settings), columns=columns, sondes=kept, **sounders)
    if _count(found) or run.stored(stores[2].name) or (run.options.dry_run and found):
        run.publish(stores[2], partial(statistics.compute, settings), matches=found)
    if not run.options.dry_run:
        _report_sondes(run, columns, residuals)
        _report_matches(run, found, {name: feeds[name] for name in sounders}, passed, settings)


def _climatology(run: Run, source: str) -> Climatology:
    url = normalise(source)
    storage = run.options.storage_for(url)
    try:
        found = list_granules(url, storage)
        if len(found) != 1:
            raise GranuleError("name one file")
        with scratch_folder() as folder:
            return read_climatology(File(fetch(found[0], storage, folder)).lines)
    except SourceMissing as error:
        raise SettingsError(f"climatology {error}") from None
    except GranuleError as error:
        raise SettingsError(f"climatology {redact(url)}: {error}") from None


def _launches(run: Run, kept: Kept, fingerprint: str) -> tuple[Points, NDArray]:
    """Every launch, and which pass their checks. While no sonde changes, the store has them in a few requests."""
    store = run.stored("sonde_columns").store
    if store.tag and (run.options.dry_run or store.attrs.get(flights.FINGERPRINT) == fingerprint):
        rows = list(zip(*store.view().values([*Points._fields, "passed"]).values(), strict=True))
    else:
        months = [] if run.options.dry_run else [(month.handle,) for month in kept.by(MONTHS).values()]
        rows = [
            row for part in run.fanout.map(flights.launches, months, len(months), "Listing launches") for row in part
        ]
    time, lat, lon, passed = (
        np.array([row[n] for row in rows], dtype) for n, dtype in enumerate(("datetime64[ns]", "f8", "f8", "bool"))
    )
    return Points(time, lat, lon), passed


def _feeds(
    sources: Mapping[str, Sequence[str]], launches: Points, passed: NDArray, settings: OzoneSettings
) -> dict[str, Feed]:
    good = Points(*(axis[passed] for axis in launches))
    limits = dict.fromkeys(layouts.INSTRUMENTS, ("max_distance_km", "max_hours"))
    limits["mls"] = ("mls_distance_km", "mls_hours")
    feeds = {}
    for product, given in sources.items():
        shaping = {name: getattr(settings, name) for name in limits.get(product, ())}
        hours = [*shaping.values()][1] if shaping else OMI_HOURS
        feeds[product] = Feed(
            f"ozone-{product}",
            get_reader(product),
            given,
            required=False,
            settings={"ozone": shaping},
            reduce=partial(selection.keep_profiles, *shaping.values()) if shaping else selection.keep_cells,
            warm_up=selection.warm_up,
            widen=partial(selection.widened, hours),
            context=selection.NearLaunches(product, good if product in layouts.INSTRUMENTS else launches, hours),
        )
    return feeds


def _count(found: Published) -> int:
    return found.store.arrays["instrument"].shape[0] if found.store.tag else 0


def _report_sondes(run: Run, columns: Published, residuals: Climatology | None) -> None:
    stored = columns.store.view().values(["flags", "site"])
    if flagged := sum(map(bool, stored["flags"])):
        causes = Counter(flag for text in stored["flags"] for flag in text.split())
        run.note(
            f"{flagged} of {stored['flags'].size} sondes are flagged in sonde_columns.zarr and left out of the "
            f"statistics: {', '.join(f'{flag} {count}' for flag, count in sorted(causes.items()))}."
        )
    if residuals is None:
        run.note("Total columns hold the last mixing ratio constant above burst; --climatology gives better ones.")
    elif residuals.lat.size == 1 and len(set(stored["site"])) > 1:
        run.note("The climatology is for one latitude, and was used for every station.")


def _report_matches(
    run: Run, found: Published, feeds: Mapping[str, Feed], passed: NDArray, settings: OzoneSettings
) -> None:
    if not run.last_pass:  # What has no match yet may find one in the next pass of a backfill.
        return
    stored = found.store.view().values(["instrument", "sonde_smoothed_column"]) if _count(found) else {}
    counts = Counter(stored.get("instrument", ()))
    for name, feed in feeds.items():
        cause = found.store.attrs.get(f"nearest_miss_{name}")
        if counts[name]:
            run.note(f"{counts[name]} of {passed.sum()} good sondes have a match in {name}.")
            if np.isnan(stored["sonde_smoothed_column"][stored["instrument"] == name]).all():
                run.note(f"The {name} matches have no kernels, so they are compared with raw sondes only.")
        elif feed.sources or cause:
            if not passed.any():
                cause = "no sonde passes its quality checks"
            elif not cause and isinstance(feed.context, selection.NearLaunches) and feed.context.closest:
                gap, granule, launch = feed.context.closest
                cause = (
                    f"the nearest miss is {granule}, {gap.total_seconds() / 3600:,.1f} h from the launch at {launch}"
                )
            limits = f"{settings.max_distance_km:g} km and {settings.max_hours:g} h"
            run.note(f"No match in {name} within {limits}: {cause or 'no granule was usable'}.")
    if len(counts) > 1:
        run.note("The overall statistics pool AIRS and NUCAPS; the variables named *_by_instrument keep them apart.")
