"""The worker's task: every comparison, as one Dataset."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from aerolith.gridding.land import is_land
from aerolith.gridding.periods import SEASON_NAMES
from aerolith.pipeline.samples import Samples
from aerolith.products.ssa_validation.layout import REFERENCES, STATISTICS, VARIABLES
from aerolith.products.ssa_validation.maps import omi_maps, polder_maps
from aerolith.products.ssa_validation.points import COLUMNS, aeronet_pairs, aircraft_pairs
from aerolith.products.ssa_validation.retrieval import maps_of
from aerolith.ssa.comparison import GRID, METHODS, agreement, regional_means
from aerolith.ssa.comparison_settings import ValidationSettings
from aerolith.storage.layout import COORDINATES
from aerolith.storage.store import View
from aerolith.validation.statistics import Comparison


def validate(
    settings: ValidationSettings,
    *,
    aeronet: Samples,
    omi: Samples,
    polder: Samples,
    aircraft: Samples,
    weekly: View,
    monthly: View,
    seasonal: View,
) -> xr.Dataset:
    points = {
        "aeronet": aeronet_pairs(aeronet, monthly, settings),
        "aircraft": aircraft_pairs(aircraft, weekly, settings),
    }
    maps = {"omi": omi_maps(omi, monthly, seasonal), "polder": polder_maps(polder, monthly, seasonal, settings)}
    overall = [_agreement(pairs.table) for pairs in points.values()]
    overall += [agreement(pairs.retrieved, pairs.observed) for pairs in maps.values()]
    values: dict[str, ArrayLike] = {
        "reference": list(REFERENCES),
        "method": METHODS,
        "season": SEASON_NAMES,
        "lat": GRID.lat,
        "lon": GRID.lon,
        "statement": [pairs.statement for pairs in points.values()] + [pairs.statement for pairs in maps.values()],
        **_statistics("", overall),
        **_pairs(pd.concat([pairs.table.assign(reference=name) for name, pairs in points.items()])),
        **_sites(points["aeronet"].table, list(settings.site_types)),
    }
    for name, pairs in maps.items():
        values |= {f"{name}_ssa": pairs.observed, f"{name}_retrieved": pairs.retrieved}
    datasets = [[*maps_of(seasonal, s), *(m.observed[n] for m in maps.values())] for n, s in enumerate(SEASON_NAMES)]
    regions, means, cells = regional_means(np.array(datasets), is_land(), settings.regions)
    values |= {"region": regions, "dataset": [*METHODS, *maps], "regional_mean": means, "regional_cells": cells}
    described = COORDINATES | VARIABLES
    return xr.Dataset({name: (described[name].dims, np.asarray(array)) for name, array in values.items()})


def _agreement(table: pd.DataFrame) -> Comparison:
    return agreement(table[list(METHODS)].to_numpy().T, table["observed"].to_numpy())


def _statistics(prefix: str, groups: Iterable[Comparison]) -> dict[str, NDArray]:
    rows = [(g.count, g.bias, g.rmse, g.r, g.slope, g.within) for g in groups]
    table = np.reshape(rows, (-1, len(STATISTICS), len(METHODS)))
    return {prefix + name: table[:, n] for n, name in enumerate(STATISTICS)}


def _pairs(table: pd.DataFrame) -> dict[str, NDArray]:
    columns = {f"pair_{name}": table[name].to_numpy() for name in ("reference", *COLUMNS) if name not in METHODS}
    return columns | {"pair_retrieved": table[list(METHODS)].to_numpy()}


def _sites(table: pd.DataFrame, types: list[str]) -> dict[str, ArrayLike]:
    sites = table.groupby("site")
    first = sites.first()
    return {
        "site": first.index.to_numpy(),
        "site_type": first["group"].to_numpy(),
        "site_lat": first["lat"].to_numpy(),
        "site_lon": first["lon"].to_numpy(),
        **_statistics("site_", (_agreement(pairs) for _, pairs in sites)),
        "aerosol_type": types,
        **_statistics("type_", (_agreement(table[table["group"] == kind]) for kind in types)),
    }
