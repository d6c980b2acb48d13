"""Figures of satellite ozone against sondes, after Rawat et al. (2023)."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from aerolith.report import style
from aerolith.report.contents import Item, number
from aerolith.validation.statistics import compare

TRUTHS = {"sonde": ("sonde", style.RED), "sonde_smoothed": ("smoothed sonde", style.BLUE)}
COLUMNS = {"total": "Total", "utls": "400–70 hPa", "troposphere": "Troposphere"}
SLABS = ("50-10 hPa", "100-50 hPa", "300-100 hPa", "600-300 hPa")
KERNEL_ROWS_HPA = (10, 20, 30, 50, 70, 100, 150, 200, 300, 500, 700)
MOST_SITES = 6


def _pressure_axis(ax: Axes, top: float) -> None:
    ax.set(yscale="log", ylim=(1050, top), ylabel="Pressure (hPa)")
    style.log_ticks(ax.yaxis, 1050 / top)


def _need_matches(store: xr.Dataset, what: str, *arrays: xr.DataArray) -> None:
    misses = [str(text) for key, text in store.attrs.items() if key.startswith("nearest_miss")]
    if store.sizes.get("match") == 0:
        raise style.NothingToShow("; ".join(["no sonde has a match", *misses]))
    style.need_values(what, *arrays)


@style.figure
def kernels(matches: xr.Dataset) -> Figure:
    """Rows of the mean averaging kernel, and the sum of each row."""
    style.need(matches, "mean_kernel", "verticality", "pressure", "degrees_of_freedom")
    kernel, pressure = matches["mean_kernel"].values, matches["pressure"].values
    _need_matches(matches, "an averaging kernel", matches["mean_kernel"])
    shades = ScalarMappable(LogNorm(KERNEL_ROWS_HPA[0], KERNEL_ROWS_HPA[-1]), "viridis")
    figure, axes = style.panels(1, 2, 4.0, sharey=True, width_ratios=[1.6, 1])
    rows, sums = axes.flat
    for row in np.abs(np.log(pressure[:, None] / KERNEL_ROWS_HPA)).argmin(axis=0):
        rows.plot(kernel[row], pressure, color=shades.to_rgba(pressure[row]))
    bar = figure.colorbar(shades, ax=rows, label="Pressure of the retrieved layer (hPa)", aspect=30, pad=0.02)
    style.log_ticks(bar.ax.yaxis, KERNEL_ROWS_HPA[-1] / KERNEL_ROWS_HPA[0])
    bar.ax.invert_yaxis()
    verticality = matches["verticality"].compute()
    sums.fill_betweenx(pressure, verticality.min("match"), verticality.max("match"), alpha=0.2, lw=0, label="range")
    sums.plot(verticality.mean("match"), pressure, label="mean")
    sums.legend()
    for ax, name in ((rows, "Averaging kernel"), (sums, "Sum of the row")):
        ax.axvline(0, color="0.6", linewidth=0.6)
        ax.set_xlabel(name)
    _pressure_axis(rows, 1)
    freedom = number(matches["degrees_of_freedom"].compute().mean(), ".2f")
    style.letter(axes, [f"Mean kernel, {freedom} degrees of freedom", "Verticality"])
    return figure


@style.figure
def error_profiles(validation: xr.Dataset, weighting: str = "W0") -> Figure:
    """Bias, RMSE and r² by layer, with 95 % intervals, under the weighting `W0`, `W1` or `W2`."""
    labels = {"bias": "Bias (%)", "rmse": "RMSE (%)", "r2": "r²"}
    names = [name for key in labels for name in (key, f"{key}_low", f"{key}_high", f"first_guess_{key}")]
    style.need(validation, *names, "count", "pressure")
    found = validation[[*names, "count"]].sel(weighting=weighting).compute()
    style.need_values("bias", found["bias"])
    pressure = found["pressure"].values
    figure, axes = style.panels(1, 3, 4.2, sharey=True)
    for ax, (name, label) in zip(axes.flat, labels.items(), strict=True):
        for truth, (described, colour) in TRUTHS.items():
            one = found.sel(truth=truth)
            if one["bias"].notnull().any():
                ax.fill_betweenx(pressure, one[f"{name}_low"], one[f"{name}_high"], color=colour, alpha=0.2, lw=0)
                ax.plot(one[name], pressure, color=colour, label=f"retrieval against {described}")
        if (guess := found[f"first_guess_{name}"].sel(truth="sonde")).notnull().any():
            ax.plot(guess, pressure, "--", color="0.3", linewidth=0.9, label="first guess against sonde")
        ax.set_xlabel(label)
    axes[0, 0].axvline(0, color="0.6", linewidth=0.6)
    axes[0, 1].set_xlim(left=0)
    axes[0, 2].set_xlim(0, 1.02)
    _pressure_axis(axes[0, 0], 0.85 * pressure[found["count"].max("truth").values > 0].min())
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    style.letter(axes, [f"Bias, {weighting}", f"RMSE, {weighting}", f"Up to {int(found['count'].max())} pairs"])
    return figure


@style.figure
def column_scatter(matches: xr.Dataset) -> Figure:
    """Total, UTLS and tropospheric columns of each satellite against the sondes' (Table S4)."""
    style.need(matches, "satellite_column", "sonde_column", "instrument")
    found = matches[["satellite_column", "sonde_column", "instrument"]].sel(column=list(COLUMNS)).compute()
    _need_matches(matches, "columns", found["satellite_column"] + found["sonde_column"])
    figure, axes = style.panels(1, 3, 3.0)
    for ax, column in zip(axes.flat, COLUMNS, strict=True):
        x, y = (found[name].sel(column=column).values for name in ("sonde_column", "satellite_column"))
        paired = np.isfinite(x + y)
        ax.set(xlabel="Sonde (DU)", box_aspect=1)
        if not paired.any():
            style.say_empty(ax)
            continue
        for name, colour in zip(np.unique(found["instrument"]), style.COLOURS, strict=False):
            if (rows := paired & (found["instrument"].values == name)).any():
                text = f"{name.upper()}: N = {rows.sum()}, r² = {number(compare(y[rows], x[rows]).r ** 2, '.2f')}"
                ax.plot(x[rows], y[rows], "o", color=colour, alpha=0.7, markersize=3.5, mew=0, label=text)
        both = np.append(x[paired], y[paired])
        ends = np.array([both.min(), both.max()]) + np.array([-0.08, 0.2]) * max(np.ptp(both), 5)
        ax.plot(ends, ends, color="black", linewidth=0.8)
        ax.set(xlim=ends, ylim=ends)
        ax.legend(loc="upper left", handletextpad=0, borderpad=0, fontsize=7)
    axes[0, 0].set_ylabel("Satellite (DU)")
    style.letter(axes, list(COLUMNS.values()))
    return figure


