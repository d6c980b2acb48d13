"""`sonde_columns.zarr`: each flight's columns, beside OMI's and MLS's."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from aerolith.ozone.balloon import tropopause_hpa
from aerolith.ozone.settings import OzoneSettings
from aerolith.ozone.stations import sites
from aerolith.pipeline.samples import Samples
from aerolith.products.ozone import layouts, selection
from aerolith.readers.mls import stratosphere
from aerolith.storage.layout import Layout
from aerolith.storage.urls import file_name
from aerolith.validation.collocation import Points
from aerolith.validation.columns import Climatology, OzoneAscent

FINGERPRINT = "aerolith_sondes"  # The attribute by which a later run knows that the launches are still these.


def profile(sonde: xr.Dataset, name: str) -> NDArray:
    """One of a flight's columns; all NaN if its file lacks it."""
    return sonde.variables[name].values[0] if name in sonde else np.full(sonde.sizes["level"], np.nan)


def measured_ozone(sonde: xr.Dataset) -> OzoneAscent:
    """Zero stands for a missing value, except where the ozone hole can make it true."""
    ozone = profile(sonde, "ozone")
    return OzoneAscent(profile(sonde, "pressure"), np.where((ozone > 0) | (sonde["lat"].item() < -50), ozone, np.nan))


def launches(sondes: Samples) -> list[tuple]:
    """The time, latitude and longitude of each flight, and whether it passes its checks."""
    return [(*(axis[0] for axis in selection.points(sonde)), not sonde.attrs["flags"]) for sonde in sondes]


def table(layout: Layout, rows: Sequence[Mapping[str, Any]], dim: str) -> xr.Dataset:
    """The layout's variables along `dim`, from one mapping for each row. What a row lacks is NaN."""
    variables = {}
    for name, variable in layout.variables.items():
        if variable.dims[0] == dim:
            shape = [len(np.asarray(layout.fixed[other])) for other in variable.dims[1:]]
            dtype = {"str": "O", "datetime64": "datetime64[ns]"}.get(variable.dtype, variable.dtype)
            values = np.array([row.get(name, np.full(shape, np.nan)) for row in rows], dtype)
            variables[name] = (variable.dims, values.reshape(len(rows), *shape))
    return xr.Dataset(variables)


def compute(
    settings: OzoneSettings,
    climatology: Climatology | None,
    fingerprint: str,
    sondes: Samples,
    omi: Samples,
    mls: Samples,
) -> xr.Dataset:
    rows = sorted((_flight(sonde, settings, climatology) for sonde in sondes), key=lambda r: (r["time"], r["url"]))
    places = Points(*(np.array([row[name] for row in rows]) for name in Points._fields))
    spellings = sites([row["station"] for row in rows], places.lat, places.lon)
    for row, site, total in zip(rows, spellings, _omi_totals(places, omi), strict=True):
        factor = total / row["column_total"] if row["column_total"] > 0 else np.nan
        row.update(site=site, omi_total=total, normalisation_factor=factor)
    for n, (pair, found) in selection.best_profiles(places, mls, settings.mls_distance_km, settings.mls_hours).items():
        levels = (rows[n]["tropopause_pressure"], *layouts.MLS_UTLS_HPA)
        above, lower, upper = (stratosphere(found["pressure"].values, found["ozone"].values, p) for p in levels)
        rows[n].update(mls_distance=pair.km, mls_stratosphere=above, mls_utls=lower - upper)
        rows[n].update(omi_mls_troposphere=rows[n]["omi_total"] - above)
    return table(layouts.sonde_columns(settings), rows, "launch").assign_attrs({FINGERPRINT: fingerprint})


def _flight(sonde: xr.Dataset, settings: OzoneSettings, climatology: Climatology | None) -> dict[str, Any]:
    time, lat, lon = (axis[0] for axis in selection.points(sonde))
    ozone, month = measured_ozone(sonde), time.astype("datetime64[M]").astype(int) % 12 + 1
    residual = climatology.residual(month, lat, ozone.top_hpa) if climatology else ozone.residual()
    tropopause = tropopause_hpa(profile(sonde, "pressure"), profile(sonde, "temperature"))
    return {
        "time": time,
        "lat": lat,
        "lon": lon,
        "url": sonde.attrs["url"],
        "file": file_name(sonde.attrs["url"]),
        "station": sonde.attrs["station"],
        "flags": sonde.attrs["flags"],
        "passed": not sonde.attrs["flags"],
        "burst_pressure": sonde["burst_pressure"].item(),
        "tropopause_pressure": tropopause,
        "column_to_burst": sonde["column_to_burst"].item(),
        "column_residual": residual if ozone.top_hpa <= settings.total_needs_hpa else np.nan,
        "column_total": ozone.total(residual, settings.total_needs_hpa),
        "column_utls": ozone.column(*layouts.UTLS_HPA),
        "column_troposphere": ozone.from_ground(tropopause),
    }


def _omi_totals(places: Points, grids: Samples) -> NDArray:
    totals, days = np.full(places.lat.size, np.nan), selection.local_days(places)
    for grid in grids:  # The newest delivery comes first, and keeps its place.
        for day, values in zip(grid["time"].values, grid["total_column"].values, strict=True):
            wanted = np.flatnonzero((days == day.astype("datetime64[D]")) & np.isnan(totals))
            rows, columns, inside = selection.cells(grid, places.lat[wanted], places.lon[wanted])
            totals[wanted] = np.where(inside, values[rows, columns], np.nan)
    return totals
