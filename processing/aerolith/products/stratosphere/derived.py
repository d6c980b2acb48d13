"""What workers compute from the monthly stores: the factors, their validation and the merged record."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from aerolith.products.stratosphere import layouts
from aerolith.products.stratosphere.layouts import INSTRUMENTS
from aerolith.storage.layout import Layout
from aerolith.storage.store import View
from aerolith.stratosphere import conversion
from aerolith.stratosphere.factors import WAVELENGTH_NM, Series, fit, leave_one_year_out
from aerolith.stratosphere.record import merge, optical_depth, standard_tropopause
from aerolith.stratosphere.settings import StratosphereSettings
from aerolith.stratosphere.zonal import by_group

Views = Mapping[str, View | None]


class Zonal(NamedTuple):
    """One instrument's months. A cell with too few values is NaN, like a month that it lacks."""

    median: NDArray  # (time, wavelength, lat, altitude)
    std: NDArray
    tropopause: NDArray  # (time, lat)


def _read(name: str, view: View | None, months: Sequence[str], settings: StratosphereSettings, rows: slice) -> Zonal:
    instrument, lats = INSTRUMENTS[name], settings.bands.lat[rows].size
    channels = [i for i, nm in enumerate(instrument.wavelengths_nm) if name != "sage3" or nm != conversion.OSIRIS_NM]
    shape = (len(months), len(channels), lats, settings.altitude.size)
    zonal = Zonal(np.full(shape, np.nan), np.full(shape, np.nan), np.full((len(months), lats), np.nan))
    if view and view.periods:
        names = [f"{instrument.quantity}_{suffix}" for suffix in ("median", "std", "count")]
        median, std, count, tropopause, tropopauses = view.values(
            [*names, "tropopause", "tropopause_count"], rows
        ).values()
        places = [months.index(month) for month in view.periods]
        zonal.median[places] = np.where(count >= settings.min_count, median, np.nan)[:, channels]
        zonal.std[places] = std[:, channels]
        zonal.tropopause[places] = np.where(tropopauses >= settings.min_count, tropopause, np.nan)
    return zonal


def _series(settings: StratosphereSettings, views: Views) -> tuple[Series, NDArray]:
    """Every month of these views, and its tropopause."""
    months = sorted({month for view in views.values() if view for month in view.periods})
    zonal = {name: _read(name, views[name], months, settings, slice(None)) for name in INSTRUMENTS}
    sage = merge([zonal["sage2"].median, zonal["sage3"].median])[0]
    series = Series(np.array(months, "datetime64[M]"), sage, zonal["osiris"].median, zonal["calipso"].median)
    return series, merge([each.tropopause for each in zonal.values()])[0]


def _dataset(layout: Layout, arrays: Mapping[str, NDArray], notes: Sequence[str]) -> xr.Dataset:
    variables = {name: (layout.variable(name).dims, array) for name, array in arrays.items()}
    return xr.Dataset(variables, attrs={"notes": "\n".join(notes)} if notes else {})


def factors(settings: StratosphereSettings, **views: View) -> xr.Dataset:
    series, tropopause = _series(settings, views)
    angstrom, scale = fit(series, settings.smooth, settings.fill_cells)
    arrays = {
        "angstrom": angstrom.value,
        "angstrom_std": angstrom.std,
        "angstrom_count": angstrom.count,
        "angstrom_filled": angstrom.filled,
        "scale_factor": scale.value,
        "scale_factor_relative_std": conversion.relative_std(scale.std, scale.value),
        "scale_factor_count": scale.count,
        "scale_factor_filled": scale.filled,
        "tropopause": by_group(tropopause, series.calendar_months, 12).median,
    }
    notes, enough = [], f"{settings.min_count} values (stratosphere.min_count) and a positive median"
    lacking = [str(month + 1) for month in range(12) if np.isnan(angstrom.value[month]).all()]
    if len(lacking) == 12:
        notes.append(f"There is no Ångström exponent: in no cell do both SAGE and OSIRIS have {enough}.")
    elif lacking:
        notes.append(
            f"OSIRIS is not converted in calendar months {', '.join(lacking)}, which have no overlap with SAGE."
        )
    if angstrom.count.max() == 1:
        notes.append("Each exponent rests on one year, so it has no deviation and osiris_relative_std is NaN.")
    if views["calipso"].periods and np.isnan(scale.value).all():
        notes.append(f"There is no scale factor: in no cell do both converted OSIRIS and CALIPSO have {enough}.")
    return _dataset(layouts.factors(settings), arrays, notes)


def validation(settings: StratosphereSettings, **views: View) -> xr.Dataset:
    found = leave_one_year_out(_series(settings, views)[0], settings.smooth, settings.fill_cells)
    notes = [
        f"{INSTRUMENTS[name].title} is not validated: no cell that it shares with SAGE has a factor from other years."
        for name, count in zip(("osiris", "calipso"), found.count, strict=True)
        if views[name].periods and not count.any()
    ]
    return _dataset(layouts.validation(settings), {"count": found.count, "bias": found.bias, "rmse": found.rmse}, notes)


def record(
    settings: StratosphereSettings, period: str, rows: slice, factors: View | None, **views: View | None
) -> dict[str, NDArray]:
    zonal = {name: Zonal(*(a[0] for a in _read(name, views[name], [period], settings, rows))) for name in INSTRUMENTS}
    of_month = ("angstrom", "angstrom_std", "angstrom_filled", "tropopause")
    names = (*of_month, "scale_factor", "scale_factor_filled")
    factor = dict.fromkeys(names, np.array(np.nan))
    if factors:
        stored = factors.values(names, rows)
        factor = {name: array[int(period[5:]) - 1] if name in of_month else array for name, array in stored.items()}

    median, std, _ = zonal["osiris"]
    osiris = conversion.convert_osiris(median, factor["angstrom"], WAVELENGTH_NM)
    deviation = conversion.converted_std(median, std, factor["angstrom"], factor["angstrom_std"], WAVELENGTH_NM)
    calipso = np.broadcast_to(conversion.convert_calipso(zonal["calipso"].median, factor["scale_factor"]), osiris.shape)
    extinction, source = merge([zonal["sage2"].median, zonal["sage3"].median, osiris, calipso])
    fallbacks = [factor["tropopause"], standard_tropopause(settings.bands.lat[rows])]
    tropopause, origin = merge([each.tropopause for each in zonal.values()] + fallbacks)
    tropopause = tropopause.astype(np.float32)  # As stored, so that a user's own sum takes the same levels.
    depth, coverage = optical_depth(extinction, settings.altitude, tropopause, settings.min_column_coverage)
    return {
        "osiris_extinction": osiris,
        "osiris_relative_std": conversion.relative_std(deviation, osiris),
        "calipso_extinction": calipso,
        "extinction": extinction,
        "source": source,
        "factor_filled": np.choose(source, [0, 0, 0, factor["angstrom_filled"], factor["scale_factor_filled"]]) == 1,
        "optical_depth": depth,
        "optical_depth_coverage": coverage,
        "tropopause": tropopause,
        "tropopause_source": origin - 1,
    }
