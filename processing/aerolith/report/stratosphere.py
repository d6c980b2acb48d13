"""Figures of the stratospheric record, after Kovilakam et al. (2020)."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm, Normalize
from matplotlib.figure import Figure
from numpy.typing import NDArray

from aerolith.report import style
from aerolith.report.contents import Item
from aerolith.report.maps import degree_ticks, latitude
from aerolith.report.reduce import every_month, span, time_mean

INSTRUMENTS = {"sage2": "SAGE II", "sage3": "SAGE III/ISS", "osiris": "OSIRIS", "calipso_strat": "CALIPSO"}


def _section(ax: Axes, values: xr.DataArray, norm: Normalize, cmap: str = "viridis") -> Any:
    x, y = style.edges(values["lat"], 5), style.edges(values["altitude"])
    shown = style.mesh(ax, x, y, values.transpose("altitude", "lat"), norm, cmap)
    if values.isnull().all():
        style.say_empty(ax)
    degree_ticks(ax.xaxis, latitude, 4)
    ax.set(xlabel="Latitude", ylabel="Altitude (km)")
    ax.label_outer()
    return shown


def _rows(title: str, *rows: tuple[xr.DataArray, str, Normalize, str]) -> tuple[Figure, NDArray]:
    """A row of sections for each (values, name, scale, colours), and a column for each wavelength."""
    style.need_values(str(rows[0][0].name), *(row[0] for row in rows))
    wavelengths = np.atleast_1d(rows[0][0]["wavelength"].values)
    figure, axes = style.panels(len(rows), wavelengths.size, 0.8 + 2.1 * len(rows), title)
    for row, (values, name, norm, cmap) in zip(axes, rows, strict=True):
        for ax, wavelength in zip(row, wavelengths, strict=True):
            one = values.sel(wavelength=wavelength) if "wavelength" in values.dims else values
            shown = _section(ax, one, norm, cmap)
        style.colour_bar(row, shown, style.label(values, name), aspect=15)
    style.letter(axes, [f"{wavelength:g} nm" for _ in rows for wavelength in wavelengths])
    return figure, axes


@style.figure
def extinction_sections(record: xr.Dataset) -> Figure:
    """The merged extinction, averaged over the record, with the mean tropopause."""
    style.need(record, "extinction")
    mean = time_mean(record["extinction"])
    figure, axes = _rows(f"Mean of {span(record)}", (mean, "Extinction", style.scale(mean, log=True), "viridis"))
    if "tropopause" in record:
        tropopause = time_mean(record["tropopause"])
        for ax in axes.flat:
            ax.plot(record["lat"], tropopause, "--", color=style.RED, scalex=False, scaley=False)
    return figure


@style.figure
def osiris_deviation_sections(record: xr.Dataset) -> Figure:
    """The relative standard deviation of converted OSIRIS extinction (Eq. S2), averaged over the record."""
    style.need(record, "osiris_relative_std")
    mean = time_mean(record["osiris_relative_std"])
    return _rows(f"Mean of {span(record)}", (mean, "Deviation of OSIRIS", style.scale(mean, low=0), "plasma"))[0]


@style.figure
def exponent_sections(factors: xr.Dataset, month: int | None = None) -> Figure:
    """The Ångström exponent and its deviation in one calendar month, or averaged over all."""
    style.need(factors, "angstrom", "angstrom_std")
    exponent, deviation = (
        (values.sel(month=month) if month else values.mean("month", keep_attrs=True))
        for values in (factors["angstrom"].compute(), factors["angstrom_std"].compute())
    )
    return _rows(
        style.MONTH_NAMES[month - 1] if month else "Mean over the calendar months",
        (exponent, "Exponent η", style.scale(exponent), "viridis"),
        (deviation, "Standard deviation of η", style.scale(deviation, low=0), "plasma"),
    )[0]


@style.figure
def scale_factor_sections(factors: xr.Dataset) -> Figure:
    """CALIPSO's scale factor and its relative standard deviation (Eq. S3 and S4)."""
    style.need(factors, "scale_factor", "scale_factor_relative_std")
    factor, deviation = factors["scale_factor"].compute(), factors["scale_factor_relative_std"].compute()
    return _rows(
        "",
        (factor, "Scale factor", style.scale(factor), "viridis"),
        (deviation, "Relative deviation", style.scale(deviation, low=0), "plasma"),
    )[0]


