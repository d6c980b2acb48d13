"""Which polar stores are made from what."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from functools import partial

import numpy as np

from aerolith.errors import AerolithError, SettingsError
from aerolith.gridding.grid import Grid
from aerolith.gridding.periods import MONTHS, Days
from aerolith.pipeline.feed import Feed
from aerolith.pipeline.inputs import Input, Kept, Published
from aerolith.pipeline.run import Run
from aerolith.pipeline.summary import listed
from aerolith.polar.cells import HEMISPHERES, Cells
from aerolith.polar.ice import reference_month
from aerolith.polar.settings import CellSettings, IceSettings, PolarSettings
from aerolith.products.polar import aerosol, ice_maps, layouts, profiles, sea_ice
from aerolith.readers.caliop import major_version
from aerolith.storage.layout import Layout

MOST_VALUES = 20_000_000  # Cells times layers; a global 0.5-degree grid has half as many.
MIXED_VERSIONS = (
    "The CALIOP granules are of several major versions, whose extinction differs by up to half. They are not pooled: "
    "a month takes only its newest (see `caliop_version`), and results over all months take the commonest."
)
MIXED_ICE = (
    "The sea ice comes from several products, whose totals differ. They are not pooled: a month takes NSIDC-0051, "
    "else MERRA-2, else MERRA (see `source`), and needs a reference month of the same product."
)


def _aerosol_layouts(settings: PolarSettings) -> list[Layout]:
    return [each(settings) for each in (layouts.detections, layouts.factors, layouts.extinction, layouts.statistics)]


def _ice_layouts(settings: PolarSettings) -> list[Layout]:
    return [layouts.sea_ice(settings), layouts.sea_ice_maps(settings)]


def default_layouts() -> list[Layout]:
    settings = PolarSettings()
    gridded = layouts.gridded(_global_cells(Grid(), settings), settings)
    return [
        *_aerosol_layouts(settings),
        *_ice_layouts(settings),
        layouts.over_ice(Cells.polar(settings.cells)),
        gridded,
    ]


def make(run: Run, caliop: Sequence[str], seaice: Sequence[str], settings: PolarSettings) -> None:
    """Either half leaves the other's stores alone. With no source, both are made from what earlier runs kept."""
    cells, feeds, expected = Cells.polar(settings.cells), {}, []
    _check_size(cells)
    if caliop or not seaice:
        feeds["caliop"] = profiles.feed("polar-caliop", caliop, cells, settings)
        expected += _aerosol_layouts(settings)
    if seaice or not caliop:
        feeds["seaice"] = _ice_feed(run, seaice, settings.ice)
        expected += _ice_layouts(settings)
    run.expect(*expected)
    kept = dict(zip(feeds, run.ingest(*feeds.values()), strict=True))

    if not any(kept.values()) and not (caliop or seaice):
        raise SettingsError("there is nothing to read; give --caliop, --seaice or both")
    if caliop and not kept["caliop"] and _nothing_more(run):
        cause = f"no CALIOP column lies poleward of {settings.cells.poleward_of:g} degrees"
        if not any(kept.values()):
            raise AerolithError(f"Nothing was published: {cause}. For other latitudes use `aerolith grid caliop`.")
        run.note(f"There is no aerosol product: {cause}.")
    extinction = _aerosol(run, kept["caliop"], settings) if kept.get("caliop") else run.stored("polar_extinction")
    maps = _sea_ice(run, kept["seaice"], settings) if kept.get("seaice") else run.stored("sea_ice_maps")
    if extinction and maps:
        _over_ice(run, extinction, maps)


def _nothing_more(run: Run) -> bool:
    """Whether what is missing now will stay missing."""
    return run.last_pass and not run.options.dry_run


def _warned(inputs: Mapping[str, Input], warning: str) -> dict[str, Input]:
    """The same inputs, with a line for the warnings of every store that is made from them."""
    return {
        key: replace(each, provenance=replace(each.provenance, warnings=(*each.provenance.warnings, warning)))
        for key, each in inputs.items()
    }


def _versions(kept: Kept) -> set[str]:
    superseded = kept.superseded()
    return {record.version for url, record in kept.ledger.records.items() if record.parts and url not in superseded}


def _granules(kept: Kept) -> dict[str, Input]:
    mixed = len(set(map(major_version, _versions(kept))) - {0}) > 1
    return _warned(kept.by(MONTHS), MIXED_VERSIONS) if mixed else kept.by(MONTHS)


def _aerosol(run: Run, kept: Kept, settings: PolarSettings) -> Published:
    cells = Cells.polar(settings.cells)
    observed = run.publish(
        layouts.detections(settings), partial(profiles.monthly_means, cells), samples=_granules(kept)
    )
    factors = run.publish(layouts.factors(settings), partial(aerosol.factors, cells, settings.fit), detections=observed)
    fitted = factors.shared() if settings.coefficients == "fitted" else None
    months = observed.by(MONTHS)
    for reason in factors.store.attrs.get("comment", "").splitlines():
        if fitted:
            months = _warned(months, f"{reason} Cells with day aerosol there have no night-equivalent extinction.")
        else:
            run.note(reason)
    compute = partial(aerosol.extinction, cells)
    extinction = run.publish(layouts.extinction(settings), compute, detections=months, fitted=fitted)
    run.publish(layouts.statistics(settings), partial(aerosol.statistics, cells), extinction=extinction)
    return extinction


