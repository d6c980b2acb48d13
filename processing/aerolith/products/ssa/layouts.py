"""The stores `ssa_daily`, `ssa_weekly`, `ssa_monthly` and `ssa_seasonal`."""

from typing import Any, NamedTuple

from aerolith.gridding.grid import Grid
from aerolith.gridding.periods import DAYS, MONTHS, SEASONS, WEEKS, Calendar
from aerolith.readers.modis import QUANTITIES
from aerolith.ssa.settings import SsaSettings
from aerolith.ssa.status import MEANINGS
from aerolith.storage.layout import Layout, Variable, count

GRID = Grid()
MAP = ("time", "lat", "lon")
REFERENCES = (
    "Devi and Satheesh (2022), Global maps of aerosol single scattering albedo using combined CERES-MODIS retrieval, "
    "Atmos. Chem. Phys., manuscript acp-2021-521"
)
SSA_NAME = "single_scattering_albedo_in_air_due_to_ambient_aerosol_particles"


class Layouts(NamedTuple):
    daily: Layout
    weekly: Layout
    monthly: Layout
    seasonal: Layout


def layouts(settings: SsaSettings, table_digest: str) -> Layouts:
    """A table is known by its numbers, wherever it lies."""
    shaping = settings.model_dump(exclude={"validation"}) | {"table": table_digest}
    for_days = settings.model_dump(include={"min_insolation_w_m2"})
    return Layouts(
        _layout("ssa_daily", "Daily fields for the retrieval of single-scattering albedo", DAYS, _daily(), for_days),
        _layout("ssa_weekly", "Aerosol single-scattering albedo in seven-day blocks", WEEKS, _weekly(), shaping),
        _layout("ssa_monthly", "Monthly aerosol single-scattering albedo", MONTHS, _means(MONTHS), shaping),
        _layout("ssa_seasonal", "Seasonal aerosol single-scattering albedo", SEASONS, _means(SEASONS), shaping),
    )


def _layout(name: str, title: str, calendar: Calendar, variables: dict, settings: dict[str, Any]) -> Layout:
    fixed = {"lat": GRID.lat, "lon": GRID.lon}
    return Layout(name, title, variables, calendar, fixed, {"ssa": settings}, {"references": REFERENCES})


def _daily() -> dict[str, Variable]:
    merged = {
        name: Variable(MAP, f"{long_name}, mean of Terra and Aqua", units, valid=valid)
        for name, (long_name, units, valid) in QUANTITIES.items()
    }
    albedo = {"standard_name": "surface_albedo"}
    return merged | {
        "surface_albedo": Variable(MAP, "clear-sky shortwave surface albedo", "1", valid=(0, 1), attrs=albedo),
        "delta_albedo": Variable(MAP, "clear-sky top-of-atmosphere albedo less surface albedo", "1", valid=(-1, 1)),
    }


def _values(dims: tuple[str, ...]) -> dict[str, Variable]:
    named = {"standard_name": SSA_NAME}
    refined = named | {"ancillary_variables": "ssa_uncertainty"}
    return {
        "ssa": Variable(dims, "single-scattering albedo at 550 nm, refined method", "1", valid=(0, 1), attrs=refined),
        "ssa_uncertainty": Variable(dims, "one-sigma uncertainty of ssa", "1", valid=(0, 1)),
        "ssa_paper": Variable(dims, "single-scattering albedo at 550 nm, as published", "1", valid=(0, 1), attrs=named),
    }


def _weekly() -> dict[str, Variable]:
    return _values(MAP) | {
        "ssa_systematic_uncertainty": Variable(MAP, "part of ssa_uncertainty that averaging leaves", "1", valid=(0, 1)),
        "status": Variable(MAP, "why ssa has no value", dtype="int8", flags=MEANINGS),
        "p_value_refined": Variable(MAP, "p-value of the slope before any clipping, for ssa", "1", valid=(0, 1)),
        "status_paper": Variable(MAP, "why ssa_paper has no value", dtype="int8", flags=MEANINGS),
        "critical_optical_depth": Variable(MAP, "AOD at which the fitted delta_albedo is zero", "1"),
        "slope": Variable(MAP, "slope of delta_albedo against AOD after clipping, for ssa_paper", "1"),
        "intercept": Variable(MAP, "fitted delta_albedo at zero AOD after clipping, for ssa_paper", "1"),
        "p_value": Variable(MAP, "p-value of the slope after clipping, for ssa_paper", "1", valid=(0, 1)),
        "sample_count": count(MAP, "samples in the box before clipping, for ssa_paper"),
    }


def _means(calendar: Calendar) -> dict[str, Variable]:
    dims = (calendar.dim, "lat", "lon")
    return _values(dims) | {f"{name}_count": count(dims, f"weekly values in {name}") for name in ("ssa", "ssa_paper")}