@style.figure
def error_sections(validation: xr.Dataset, statistic: str = "rmse") -> Figure:
    """The `rmse` or `bias` of each converted instrument against SAGE, in years that were left out of the factors."""
    style.need(validation, statistic)
    errors = validation[statistic].compute()
    style.need_values(statistic, errors)
    size = style.scale(abs(errors), low=0)
    label, norm, cmap = (
        ("Bias", CenteredNorm(0, size.vmax), "RdBu_r") if statistic == "bias" else ("RMSE", size, "plasma")
    )
    names = errors["instrument"].values
    return _rows("", *((errors.sel(instrument=name), f"{label} of {name.upper()}", norm, cmap) for name in names))[0]


@style.figure
def instrument_sections(*monthly: xr.Dataset | None) -> Figure:
    """The mean of the monthly medians of each instrument's own store, at its shortest wavelength."""
    found = [
        (store, time_mean(store[name].isel(wavelength=0)), name.removesuffix("_median"))
        for store in monthly
        for name in ("extinction_median", "backscatter_median")
        if store is not None and name in store
    ]
    style.need_values("extinction or backscatter", *(mean for _, mean, _ in found))
    columns = 1 if len(found) == 1 else 2
    rows = -(-len(found) // columns)
    figure, axes = style.panels(rows, columns, 0.6 + 2.2 * rows)
    titles = []
    for ax, (store, mean, quantity) in zip(axes.flat, found, strict=False):
        shown = _section(ax, mean, style.scale(mean, log=True))
        style.colour_bar(ax, shown, style.label(mean, f"{quantity}, {float(mean['wavelength']):g} nm"), aspect=15)
        name = next((name for name in INSTRUMENTS.values() if f" {name} " in store.attrs.get("title", "")), "")
        titles.append(f"{name}, {span(store)}")
    for ax in axes.flat[len(found) :]:
        ax.set_axis_off()
    style.letter(axes, titles)
    return figure


@style.figure
def optical_depth(record: xr.Dataset) -> Figure:
    """Optical depth above the tropopause, by time and latitude."""
    style.need(record, "optical_depth")
    depth = record["optical_depth"].compute()
    style.need_values("optical depth", depth)
    depth = every_month(depth).transpose("wavelength", "lat", "time")
    months = depth["time"].values.astype("M8[M]")
    times, norm = (
        np.append(months, months[-1] + np.timedelta64(1, "M")).astype("M8[D]"),
        style.scale(depth, log=True, top=100),
    )
    figure, axes = style.panels(depth.sizes["wavelength"], 1, 0.5 + 1.9 * depth.sizes["wavelength"], sharex=True)
    for ax, values in zip(axes.flat, depth, strict=True):
        shown = style.mesh(ax, times, style.edges(depth["lat"], 5), values, norm)
        degree_ticks(ax.yaxis, latitude)
        style.date_axis(ax, times[0], times[-1])
        if months.size <= 6:
            ax.set_xticks(times[:-1] + np.timedelta64(15, "D"), months.astype(str))
        ax.set(ylabel="Latitude", xlim=(times[0], times[-1]))
    style.colour_bar(axes, shown, "Stratospheric optical depth")
    style.letter(axes, [f"{wavelength:g} nm" for wavelength in depth["wavelength"].values])
    return figure


ITEMS = [
    Item("Optical depth", "Of the merged record, above the tropopause.", optical_depth, ("stratosphere",)),
    Item(
        "Merged extinction",
        "SAGE where there is any, then OSIRIS, then CALIPSO. The dashed line is the tropopause.",
        extinction_sections,
        ("stratosphere",),
    ),
    Item(
        "Each instrument",
        "Means of the monthly zonal medians, as measured.",
        instrument_sections,
        (),
        tuple(f"{name}_monthly" for name in INSTRUMENTS),
    ),
    Item(
        "Ångström exponent",
        "It takes OSIRIS from 750 nm to each SAGE wavelength, and is negative for ordinary aerosol.",
        exponent_sections,
        ("stratosphere_factors",),
    ),
    Item(
        "Deviation of converted OSIRIS extinction",
        "The zonal deviation and that of the exponent together, relative to the extinction.",
        osiris_deviation_sections,
        ("stratosphere",),
    ),
    Item(
        "CALIPSO scale factor",
        "Converted OSIRIS extinction over CALIPSO backscatter at 532 nm.",
        scale_factor_sections,
        ("stratosphere_factors",),
    ),
    Item(
        "Conversions against SAGE: RMSE",
        "Each year is converted with factors from the other years.",
        error_sections,
        ("stratosphere_validation",),
    ),
    Item(
        "Conversions against SAGE: bias",
        "One year's excess is another's deficit, so OSIRIS's is small whatever the data. Go by the RMSE.",
        partial(error_sections, statistic="bias"),
        ("stratosphere_validation",),
    ),
]
