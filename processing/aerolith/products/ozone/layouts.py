"""What the three ozone stores hold."""

from dataclasses import replace
from typing import Any

import numpy as np

from aerolith.gridding.periods import SEASON_NAMES
from aerolith.ozone.settings import OzoneSettings
from aerolith.storage.layout import COORDINATES, Layout, Variable, count
from aerolith.validation.columns import SOUNDER_EDGES_HPA, layer_pressures

REFERENCES = (
    "Rawat et al. (2023), Performance of AIRS ozone retrieval over the central Himalayas: use of ozonesonde and other "
    "satellite datasets, Atmos. Meas. Tech. 16; Maddy and Barnet (2008)"
)
INSTRUMENTS = ("airs", "nucaps")
TRUTHS = ("sonde", "sonde_smoothed")
WEIGHTINGS = ("W0", "W1", "W2")
UTLS_HPA, MLS_UTLS_HPA = (400, 70), (261, 70)  # MLS is of no use below 261 hPa.
SLABS_HPA = {"utls": UTLS_HPA, "50-10 hPa": (50, 10), "100-50 hPa": (100, 50), "300-100 hPa": (300, 100)}
SLABS_HPA |= {"600-300 hPa": (600, 300), "utls_mls": MLS_UTLS_HPA}
COLUMNS = ("total", "troposphere", "troposphere_lapse_rate", *SLABS_HPA)
DISTANCES_KM = (0, 25, 50, 75, 100, 150, 200)
LAYER_HPA = layer_pressures(SOUNDER_EDGES_HPA)

_POSITIVE = (0, np.inf)
_COLUMN_NOTE = (
    "troposphere: up to the satellite's tropopause; troposphere_lapse_rate: up to the sonde's; utls: 400 to 70 hPa; "
    "utls_mls: 261 to 70 hPa"
)
_STATISTICS = {
    "bias": ("mean difference", "percent", (-np.inf, np.inf)),
    "rmse": ("root mean square difference", "percent", _POSITIVE),
    "std": ("standard deviation of the difference", "percent", _POSITIVE),
    "r2": ("squared correlation", "1", (0, 1)),
}


def _text(dim: str, long_name: str) -> Variable:
    return Variable((dim,), long_name, None, "str")


def _pressure(dim: str, long_name: str) -> Variable:
    return Variable((dim,), long_name, "hPa", valid=(0, 1200))


def _launch(dim: str) -> dict[str, Variable]:
    """What says which flight a row is."""
    time = Variable((dim,), "time of launch", None, "datetime64", coordinate=True, attrs={"standard_name": "time"})
    place = {
        name: replace(COORDINATES[name], dims=(dim,), coordinate=True, attrs={"standard_name": standard})
        for name, standard in (("lat", "latitude"), ("lon", "longitude"))
    }
    return {
        "time": time,
        **place,
        "file": _text(dim, "name of the sonde's file"),
        "station": _text(dim, "station, as the file spells it"),
        "site": _text(dim, "station, in its commonest spelling"),
    }


_SHARED = {
    "layer": Variable(("layer",), "number of the layer, from the top", "1", "int32", (1, 100)),
    "pressure": replace(
        _pressure("layer", "mean pressure of the layer"), coordinate=True, attrs={"standard_name": "air_pressure"}
    ),
    "truth": _text("truth", "the sonde as measured, or smoothed by the retrieval's kernel"),
    "column": replace(_text("column", "part of the atmosphere"), attrs={"comment": _COLUMN_NOTE}),
}
_FIXED: dict[str, Any] = {"layer": np.arange(1, 101), "pressure": LAYER_HPA, "truth": TRUTHS, "column": COLUMNS}


def _settings(settings: OzoneSettings, climatology: str | None, *unused: str) -> dict[str, dict]:
    return {"ozone": settings.model_dump(exclude=set(unused)) | {"climatology": climatology}}