@style.figure
def layer_series(matches: xr.Dataset) -> Figure:
    """The satellite's partial column less the sonde's, in four layers, at each launch (Fig. S7)."""
    style.need(matches, "column_difference", "time")
    difference, time = matches["column_difference"].sel(column=list(SLABS)).compute(), matches["time"].values
    _need_matches(matches, "partial columns", difference)
    figure, axes = style.panels(len(SLABS), 1, 5.8, sharex=True)
    for ax, slab in zip(axes.flat, SLABS, strict=True):
        ax.axhline(0, color="0.6", linewidth=0.6)
        for (truth, (described, colour)), marker in zip(TRUTHS.items(), "+o", strict=True):
            values = difference.sel(truth=truth, column=slab)
            ax.plot(time, values, marker, color=colour, markersize=3.5, mew=0.7, label=f"against {described}")
        ax.set_ylabel("Difference (%)")
    style.date_axis(axes[-1, 0], time.min(), time.max())
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=2)
    style.letter(axes, [slab.replace("-", "–") for slab in SLABS])
    return figure


@style.figure
def sonde_series(columns: xr.Dataset) -> Figure:
    """Total and tropospheric ozone of the flights that pass their checks, by station."""
    names = {"column_total": "Total", "column_troposphere": "Troposphere"}
    style.need(columns, *names, "passed", "site", "time")
    flights = columns[[*names, "site"]].compute().isel(launch=columns["passed"].values == 1)
    style.need_values("a column from a flight that passes its checks", *(flights[name] for name in names))
    site, time = flights["site"].values, flights["time"].values
    sites, counts = np.unique(site, return_counts=True)
    named = sites[np.argsort(-counts, kind="stable")[:MOST_SITES]]
    figure, axes = style.panels(2, 1, 4.2, sharex=True)
    for ax, name in zip(axes.flat, names, strict=True):
        values = flights[name].values
        if (rest := ~np.isin(site, named)).any():
            ax.plot(time[rest], values[rest], ".", color="0.6", label="other stations")
        for each, marker in zip(named, "os^DvP", strict=False):
            ax.plot(time[site == each], values[site == each], marker, ms=3.5, mew=0, label=style.plain(each, 24))
        ax.set_ylabel("Ozone (DU)")
    style.date_axis(axes[-1, 0], time.min(), time.max())
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
    style.letter(axes, list(names.values()))
    return figure


_MATCHES = ("ozone_matches",)
ITEMS = [
    Item("Averaging kernels", "How a retrieved layer responds to the true ozone in each layer.", kernels, _MATCHES),
    Item(
        "Bias and RMSE",
        "Satellite less sonde, all instruments and stations together, unweighted. Shading is the 95 % interval.",
        error_profiles,
        ("ozone_validation",),
    ),
    Item(
        "Columns",
        "The troposphere ends at the satellite's tropopause. The line is 1:1.",
        column_scatter,
        _MATCHES,
    ),
    Item("Layers over time", "Satellite less sonde, relative to the sonde.", layer_series, _MATCHES),
    Item("Sonde columns", "Flights that fail a quality check are left out.", sonde_series, ("sonde_columns",)),
]
