"""CALIOP granules on their way to monthly means: what the decoder keeps of each, and a month's sum of that."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from aerolith.errors import GranuleError
from aerolith.pipeline.feed import Feed
from aerolith.pipeline.samples import Samples
from aerolith.polar.cells import Cells
from aerolith.polar.screening import Curtain
from aerolith.polar.settings import PolarSettings, Screening
from aerolith.polar.sums import Crossings, Month, crossings
from aerolith.products.polar.layouts import sum_settings
from aerolith.readers import caliop

NEIGHBOURS_MS = 2000  # Columns follow each other every 744 ms.
# The field that a rule needs, and what stands in for it when the rule is off.
NEEDS: dict[str, tuple[str, NDArray]] = {
    "extinction_uncertainty": ("max_uncertainty", np.empty((0, 0), np.float32)),
    "cad_score": ("cad_range", np.empty((0, 0, 2), np.int8)),
    "extinction_qc": ("qc_flags", np.empty((0, 0, 2), np.uint16)),
}
_DIMS = {"sums": ("crossing", "quantity", "layer"), "removed": ("crossing", "rule")}


def feed(name: str, sources: Sequence[str], cells: Cells, settings: PolarSettings) -> Feed:
    read = partial(caliop.read, latitudes=[(grid.south, grid.north) for grid in cells.grids])
    return Feed(
        name,
        replace(caliop.READER, read=read),
        sources,
        settings=sum_settings(cells, settings),
        reduce=partial(reduce, cells, settings.screening),
        warm_up=load_kernels,
    )


def reduce(cells: Cells, rules: Screening, profiles: xr.Dataset) -> xr.Dataset | None:
    """The sums of each crossing of a cell; None if the track crosses none."""
    found = {
        name: np.require(variable.values, requirements=["C", "W"]) for name, variable in profiles.variables.items()
    }
    cell = cells.index(found["lat"], found["lon"])
    if (cell < 0).all():
        return None
    for name, (rule, _) in NEEDS.items():
        if name not in found and getattr(rules, rule) is not False:
            raise GranuleError(
                f"it has no {caliop.FIELDS[name][0]} to screen it by; order that field too, "
                f"or set polar.screening.{rule} = false"
            )
    ms = found["time"].astype("datetime64[ms]").astype(np.int64)
    curtain = Curtain(
        found["altitude"],
        found.get("surface_elevation", np.full(cell.size, np.nan, np.float32)),
        np.r_[False, np.abs(np.diff(ms)) <= NEIGHBOURS_MS],
        found["volume_description"],
        found["extinction"],
        found["retrieval_failed"],
        *(found.get(name, absent) for name, (_, absent) in NEEDS.items()),
    )
    backscatter = found.get("backscatter", np.empty((0, 0), np.float32))
    sums = crossings(curtain, backscatter, cell, found["night"], ms, cells, rules)
    return xr.Dataset({name: (_DIMS.get(name, "crossing"), values) for name, values in sums._asdict().items()})


def load_kernels() -> None:
    """Reduce one bin, so that each granule's process finds the kernels loaded."""
    values = {"extinction": np.float32, "retrieval_failed": bool}
    variables = {name: (("profile", "altitude"), np.zeros((1, 1), dtype)) for name, dtype in values.items()}
    variables |= {"extinction_uncertainty": variables["extinction"]}
    flags = {name: (("profile", "altitude", "half"), np.zeros((1, 1, 2), t)) for name, t in caliop.FLAGS.items()}
    column = {"time": np.datetime64("2010", "ns"), "lat": 70.0, "lon": 0.0, "night": np.int8(1)}
    coords = {name: ("profile", np.array([value])) for name, value in column.items()} | {"altitude": [1.0]}
    defaults = PolarSettings()
    reduce(Cells.polar(defaults.cells), defaults.screening, xr.Dataset({**variables, **flags}, coords))


def monthly_means(cells: Cells, period: str, rows: slice, samples: Samples) -> Mapping[str, NDArray]:
    """Major versions differ by up to half in extinction, so a month takes only its newest, which comes first."""
    month, newest = Month(cells, rows), 0
    for granule in samples:
        version = caliop.major_version(granule.attrs["version"])
        newest = max(newest, version)
        found = Crossings(*(granule.variables[name].values for name in Crossings._fields))
        month.add(found, older_version=0 < version < newest)
    return month.means() | {"caliop_version": np.array(newest)}
