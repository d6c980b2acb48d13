"""The stores of the stratospheric product."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from aerolith.gridding.periods import MONTHS
from aerolith.readers.stratosphere_profiles import TROPOPAUSE
from aerolith.storage.layout import Layout, Variable, count
from aerolith.stratosphere.conversion import WAVELENGTHS_NM
from aerolith.stratosphere.settings import StratosphereSettings


@dataclass(frozen=True)
class Instrument:
    product: str
    title: str
    wavelengths_nm: tuple[int, ...]
    screening: tuple[str, ...]  # The settings that shape its kept samples.
    quantity: str = "extinction"
    long_name: str = "aerosol extinction"
    units: str = "km-1"


# In the order of their precedence in the merged record.
INSTRUMENTS = {
    "sage2": Instrument("sage2", "SAGE II", (525, 1020), ("screen_cloud",)),
    "sage3": Instrument("sage3", "SAGE III/ISS", (525, 750, 1020), ("screen_cloud", "sage3_aerosol_flags")),
    "osiris": Instrument("osiris", "OSIRIS", (750,), ("screen_cloud",)),
    "calipso": Instrument(
        "calipso-strat",
        "CALIPSO",
        (532,),
        ("calipso_backscatter",),
        "backscatter",
        "particulate backscatter",
        "km-1 sr-1",
    ),
}
ZONAL_SETTINGS = ("lat_step", "altitude_step_km", "top_km", "tropopause_percentile")
PAPER = {
    "references": "Kovilakam et al. (2020), The Global Space-based Stratospheric Aerosol Climatology (version 2.0): "
    "1979-2018, Earth Syst. Sci. Data 12, 2607-2634, doi:10.5194/essd-12-2607-2020"
}
SECTION = ("wavelength", "lat", "altitude")
MONTHLY, CLIMATOLOGY = ("time", *SECTION), ("month", *SECTION)
NOT_NEGATIVE = (0, np.inf)
MEASURED = (-110, 110)  # The widest that the readers' own ranges allow.
EXTINCTION = {
    "standard_name": "volume_extinction_coefficient_of_radiative_flux_in_air_due_to_ambient_aerosol_particles"
}


def section(settings: StratosphereSettings, *names: str) -> dict[str, dict[str, Any]]:
    return {"stratosphere": settings.model_dump(mode="json", include=set(names))}


def _all_but(settings: StratosphereSettings, *names: str) -> dict[str, dict[str, Any]]:
    return section(settings, *(set(StratosphereSettings.model_fields) - set(names)))


def _axes(settings: StratosphereSettings, wavelengths_nm: tuple[float, ...] = WAVELENGTHS_NM) -> Mapping[str, Any]:
    return {"wavelength": np.array(wavelengths_nm, float), "lat": settings.bands.lat, "altitude": settings.altitude}


def _tropopause(dims: tuple[str, ...], long_name: str) -> Variable:
    return Variable(dims, long_name, "km", valid=TROPOPAUSE.valid, attrs={"standard_name": "tropopause_altitude"})


def _filled(dims: tuple[str, ...], what: str) -> Variable:
    return Variable(dims, f"whether {what} was filled from neighbours", dtype="int8", flags=("not_filled", "filled"))


def monthly(instrument: Instrument, settings: StratosphereSettings) -> Layout:
    name, what, units = instrument.quantity, instrument.long_name, instrument.units
    variables = {
        f"{name}_{suffix}": Variable(
            MONTHLY,
            f"monthly zonal {method.replace('_', ' ')} of {what}",
            units,
            valid=NOT_NEGATIVE if suffix == "std" else MEASURED,
            attrs={"cell_methods": f"area: time: {method}"},
        )
        for suffix, method in (("median", "median"), ("mean", "mean"), ("std", "standard_deviation"))
    }
    variables |= {
        f"{name}_count": count(MONTHLY, f"number of values of {what}"),
        "tropopause": _tropopause(
            ("time", "lat"), f"tropopause altitude: percentile {settings.tropopause_percentile:g}"
        ),
        "tropopause_count": count(("time", "lat"), "number of tropopause altitudes"),
    }
    return Layout(
        f"{instrument.product.replace('-', '_')}_monthly",
        f"Monthly zonal statistics of {instrument.title} {what}",
        variables,
        MONTHS,
        _axes(settings, instrument.wavelengths_nm),
        section(settings, *ZONAL_SETTINGS, *instrument.screening),
        PAPER,
    )


def factors(settings: StratosphereSettings) -> Layout:
    sign = {"comment": "k = k750 (wavelength / 750 nm) ** angstrom, so it is negative for ordinary aerosol"}
    variables = {
        "angstrom": Variable(CLIMATOLOGY, "Angstrom exponent from OSIRIS at 750 nm to SAGE", "1", attrs=sign),
        "angstrom_std": Variable(CLIMATOLOGY, "standard deviation of the exponent over years", "1", valid=NOT_NEGATIVE),
        "angstrom_count": count(CLIMATOLOGY, "number of years behind the exponent"),
        "angstrom_filled": _filled(CLIMATOLOGY, "the exponent"),
        "scale_factor": Variable(
            SECTION, "converted OSIRIS extinction over CALIPSO backscatter", "sr", valid=NOT_NEGATIVE
        ),
        "scale_factor_relative_std": Variable(
            SECTION, "relative standard deviation of the scale factor", "percent", valid=NOT_NEGATIVE
        ),
        "scale_factor_count": count(SECTION, "number of months behind the scale factor"),
        "scale_factor_filled": _filled(SECTION, "the scale factor"),
        "tropopause": _tropopause(("month", "lat"), "median tropopause altitude over the months behind the factors"),
    }
    fixed = {"month": np.arange(1, 13), **_axes(settings)}
    title = "Factors that conform OSIRIS and CALIPSO to SAGE"
    return Layout(
        "stratosphere_factors", title, variables, None, fixed, _all_but(settings, "min_column_coverage"), PAPER
    )


def validation(settings: StratosphereSettings) -> Layout:
    dims = ("instrument", *SECTION)
    variables = {
        "instrument": Variable(("instrument",), "instrument that is converted", dtype="str"),
        "count": count(dims, "number of months compared"),
        "bias": Variable(dims, "mean of converted minus SAGE extinction, relative to SAGE", "percent"),
        "rmse": Variable(dims, "root mean square of the same relative differences", "percent", valid=NOT_NEGATIVE),
    }
    fixed = {"instrument": np.array(["osiris", "calipso"], object), **_axes(settings)}
    title = "Leave-one-year-out validation of converted OSIRIS and CALIPSO against SAGE"
    shaping = _all_but(settings, "min_column_coverage")
    return Layout("stratosphere_validation", title, variables, None, fixed, shaping, PAPER)


def record(settings: StratosphereSettings) -> Layout:
    column = ("time", "wavelength", "lat")
    variables = {
        "osiris_extinction": Variable(MONTHLY, "OSIRIS extinction, converted from 750 nm", "km-1", attrs=EXTINCTION),
        "osiris_relative_std": Variable(
            MONTHLY, "relative standard deviation of converted OSIRIS extinction", "percent", valid=NOT_NEGATIVE
        ),
        "calipso_extinction": Variable(MONTHLY, "CALIPSO backscatter times the scale factor", "km-1", attrs=EXTINCTION),
        "extinction": Variable(MONTHLY, "merged aerosol extinction", "km-1", attrs=EXTINCTION),
        "source": Variable(
            MONTHLY, "instrument behind the merged extinction", dtype="int8", flags=("none", *INSTRUMENTS)
        ),
        "factor_filled": _filled(MONTHLY, "the factor behind the merged extinction"),
        "optical_depth": Variable(column, "aerosol optical depth above the tropopause", "1"),
        "optical_depth_coverage": Variable(
            column, "share of the levels from the tropopause to 30 km that have a value", "1", valid=(0, 1)
        ),
        "tropopause": _tropopause(("time", "lat"), "tropopause altitude above which the optical depth is taken"),
        "tropopause_source": Variable(
            ("time", "lat"), "origin of the tropopause", dtype="int8", flags=(*INSTRUMENTS, "climatology", "standard")
        ),
    }
    title = "Merged record of stratospheric aerosol extinction"
    return Layout("stratosphere", title, variables, MONTHS, _axes(settings), _all_but(settings), PAPER)


def all_layouts(settings: StratosphereSettings) -> list[Layout]:
    instruments = [monthly(instrument, settings) for instrument in INSTRUMENTS.values()]
    return [*instruments, factors(settings), validation(settings), record(settings)]


def default_layouts() -> list[Layout]:
    return all_layouts(StratosphereSettings())
