"""The stratospheric aerosol record: which months of which store feed which."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from aerolith.errors import SettingsError
from aerolith.pipeline.inputs import Input, Published
from aerolith.pipeline.run import Run
from aerolith.pipeline.summary import listed
from aerolith.products.stratosphere import derived, layouts, monthly
from aerolith.products.stratosphere.layouts import INSTRUMENTS, default_layouts
from aerolith.stratosphere.settings import StratosphereSettings

__all__ = ["default_layouts", "make", "make_monthly"]

Stores = Mapping[str, Published]


def make_monthly(run: Run, product: str, sources: Sequence[str], settings: StratosphereSettings) -> None:
    """One instrument's monthly store alone, as `aerolith grid` makes it."""
    [instrument] = [each for each in INSTRUMENTS.values() if each.product == product]
    run.expect(layouts.monthly(instrument, settings))
    [kept] = run.ingest(monthly.feed(instrument, sources, settings))
    monthly.publish(run, instrument, kept, settings)


def make(run: Run, sources: Mapping[str, Sequence[str]], settings: StratosphereSettings) -> None:
    """`sources` are by instrument: sage2, sage3, osiris, calipso. One that has none gives what earlier runs read."""
    if not any(sources.values()):
        raise SettingsError("there is nothing to read; give at least one of --sage2, --sage3, --osiris and --calipso")
    run.expect(*layouts.all_layouts(settings))
    kept = run.ingest(*(monthly.feed(each, sources.get(name, ()), settings) for name, each in INSTRUMENTS.items()))
    stores = {
        name: monthly.publish(run, each, samples, settings)
        if samples
        else run.stored(layouts.monthly(each, settings).name)
        for (name, each), samples in zip(INSTRUMENTS.items(), kept, strict=True)
    }
    sage2, sage3, osiris, calipso = (set(filter(settings.shapes_factors, stores[name].periods)) for name in INSTRUMENTS)
    sage = sage2 | sage3
    for_angstrom = sage & osiris
    for_scale = osiris & calipso if for_angstrom else set()
    _explain(run, stores, settings, for_angstrom, for_scale)

    # Each store gets only the months that can change it, so that any other month costs it nothing. One that exists is
    # kept up to date even when new settings leave it no months.
    factors, layout = None, layouts.factors(settings)
    if for_angstrom or run.stored(layout.name):
        inputs = _select(stores, for_angstrom | for_scale, for_angstrom, for_scale)
        factors = _noted(run, run.publish(layout, partial(derived.factors, settings), **inputs))
    layout = layouts.validation(settings)
    if len({month[:4] for month in for_angstrom}) > 1 or run.stored(layout.name):
        for_calipso = for_scale | (sage & calipso) if for_scale else set()
        inputs = _select(stores, for_angstrom | for_scale, for_angstrom | for_calipso, for_calipso)
        _noted(run, run.publish(layout, partial(derived.validation, settings), **inputs))

    usable = {"sage2": True, "sage3": True, "osiris": bool(for_angstrom), "calipso": bool(for_scale)}
    months = {name: {m: store.select([m]) for m in store.periods if usable[name]} for name, store in stores.items()}
    shared = dict.fromkeys([*months["osiris"], *months["calipso"]], factors.shared()) if factors is not None else {}
    if any(months.values()):
        record = run.publish(layouts.record(settings), partial(derived.record, settings), factors=shared, **months)
        if not run.options.dry_run:
            _explain_blanks(run, record, settings)


def _select(stores: Stores, osiris: set[str], sage: set[str], calipso: set[str]) -> dict[str, Input]:
    chosen = {"sage2": sage, "sage3": sage, "osiris": osiris, "calipso": calipso}
    return {name: stores[name].select(sorted(months)) for name, months in chosen.items()}


def _noted(run: Run, store: Published) -> Published:
    for text in store.store.attrs.get("notes", "").splitlines():
        run.note(text)
    return store


def _explain(
    run: Run, stores: Stores, settings: StratosphereSettings, for_angstrom: set[str], for_scale: set[str]
) -> None:
    """Say what cannot be made from these instruments, and why."""
    has_sage = stores["sage2"] or stores["sage3"]
    allowed = " that reference_period and exclude allow" if settings.reference_period or settings.exclude else ""
    if not for_angstrom:
        absent = [name for name, present in (("SAGE", has_sage), ("OSIRIS", stores["osiris"])) if not present]
        cause = f"there are no {' or '.join(absent)} data" if absent else f"SAGE and OSIRIS share no month{allowed}"
        run.note(f"No Ångström climatology, converted OSIRIS, CALIPSO scale factor or validation was made: {cause}.")
    elif not for_scale:
        cause = f"OSIRIS and CALIPSO share no month{allowed}" if stores["calipso"] else "there are no CALIPSO data"
        run.note(f"No scale factor or CALIPSO extinction was made: {cause}.")
    if len({month[:4] for month in for_angstrom}) == 1:
        run.note("No validation was made: leaving a year out needs SAGE and OSIRIS together in two years.")
    if not has_sage:
        run.note("No merged record was made: it needs SAGE II or SAGE III/ISS, to which the others are conformed.")


def _explain_blanks(run: Run, record: Published, settings: StratosphereSettings) -> None:
    """Say which of the months that this run wrote have nothing in them."""
    done = run.summary.stores[record.store.name]
    months = np.array(sorted([*done.added, *done.replaced]))
    found = record.store.view(months.tolist()).values(["optical_depth_coverage", "optical_depth"])
    covered = (found["optical_depth_coverage"] > 0).any(axis=(1, 2))
    no_depth = np.isnan(found["optical_depth"]).all(axis=(1, 2))
    few = f"no cell has {settings.min_count} values (stratosphere.min_count) and, where it needs one, a factor"
    for blank, what, cause in (
        (months[~covered], "stratospheric extinction", few),
        (months[covered & no_depth], "optical depth", "no column is full enough (stratosphere.min_column_coverage)"),
    ):
        if blank.size:
            run.note(f"The merged record has no {what} in {listed(blank.tolist(), 'months')}: {cause}.")