def sonde_columns(settings: OzoneSettings, climatology: str | None = None) -> Layout:
    """`climatology` is a digest of the one in use."""
    columns = {
        "column_to_burst": "ozone from the ground to burst",
        "column_residual": "ozone above the last measurement",
        "column_total": "ozone to burst plus the residual",
        "column_utls": "ozone from 400 to 70 hPa",
        "column_troposphere": "ozone up to the lapse-rate tropopause",
        "omi_total": "OMI total ozone in the station's cell on the local day of launch",
        "mls_stratosphere": "MLS ozone above the sonde's tropopause",
        "mls_utls": "MLS ozone from 261 to 70 hPa",
        "omi_mls_troposphere": "tropospheric residual: OMI total minus MLS stratosphere",
    }
    variables = {
        **_launch("launch"),
        "url": _text("launch", "address of the sonde's file"),
        "flags": _text("launch", "quality checks that the flight fails, separated by blanks"),
        "passed": Variable(("launch",), "whether it passes every check", None, "int8", flags=("flagged", "passed")),
        "burst_pressure": _pressure("launch", "lowest pressure reached"),
        "tropopause_pressure": _pressure("launch", "WMO lapse-rate tropopause"),
        **{name: Variable(("launch",), long_name, "DU") for name, long_name in columns.items()},
        "normalisation_factor": Variable(("launch",), "OMI total over the sonde's", "1"),
        "mls_distance": Variable(("launch",), "distance to the MLS profile", "km", valid=_POSITIVE),
    }
    residual = "from the climatology given" if climatology else "constant mixing ratio, as no climatology was given"
    shaping = _settings(settings, climatology, "max_distance_km", "max_hours", "weights_from", "resamples")
    attrs = {"references": REFERENCES, "residual": residual}
    return Layout("sonde_columns", "Ozone columns of each sonde", variables, settings=shaping, attrs=attrs)


def matches(settings: OzoneSettings, climatology: str | None = None) -> Layout:
    profile, columns = ("match", "layer"), ("match", "column")
    ozone = {
        "satellite": "retrieved ozone",
        "first_guess": "the retrieval's first guess",
        "sonde": "the sonde's ozone, averaged over the layer",
        "sonde_smoothed": "the sonde's ozone, smoothed by the kernel",
    }
    variables = {
        **_SHARED,
        **_launch("match"),
        "true_layer": replace(_SHARED["layer"], dims=("true_layer",), long_name="number of the true profile's layer"),
        "launch_index": count(("match",), "row of the flight in sonde_columns.zarr"),
        "instrument": _text("match", "airs or nucaps"),
        "granule": _text("match", "name of the satellite's file"),
        "distance": Variable(("match",), "distance from the launch site to the footprint", "km", valid=_POSITIVE),
        "time_difference": Variable(("match",), "time of the footprint minus that of launch, in hours", "h"),
        "degrees_of_freedom": Variable(("match",), "degrees of freedom of the retrieval", "1"),
        "satellite_surface_pressure": _pressure("match", "surface pressure of the footprint"),
        "satellite_tropopause_pressure": _pressure("match", "tropopause of the footprint"),
        **{name: Variable(profile, long_name, "ppbv", valid=_POSITIVE) for name, long_name in ozone.items()},
        "satellite_temperature": Variable(profile, "retrieved temperature", "K", valid=(100, 400)),
        "sonde_temperature": Variable(profile, "the sonde's temperature", "K", valid=(0, 1000)),
        "verticality": Variable(profile, "sum of the kernel's row", "1"),
        "mean_kernel": Variable(("layer", "true_layer"), "mean of the matches' averaging kernels", "1"),
        "drift_east": Variable(profile, "the balloon's distance east of the launch site", "km"),
        "drift_north": Variable(profile, "the balloon's distance north of the launch site", "km"),
        "balloon_distance": Variable(profile, "distance from the balloon to the footprint", "km", valid=_POSITIVE),
        "satellite_column": Variable(columns, "retrieved ozone column", "DU"),
        "sonde_column": Variable(columns, "the sonde's ozone column", "DU"),
        "sonde_smoothed_column": Variable(columns, "the smoothed sonde's ozone column", "DU"),
        "column_difference": Variable(("match", "truth", "column"), "satellite minus truth, over truth", "percent"),
        "mls_utls": Variable(("match",), "MLS ozone from 261 to 70 hPa", "DU"),
    }
    return Layout(
        "ozone_matches",
        "Sondes that pass their checks, each with its nearest good footprint",
        variables,
        fixed=_FIXED | {"true_layer": _FIXED["layer"]},
        settings=_settings(settings, climatology, "weights_from", "resamples"),
        attrs={"references": REFERENCES},
    )


