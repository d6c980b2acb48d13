"""`ssa_paper`: the critical optical depth method of Devi and Satheesh (2022), Sect. 3."""

import numpy as np
from numpy.typing import NDArray

from aerolith.ssa.block import Block
from aerolith.ssa.boxes import Box
from aerolith.ssa.compiled import kernel
from aerolith.ssa.regression import Regression, regress
from aerolith.ssa.settings import SsaSettings
from aerolith.ssa.status import Status
from aerolith.ssa.tables import Axes, ModelRule, Tables, interpolate, locate, model_for, screen


def published_box(settings: SsaSettings) -> Box:
    paper = settings.paper
    return Box(settings.box_cells // 2, paper.albedo_tolerance, paper.water_vapour_tolerance_cm, settings.min_samples)


def published(block: Block, tables: Tables, settings: SsaSettings, rows: slice = slice(None)) -> dict[str, NDArray]:
    """Maps, for these rows of a block, of the regression, the critical optical depth, `ssa_paper` and its status."""
    line = regress(block, published_box(settings), settings.paper.clip_sigmas, rows)
    verdict = np.select(
        [np.isnan(line.slope), line.p_value >= settings.significance, np.abs(line.slope) < settings.paper.min_slope],
        [Status.LITTLE_AOD_SPREAD, Status.NOT_SIGNIFICANT, Status.SLOPE_NEAR_ZERO],
        Status.RETRIEVED,
    )
    critical = -line.intercept / np.where(verdict == Status.RETRIEVED, line.slope, np.nan)
    ssa, status = _invert(
        line,
        critical,
        verdict,
        block.centres[rows],
        np.ascontiguousarray(block.land[rows], bool),
        tables.lines.reshape(*tables.lines.shape[:3], -1),
        tables.axes,
        ModelRule(settings.polluted_aod, settings.desert_albedo),
        settings.min_samples,
    )
    regression = {name: getattr(line, name) for name in ("sample_count", "slope", "intercept", "p_value")}
    return regression | {"critical_optical_depth": critical, "ssa_paper": ssa, "status_paper": status}


@kernel
def _invert(
    line: Regression,
    critical: NDArray,
    verdict: NDArray,
    centres: NDArray,
    land: NDArray,
    lines: NDArray,
    axes: Axes,
    rule: ModelRule,
    min_samples: int,
) -> tuple[NDArray, NDArray]:
    """Solve b(SSA) + m(SSA) τc = 0. The table's τc = -b / m has poles, so it cannot be interpolated itself."""
    ssa, status = np.full(critical.shape, np.nan), np.zeros(critical.shape, np.int8)
    size, here = axes.ssa.size, np.empty(lines.shape[3])
    for row in range(critical.shape[0]):
        for column in range(critical.shape[1]):
            albedo, water, depth = centres[row, column, 0], centres[row, column, 1], critical[row, column]
            enough = line.sample_count[row, column] >= min_samples
            status[row, column] = screen(albedo, water, enough, axes) or verdict[row, column]
            if status[row, column]:
                continue
            model = model_for(land[row, column], albedo, line.mean_aod[row, column], rule)
            interpolate(lines, locate(model, axes.albedo, albedo, axes.water_vapour, water), here)
            roots, root = 0, np.nan
            for k in range(size - 1):
                low, high = here[k] + here[size + k] * depth, here[k + 1] + here[size + k + 1] * depth
                if (low < 0) != (high < 0):
                    roots += 1
                    root = axes.ssa[k] + (axes.ssa[k + 1] - axes.ssa[k]) * low / (low - high)
            if roots == 1:
                ssa[row, column] = root
            else:
                status[row, column] = Status.SEVERAL_SSAS_FIT.value if roots else Status.NO_SSA_FITS.value
    return ssa, status