def _references(month: str, settings: IceSettings) -> dict[str, str]:
    minima = (settings.north_reference_month, settings.south_reference_month)
    return {name: reference_month(month, minimum) for name, minimum in zip(HEMISPHERES, minima, strict=True)}


def _back_to_references(settings: IceSettings, days: Days) -> Days:
    if days.first.year == date.min.year:
        return days
    return Days(MONTHS.days(min(_references(MONTHS.key(days.first), settings).values())).first, days.last)


def _ice_feed(run: Run, sources: Sequence[str], settings: IceSettings) -> Feed:
    names = {product: run.options.names_for(product) for product in ("merra", "nsidc")}
    return Feed(
        "polar-seaice",
        ice_maps.reader(names),
        sources,
        widen=partial(_back_to_references, settings),
        settings={f"readers.{product}": {"names": own} for product, own in names.items()},
        reduce=ice_maps.daily_means,
    )


def _sea_ice(run: Run, kept: Kept, settings: PolarSettings) -> Published:
    published = run.stored("sea_ice").periods  # Months before the run's start were read only as references.
    months = {
        key: each for key, each in kept.by(MONTHS).items() if key in published or MONTHS.days(key).overlap(run.days)
    }
    if not months and _nothing_more(run):
        raise AerolithError(f"No sea ice was published: no usable file holds data from {run.days}.")
    if len({version.split(" ")[0] for version in _versions(kept)} - {""}) > 1:
        months = _warned(months, MIXED_ICE)
    before = {
        name: {key: kept.select([_references(key, settings.ice)[name]]) for key in months} for name in HEMISPHERES
    }
    totals = run.publish(layouts.sea_ice(settings), partial(sea_ice.totals, settings.ice), month=months, **before)
    if months and not run.options.dry_run:
        _note_gaps(run, totals, settings.ice)
    return run.publish(layouts.sea_ice_maps(settings), partial(sea_ice.maps, settings.ice), month=months, **before)


def _note_gaps(run: Run, totals: Published, settings: IceSettings) -> None:
    """Say what the months that this run wrote are short of."""
    done = run.summary.stores["sea_ice.zarr"]
    view = totals.store.view(sorted({*done.added, *done.replaced}))
    keys, values = np.array(list(view.periods)), view.values(["status", "days"])
    length, months = np.array([MONTHS.days(key).last.day for key in keys]), partial(listed, plural="months")
    for name, status, days in zip(HEMISPHERES, values["status"].T, values["days"].T, strict=True):
        orphans = keys[status == layouts.STATUS.index("no_reference_month")]
        if wanted := sorted({_references(key, settings)[name] for key in orphans}):
            run.note(
                f"No first-year or multi-year ice in the {name} for {months(orphans.tolist())}: "
                f"that needs {months(wanted)}, from the same product and grid."
            )
        if thin := keys[(days > 0) & (days < length)].tolist():
            run.note(f"The {name}ern sea ice of {months(thin)} is a mean over only part of the month; see `days`.")
        if empty := keys[days == 0].tolist():
            run.note(f"No sea ice in the {name} for {months(empty)}: no file covers it, or too much is missing.")


def _over_ice(run: Run, extinction: Published, maps: Published) -> None:
    if not (both := [key for key in extinction.periods if key in maps.periods]):
        return run.note("There is no extinction over sea ice: the two have no month in common.")
    above, below = ({key: store.select([key]) for key in both} for store in (extinction, maps))
    cells = Cells.polar(CellSettings(**extinction.settings["polar.cells"]))  # An earlier run may have made it.
    run.publish(layouts.over_ice(cells), partial(aerosol.over_ice, cells), extinction=above, maps=below)


def _check_size(cells: Cells) -> None:
    if cells.lat.size * cells.lon.size * cells.altitude.size > MOST_VALUES:
        raise SettingsError(f"the grid has over {MOST_VALUES:,} cells in all its layers; choose larger steps")


def _global_cells(grid: Grid, settings: PolarSettings) -> Cells:
    """The user's grid, with the polar steps where they set none."""
    steps = settings.cells.model_dump(include={"lat_step", "lon_step"})
    try:
        grid = Grid(**steps | grid.model_dump(include=grid.model_fields_set))
    except ValueError:
        raise SettingsError(
            f"grid: CALIOP's cells of {steps['lat_step']:g} by {steps['lon_step']:g} degrees do not fit these edges; "
            "set lat_step and lon_step too"
        ) from None
    return Cells((grid,), settings.cells.layer_km, settings.cells.top_km)


def make_grid(run: Run, sources: Sequence[str], grid: Grid, settings: PolarSettings) -> None:
    """`caliop_monthly.zarr`: the same screening and sums at any latitude."""
    cells = _global_cells(grid, settings)
    _check_size(cells)
    layout = layouts.gridded(cells, settings)
    run.expect(layout)
    [kept] = run.ingest(profiles.feed("grid-caliop", sources, cells, settings))
    if not kept and _nothing_more(run):
        raise AerolithError("Nothing was published: no CALIOP column lies in the grid.")
    run.publish(layout, partial(aerosol.gridded, cells), samples=_granules(kept))
