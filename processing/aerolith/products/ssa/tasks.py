"""What a worker computes for one period and one band."""

from collections.abc import Mapping
from datetime import date
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from aerolith.errors import AerolithError
from aerolith.gridding.land import is_land
from aerolith.gridding.periods import DAYS, WEEKS
from aerolith.optics.table import load_table
from aerolith.pipeline.samples import Samples
from aerolith.products.ssa.days import daily_fields
from aerolith.products.ssa.layouts import GRID
from aerolith.settings import StorageOptions
from aerolith.ssa.averaging import NEEDED, average
from aerolith.ssa.block import Block
from aerolith.ssa.retrieval import retrieve
from aerolith.ssa.settings import SsaSettings
from aerolith.ssa.tables import Tables
from aerolith.storage.s3 import Bucket
from aerolith.storage.store import View
from aerolith.storage.urls import is_s3

WEEKS_AT_ONCE = 16


class TableSource(NamedTuple):
    """Where a table lies; None for the one that ships. Each worker loads it once, so no task need carry it."""

    url: str | None = None
    storage: StorageOptions = StorageOptions()

    def load(self) -> xr.Dataset:
        on_s3 = self.url and is_s3(self.url)
        return load_table(self.url, Bucket("", self.storage).fs.storage_options if on_s3 else None)


@lru_cache(maxsize=2)
def _tables(source: TableSource, digest: str) -> Tables:
    table = source.load()
    if table.attrs["digest"] != digest:
        raise AerolithError("a worker has another look-up table than this run; give it the same release and ssa.table")
    return Tables(table)


def day(settings: SsaSettings, period: str, rows: slice, modis: Samples, ceres: Samples) -> Mapping[str, NDArray]:
    fields = daily_fields([date.fromisoformat(period)], rows, modis, ceres, settings.min_insolation_w_m2)
    return {name: values[0] for name, values in fields.items()}


def week(
    settings: SsaSettings, table: TableSource, digest: str, period: str, rows: slice, modis: Samples, ceres: Samples
) -> Mapping[str, NDArray]:
    """The days are made again from the kept samples: with its halo, `ssa_daily` would take four times the requests."""
    halo, days = settings.box_cells // 2, [date.fromisoformat(key) for key in DAYS.keys(WEEKS.days(period))]
    wide = slice(max(rows.start - halo, 0), min(rows.stop + halo, GRID.shape[0]))
    fields: dict[str, Any] = daily_fields(days, wide, modis, ceres, settings.min_insolation_w_m2)
    block = Block(
        **fields,
        lat=GRID.lat[wide],
        day_of_year=np.array([each.timetuple().tm_yday for each in days]),
        land=is_land()[wide],
    )
    return retrieve(block, _tables(table, digest), settings, slice(rows.start - wide.start, rows.stop - wide.start))


def mean(period: str, rows: slice, weekly: View) -> Mapping[str, NDArray]:
    weeks = list(weekly.periods)
    views = (weekly.only(weeks[n : n + WEEKS_AT_ONCE]) for n in range(0, len(weeks), WEEKS_AT_ONCE))
    return average((view.values(NEEDED, rows) for view in views), (rows.stop - rows.start, GRID.shape[1]))
