"""`ssa`: the refined retrieval, which matches the level and slope of Δα under the cell's own sun and AODs."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from aerolith.ssa import sun
from aerolith.ssa.block import Block
from aerolith.ssa.box_fit import (
    aod_noise,
    more_fields,
    move_to_centre,
    significance,
    term_statistics,
    without_outliers,
)
from aerolith.ssa.boxes import AOD, DELTA, Box, Strip, choose
from aerolith.ssa.compiled import leaf
from aerolith.ssa.posterior import Covariance, Errors, estimate, with_systematic
from aerolith.ssa.regression import NO_SPREAD, fit
from aerolith.ssa.response import Sunlit, light, response
from aerolith.ssa.settings import SsaSettings
from aerolith.ssa.status import Status
from aerolith.ssa.student import p_value
from aerolith.ssa.tables import TERMS, Axes, ModelRule, Tables, interpolate, locate, model_for, screen


class Rules(NamedTuple):
    box: Box
    model: ModelRule
    errors: tuple[Errors, Errors]  # Ocean, land.
    max_aod: float
    outlier_sigmas: float


class Found(NamedTuple):
    """Maps of what the kernel finds, before any of it is judged."""

    status: NDArray
    t: NDArray
    freedom: NDArray
    mean_aod: NDArray
    aod_spread: NDArray
    reliability: NDArray
    ssa: NDArray
    variance: NDArray
    random_variance: NDArray
    slope_variance: NDArray
    chi2: NDArray


def refined(block: Block, tables: Tables, settings: SsaSettings, rows: slice = slice(None)) -> dict[str, NDArray]:
    """Maps, for these rows of a block, of `ssa`, its uncertainty, the p-value of its slope and its status."""
    own, land = settings.refined, np.ascontiguousarray(block.land, bool)
    rules = Rules(
        Box(settings.box_cells // 2, own.albedo_tolerance, own.water_vapour_tolerance_cm, settings.min_samples),
        ModelRule(settings.polluted_aod, settings.desert_albedo),
        (Errors(**settings.ocean.model_dump()), Errors(**settings.land.model_dump())),
        tables.aod[-1],
        own.outlier_sigmas,
    )
    slants = sun.mean_slant(*sun.flux_shares(block.lat, block.day_of_year[:, None]))
    middle = sun.flux_shares(block.lat, block.day_of_year.mean())
    weights = np.stack([sun.zenith_weights(tables.zenith, *middle), sun.slant_weights(tables.zenith, *middle)], 1)
    slant, lit = sun.mean_slant(*middle), np.vecdot(*middle) >= np.cos(np.radians(own.max_zenith_deg))

    wanted = range(block.lat.size)[rows]
    out = np.full((len(wanted), len(Found._fields), land.shape[1]), np.nan)
    strip = Strip(block, rules.box.half, *more_fields(block, slants))
    shape = tables.curves[:, :, :, 0].shape
    table, by_slant = np.zeros(shape), np.zeros(shape)
    room, size = strip.values.shape[1], tables.axes.ssa.size
    scratch = *np.zeros((3, room)), np.zeros(TERMS * size), np.zeros((2, TERMS)), np.zeros((2, size))
    for row, result in zip(wanted, out, strict=True):
        strip.fill(row)
        sunlit = Sunlit(tables.curves, weights[row], np.zeros(shape[:3], bool), table, by_slant)
        cells = strip.values, strip.starts, block.centres[row], land[row], lit[row], slant[row]
        _retrieve_row(*cells, sunlit, tables.axes, np.cbrt(tables.axes.water_vapour), rules, scratch, result)
    return _judged(Found(*out.transpose(1, 0, 2)), land[rows], tables.axes.ssa, settings)


def _judged(found: Found, land: NDArray, axis: NDArray, settings: SsaSettings) -> dict[str, NDArray]:
    own, p = settings.refined, p_value(found.t, found.freedom)
    # These act on Δα just as SSA does, so the fit cannot tell them from it.
    on_land, at_sea = (each.aerosol_model**2 + each.surface_colour**2 for each in (settings.land, settings.ocean))
    variance = found.variance * np.maximum(found.chi2 / 4, 1) + np.where(land, on_land, at_sea)
    sigma = np.sqrt(variance)
    # Nothing lies beyond an SSA of 1, but an aerosol may well be darker than the table's darkest.
    above = own.max_misfit_sigmas if axis[-1] >= 1 else 1
    inside = (axis[0] - sigma <= found.ssa) & (found.ssa <= axis[-1] + above * sigma)
    spread = (found.reliability >= own.min_reliability) & (found.aod_spread >= own.min_aod_spread)
    faults = {
        Status.LITTLE_AOD: found.mean_aod < own.min_aod,
        Status.LITTLE_AOD_SPREAD: ~spread,
        Status.NOT_SIGNIFICANT: (p >= settings.significance) & (found.slope_variance > own.max_flat_uncertainty**2),
        Status.NO_SSA_FITS: ~(inside & (found.chi2 <= own.max_misfit_sigmas**2)),
        Status.TOO_UNCERTAIN: sigma > own.max_uncertainty,
    }
    status = np.select([found.status != 0, *faults.values()], [found.status, *faults]).astype(np.int8)
    values = {
        "ssa": found.ssa.clip(axis[0], axis[-1]),
        "ssa_uncertainty": sigma,
        "ssa_systematic_uncertainty": np.sqrt(variance - found.random_variance),
    }
    retrieved = {name: np.where(status == Status.RETRIEVED, each, np.nan) for name, each in values.items()}
    return retrieved | {"p_value_refined": p, "status": status}


@leaf
def _retrieve_row(
    strip: NDArray,
    starts: NDArray,
    centres: NDArray,
    land: NDArray,
    lit: bool,
    slant: float,
    sunlit: Sunlit,
    axes: Axes,
    wetness_axis: NDArray,
    rules: Rules,
    scratch: tuple[NDArray, ...],
    out: NDArray,
) -> None:
    """Fill `out`, which has a line for each field of `Found`. The sun is the row's, in the middle of the block."""
    size, x, y = axes.ssa.size, strip[AOD], strip[DELTA]
    member, moves, moved, here, terms, misses = scratch
    table, by_slant = sunlit.table, sunlit.by_slant
    for column in range(land.size):
        albedo, water, error = centres[column, 0], centres[column, 1], rules.errors[int(land[column])]
        start, stop = choose(strip, starts, column, albedo, water, rules.box, member)
        for n in range(start, stop):
            member[n] *= x[n] <= rules.max_aod
        line = fit(x, y, member, start, stop)
        status = screen(albedo, water, line.n >= rules.box.min_samples, axes)
        out[0, column] = status or (0 if lit else Status.SUN_TOO_LOW.value)
        out[3, column] = line.x
        if out[0, column] or line.xx < NO_SPREAD:
            continue

        wet, aod = np.cbrt(water), max(line.x, 0.0)
        place = locate(model_for(land[column], albedo, aod, rules.model), axes.albedo, albedo, wetness_axis, wet)
        light(sunlit, place)
        interpolate(table, place, here)
        for _ in range(2):  # The derivatives are taken at an SSA guessed from the slope, which the move may change.
            slope = line.xy / line.xx
            rates = response(table, by_slant, here, place, aod, slope)
            move_to_centre(strip, start, stop, rates, (aod, albedo, wet, slant), moves, moved)
            line = fit(x, moved, member, start, stop)
            if abs(line.xy / line.xx - slope) < 0.005:
                break
        out[1, column], out[2, column] = significance(x, moved, moves, member, start, stop, line)

        line, slope_variance = without_outliers(x, moved, member, start, stop, line, rules.outlier_sigmas)
        reliability, doubt = aod_noise(strip, member, start, stop, line, error.aod_noise, error.aod_noise_share)
        out[3, column], out[4, column] = line.x, np.sqrt(reliability * line.xx / (line.n - 1))
        out[5, column] = reliability
        slope = line.xy / line.xx / reliability
        term_statistics(x, member, start, stop, line, reliability, terms)
        for k in range(size):
            level, rise = line.y, slope
            for term in range(TERMS):
                level -= terms[0, term] * here[term * size + k]
                rise -= terms[1, term] * here[term * size + k]
            misses[0, k], misses[1, k] = level, rise

        level_variance = max(line.yy - line.xy**2 / line.xx, 0.0) / (line.n * (line.n - 2))
        random = Covariance(level_variance, 0.0, (slope_variance + (slope * doubt) ** 2) / reliability**2)
        total = with_systematic(random, error, line.x, slope, rates.bend, rates.by_albedo)
        for field, value in enumerate(estimate(axes.ssa, misses, total, random), 6):
            out[field, column] = value
