"""The polar stores."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from aerolith.gridding.periods import MONTHS
from aerolith.polar.cells import HEMISPHERES, Cells
from aerolith.polar.ice import PARTS, SURFACES
from aerolith.polar.regional import KINDS, LOW_KM
from aerolith.polar.settings import PolarSettings
from aerolith.polar.sums import REASONS, SIDES
from aerolith.storage.layout import Layout, Variable, count

PAPER = {
    "references": "Huang, Jaeglé and Shah (2018), Using CALIOP to constrain blowing snow emissions of sea salt "
    "aerosols over Arctic and Antarctic sea ice, Atmos. Chem. Phys. 18, 16253-16269"
}
CURTAIN = ("time", "altitude", "lat", "lon")
OBSERVED = (-100, 1000)  # What the reader lets through; noise makes small means negative.
MAP_LAT, MAP_LON = np.linspace(-90, 90, 361), -180 + 0.625 * np.arange(576)  # MERRA-2's own grid.
MODELS = ("none", "NSIDC-0051", "MERRA-2", "MERRA")  # After the first, in order of preference.
STATUS = ("complete", "no_reference_month", "no_data")
OVER = (*SURFACES, "open_water")


def _words(name: str) -> str:
    return name.replace("_", "-")


def sum_settings(cells: Cells, settings: PolarSettings) -> dict[str, Any]:
    """What shapes the sums that are kept of each granule."""
    if len(cells.grids) == 1:
        own = {
            "grid": cells.grids[0].model_dump(),
            "polar.cells": settings.cells.model_dump(include={"layer_km", "top_km"}),
        }
    else:
        own = {"polar.cells": settings.cells.model_dump()}
    return own | {"polar.screening": settings.screening.model_dump()}


def _observed() -> dict[str, Variable]:
    variables: dict[str, Variable] = {}
    for side in SIDES:
        variables |= {
            f"extinction_{side}": Variable(
                CURTAIN, f"mean aerosol extinction at 532 nm by {side}, with clear air as 0", "km-1", valid=OBSERVED
            ),
            f"backscatter_{side}": Variable(
                CURTAIN, f"mean backscatter at 532 nm of the aerosol detected by {side}", "km-1 sr-1", valid=OBSERVED
            ),
            f"samples_{side}": count(CURTAIN, f"aerosol and clear bins by {side}, after screening"),
            f"detections_{side}": count(CURTAIN, f"aerosol bins by {side}, after screening"),
        }
    return variables | {
        "rule": Variable(("rule",), "screening rule", None, "str"),
        "bins_removed": count(("time", "rule", "lat"), "aerosol and clear bins removed, each under its first rule"),
        "caliop_version": count(("time",), "major version of the month's granules; 0 if they do not say"),
    }


def _equivalent() -> dict[str, Variable]:
    return {
        "extinction_night_equivalent": Variable(CURTAIN, "night-equivalent aerosol extinction at 532 nm", "km-1"),
        "day_scale_factor": Variable(CURTAIN, "scale factor SF of the day's detections", "1", valid=(0, np.inf)),
    }


def _curtains(name: str, title: str, more: Mapping[str, Variable], cells: Cells, settings: PolarSettings) -> Layout:
    fixed = {"altitude": cells.altitude, "lat": cells.lat, "lon": cells.lon, "rule": np.array(REASONS)}
    return Layout(name, title, {**_observed(), **more}, MONTHS, fixed, sum_settings(cells, settings), PAPER)


def detections(settings: PolarSettings) -> Layout:
    title = "Polar aerosol as CALIOP observed it, by night and by day"
    return _curtains("polar_detections", title, {}, Cells.polar(settings.cells), settings)


def _scaling(settings: PolarSettings) -> dict[str, Any]:
    """What shapes the night-equivalent extinction."""
    fit = {"polar.fit": settings.fit.model_dump()} if settings.coefficients == "fitted" else {}
    own = {"polar": {"coefficients": settings.coefficients}, **fit}
    return sum_settings(Cells.polar(settings.cells), settings) | own


def extinction(settings: PolarSettings) -> Layout:
    title = "Polar aerosol extinction from CALIOP: night, day and night-equivalent"
    layout = _curtains("polar_extinction", title, _equivalent(), Cells.polar(settings.cells), settings)
    return replace(layout, settings=_scaling(settings), attrs=PAPER | {"coefficients": settings.coefficients})


def gridded(cells: Cells, settings: PolarSettings) -> Layout:
    pooled = "aerosol extinction at 532 nm, day and night pooled as observed, with clear air as 0"
    more = {
        "extinction_mean": Variable(CURTAIN, f"mean {pooled}", "km-1", valid=OBSERVED),
        "extinction_std": Variable(CURTAIN, f"standard deviation of {pooled}", "km-1", valid=(0, 1100)),
        "extinction_count": count(CURTAIN, "aerosol and clear bins, after screening"),
    }
    layout = _curtains(
        "caliop_monthly", "Monthly aerosol extinction from CALIOP", _equivalent() | more, cells, settings
    )
    comment = "The published scale factors hold poleward of 60 degrees; elsewhere day aerosol has no night equivalent."
    return replace(layout, attrs=PAPER | {"comment": comment})


def factors(settings: PolarSettings) -> Layout:
    each, binned, ratio = ("hemisphere",), ("hemisphere", "backscatter_bin"), "day-to-night detection ratio"
    line = {
        "intercept": Variable(each, f"intercept of the {ratio} against backscatter", "1", "float64"),
        "slope": Variable(each, f"slope of the {ratio} against backscatter", "Mm sr", "float64"),
        "day_night_ratio": Variable(each, "day-to-night ratio of detected backscatter", "1", "float64", (0, np.inf)),
    }
    variables = {
        **line,
        **{f"published_{name}": replace(v, long_name=f"published {v.long_name}") for name, v in line.items()},
        "intercept_error": Variable(each, "standard error of the intercept", "1", valid=(0, np.inf)),
        "slope_error": Variable(each, "standard error of the slope", "Mm sr", valid=(0, np.inf)),
        "r2": Variable(each, "share of the binned medians' variance that the line explains", "1", valid=(0, 1.001)),
        "point_count": count(each, "points (month, layer and cell) in the bins"),
        "reason": Variable(each, "why there is no fit; empty if there is one", None, "str"),
        "backscatter_bin": Variable(("backscatter_bin",), "centre of the backscatter bin", "Mm-1 sr-1", "float64"),
        "binned_backscatter": Variable(binned, "median backscatter of the bin's points", "Mm-1 sr-1"),
        "binned_ratio": Variable(binned, f"median {ratio}", "1", valid=(0, np.inf)),
        "binned_ratio_low": Variable(binned, f"lower quartile of the {ratio}", "1", valid=(0, np.inf)),
        "binned_ratio_high": Variable(binned, f"upper quartile of the {ratio}", "1", valid=(0, np.inf)),
        "binned_count": count(binned, "points in the bin"),
    }
    shaping = {**detections(settings).settings, "polar.fit": settings.fit.model_dump()}
    title = "Scale factors for daytime CALIOP aerosol, fitted and published"
    return Layout("polar_factors", title, variables, settings=shaping, attrs=PAPER)


def statistics(settings: PolarSettings) -> Layout:
    variables: dict[str, Variable] = {}
    for name, dims, where in (
        ("cycle", ("hemisphere", "month"), f"below {LOW_KM:g} km"),
        ("profile", ("hemisphere", "altitude"), "in winter"),
        ("winter", ("hemisphere",), f"below {LOW_KM:g} km in winter"),
    ):
        difference = f"night-equivalent less night extinction {where}, relative to night"
        variables |= {f"{name}_{k}": Variable(dims, f"mean {_words(k)} extinction {where}", "km-1") for k in KINDS}
        variables[f"{name}_difference"] = Variable(dims, difference, "percent")
        variables[f"{name}_difference_shared"] = Variable(dims, f"{difference}, in cells that have both", "percent")
    comment = "Means by area over 60-84 N and 60-80 S. Winter is November to April (north), May to October (south)."
    title = "Seasonal cycles and winter profiles of polar aerosol extinction"
    return Layout("polar_statistics", title, variables, settings=_scaling(settings), attrs=PAPER | {"comment": comment})


def _ice_settings(settings: PolarSettings) -> dict[str, Any]:
    return {"polar.ice": settings.ice.model_dump()}


def sea_ice(settings: PolarSettings) -> Layout:
    dims = ("time", "hemisphere")
    meanings = {"extent": "area of the cells that reach the threshold", "area": "concentration times cell area"}
    variables = {
        f"{measure}_{part}": Variable(dims, f"{_words(part)} sea-ice {measure}: {meaning}", "1e6 km2", valid=(0, 256))
        for measure, meaning in meanings.items()
        for part in PARTS
    } | {
        "status": Variable(dims, "which totals could be made", None, "int8", flags=STATUS),
        "source": Variable(dims, "product that the month comes from", None, "int8", flags=MODELS),
        "coverage": Variable(dims, "share of the region poleward of 40 degrees that has data", "1", valid=(0, 1)),
        "days": Variable(dims, "days of the month that have data", "1", "int32", (0, 31)),
    }
    fixed = {"hemisphere": np.array(HEMISPHERES)}
    title = "Total, first-year and multi-year sea ice"
    return Layout("sea_ice", title, variables, MONTHS, fixed, _ice_settings(settings), PAPER)


def sea_ice_maps(settings: PolarSettings) -> Layout:
    dims = ("time", "lat", "lon")
    variables = {
        f"concentration_{part}": Variable(dims, f"{_words(part)} sea ice as a share of the cell", "1", valid=(0, 1))
        for part in PARTS
    } | {"surface": Variable(dims, "kind of sea ice", None, "int8", flags=(*SURFACES, "unknown"))}
    comment = "Each cell takes the input cell under its centre. Land is 0. Totals come from the input's own cells."
    fixed, attrs = {"lat": MAP_LAT, "lon": MAP_LON}, PAPER | {"comment": comment}
    title = "Maps of first-year and multi-year sea ice"
    return Layout("sea_ice_maps", title, variables, MONTHS, fixed, _ice_settings(settings), attrs)


def over_ice(cells: Cells) -> Layout:
    """Its settings are those of the two stores that it is made from."""
    dims = ("time", "hemisphere", "surface")
    variables = {"surface": Variable(("surface",), "surface that covers over half of the cell", None, "str")}
    for kind in KINDS:
        long_name = f"mean {_words(kind)} extinction"
        variables[f"profile_{kind}"] = Variable((*dims, "altitude"), long_name, "km-1")
        variables[f"extinction_{kind}"] = Variable(dims, f"{long_name} below {LOW_KM:g} km", "km-1")
    variables["cell_count"] = count(dims, f"cells with night-equivalent extinction below {LOW_KM:g} km")
    fixed = {"hemisphere": np.array(HEMISPHERES), "surface": np.array(OVER), "altitude": cells.altitude}
    attrs = PAPER | {"comment": "ice_free includes land; open_water is the ice-free cells that are at least 90 % sea."}
    title = "Aerosol extinction over first-year ice, multi-year ice and ice-free cells"
    return Layout("polar_ice_extinction", title, variables, MONTHS, fixed, attrs=attrs)
