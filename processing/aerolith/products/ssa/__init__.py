"""Single-scattering albedo from MODIS and CERES: daily fields, weekly retrievals, their means and their validation."""

from collections.abc import Sequence
from functools import partial
from typing import cast

from aerolith.gridding.periods import DAYS
from aerolith.pipeline.feed import Feed
from aerolith.pipeline.inputs import Kept
from aerolith.pipeline.run import Run
from aerolith.pipeline.samples import Samples
from aerolith.pipeline.summary import listed
from aerolith.products import ssa_validation
from aerolith.products.ssa import tasks
from aerolith.products.ssa.days import on_the_grid
from aerolith.products.ssa.layouts import layouts
from aerolith.products.ssa.scatter import cell_samples
from aerolith.readers import ceres as ceres_reader
from aerolith.readers import modis as modis_reader
from aerolith.ssa.settings import SsaSettings
from aerolith.ssa.tables import Tables
from aerolith.storage.layout import Layout
from aerolith.storage.urls import normalise

__all__ = ["cell_samples", "default_layouts", "make"]


def default_layouts() -> list[Layout]:
    return list(layouts(SsaSettings(), tasks.TableSource().load().attrs["digest"]))


def make(
    run: Run,
    modis: Sequence[str],
    ceres: Sequence[str],
    settings: SsaSettings | None = None,
    *,
    aeronet: Sequence[str] = (),
    omi: Sequence[str] = (),
    polder: Sequence[str] = (),
    aircraft: Sequence[str] = (),
) -> None:
    settings = settings or SsaSettings()
    url = normalise(settings.table) if settings.table else None
    source = tasks.TableSource(url, run.options.storage_for(url)) if url else tasks.TableSource()
    table = source.load()
    Tables(table)  # One that will not do is refused before anything is read.
    stores = layouts(settings, table.attrs["digest"])
    run.expect(*stores, ssa_validation.layout(settings.validation))

    aerosol, fluxes, *references = run.ingest(
        Feed("ssa-modis", modis_reader.READER, modis, DAYS, reduce=on_the_grid),
        Feed("ssa-ceres", ceres_reader.READER, ceres, DAYS, reduce=on_the_grid),
        *ssa_validation.feeds(aeronet, omi, polder, aircraft),
    )
    run.publish(stores.daily, partial(tasks.day, settings), modis=aerosol, ceres=fluxes)
    week = partial(tasks.week, settings, source, table.attrs["digest"])
    weekly = run.publish(stores.weekly, week, modis=aerosol, ceres=fluxes)
    monthly = run.publish(stores.monthly, tasks.mean, weekly=weekly)
    seasonal = run.publish(stores.seasonal, tasks.mean, weekly=weekly)
    ssa_validation.publish(run, references, weekly, monthly, seasonal, settings.validation)
    if not run.options.dry_run:
        _note_what_is_missing(run, aerosol, fluxes)


def _note_what_is_missing(run: Run, modis: Kept, ceres: Kept) -> None:
    """Say why a store may be empty: days with one input only, or files ordered without a variable."""
    shared = sorted(set(modis.periods) & set(ceres.periods))
    for name, other, kept in (("MODIS", "CERES", modis), ("CERES", "MODIS", ceres)):
        if alone := sorted(set(kept.periods).difference(shared)):
            days = listed(alone, "days")
            run.note(f"There is {name} but no {other} for {days}; a day enters the retrieval once it has both.")
        files = cast(Samples, kept.select(shared[-1:]).handle)
        held = {variable for file in files for variable in file.variables}
        if shared and (lacking := [variable for variable in kept.feed.reader.names if variable not in held]):
            run.note(
                f"The {name} files of {shared[-1]} lack {', '.join(lacking)}, which the retrieval needs; add files "
                f"that hold them, or name them under [readers.{kept.feed.reader.product}.names]."
            )