def _family(pattern: str, dims: tuple[str, ...], of: str, *, ends: bool = True, units: str = "") -> dict[str, Variable]:
    """The statistics of one comparison. `pattern` makes a variable's name of bias, bias_low and so on."""
    variables = {pattern.format("count"): count(dims, f"number of pairs: {of}")}
    for name, (long_name, usual, valid) in _STATISTICS.items():
        variable = Variable(dims, f"{long_name}: {of}", usual if name == "r2" else units or usual, valid=valid)
        variables[pattern.format(name)] = variable
        for end in ("low", "high") if ends else ():
            described = f"{end} end of the 95 % interval of the {variable.long_name}"
            variables[pattern.format(f"{name}_{end}")] = replace(variable, long_name=described)
    return variables


def validation(settings: OzoneSettings, climatology: str | None = None) -> Layout:
    dims, monthly = ("truth", "weighting", "layer"), ("instrument", "reference", "month")
    variables = {
        **_SHARED,
        "weighting": _text("weighting", "W0 is 1, W1 the mixing ratio and W2 its square"),
        "station": _text("station", "station, in its commonest spelling"),
        "instrument": _text("instrument", "airs or nucaps"),
        "reference": _text("reference", "sonde, from 400 to 70 hPa; mls, from 261 to 70 hPa"),
        "distance": Variable(("distance",), "least distance from the balloon to the footprint in the bin", "km"),
        **_family("{}", dims, "satellite against truth"),
        **_family("{}_by_station", ("station", *dims), "satellite against truth"),
        **_family("{}_by_season", ("season", *dims), "satellite against truth"),
        **_family("{}_by_instrument", ("instrument", *dims), "satellite against truth"),
        **_family("{}_by_distance", ("distance", "truth", "layer"), "satellite against truth, W0", ends=False),
        **_family("first_guess_{}", dims, "first guess against truth"),
        **_family("temperature_{}", ("layer",), "satellite against sonde temperature", units="K"),
        **_family("column_{}", ("instrument", "truth", "column"), "satellite against truth, W0"),
        "drift_bias": Variable(("distance", "truth"), "mean difference over all layers, W0", "percent"),
        "degrees_of_freedom": Variable(("instrument",), "mean degrees of freedom of the matched retrievals", "1"),
        "utls_difference": Variable(monthly, "mean UTLS column, satellite minus reference", "DU"),
        "utls_count": count(monthly, "number of pairs of UTLS columns"),
    }
    fixed: dict[str, Any] = {
        "weighting": WEIGHTINGS,
        "season": SEASON_NAMES,
        "month": np.arange(1, 13),
        "distance": DISTANCES_KM,
    }
    return Layout(
        "ozone_validation",
        "Satellite ozone against sondes",
        variables,
        fixed=_FIXED | fixed | {"reference": ("sonde", "mls")},
        settings=_settings(settings, climatology),
        attrs={"references": REFERENCES},
    )


def default_layouts() -> list[Layout]:
    return [layout(OzoneSettings()) for layout in (sonde_columns, matches, validation)]
