"""Both retrievals, on a block of maps or on separate cases."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from aerolith.ssa.block import Block
from aerolith.ssa.published import published
from aerolith.ssa.refined import refined
from aerolith.ssa.settings import SsaSettings
from aerolith.ssa.tables import Tables


def retrieve(block: Block, tables: Tables, settings: SsaSettings, rows: slice = slice(None)) -> dict[str, NDArray]:
    """Every variable of `ssa_weekly` for these rows of a block. Its other rows serve as their halo."""
    return published(block, tables, settings, rows) | refined(block, tables, settings, rows)


def retrieve_cases(
    tables: Tables,
    aod: ArrayLike,
    delta_albedo: ArrayLike,
    surface_albedo: ArrayLike,
    water_vapour_cm: ArrayLike,
    *,
    lat: float,
    day_of_year: float,
    land: bool,
    aod_difference: ArrayLike = np.nan,
    settings: SsaSettings | None = None,
) -> dict[str, NDArray]:
    """As `retrieve`, for sets of samples that share a sun. The arrays broadcast to (..., sample); results are (...).

    `aod_difference` is Terra less Aqua: 0 says that the AODs have no noise, and NaN that one platform saw them.
    """
    fields = np.broadcast_arrays(aod, aod_difference, water_vapour_cm, surface_albedo, delta_albedo)
    *shape, samples = fields[0].shape
    x, difference, water, albedo, y = (field.reshape(-1, samples).T[:, None] for field in fields)
    place = np.array([lat], float), np.full(samples, day_of_year), np.full(x.shape[1:], land)
    alone = (settings or SsaSettings()).model_copy(update={"box_cells": 1})
    block = Block(x, difference, water, albedo, y, *place, copies_poleward_of=90)
    return {name: values.reshape(shape) for name, values in retrieve(block, tables, alone).items()}
