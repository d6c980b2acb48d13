"""Figures of polar aerosol and sea ice, after Huang et al. (2018)."""

import textwrap

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from aerolith.polar.cells import WINTER
from aerolith.polar.regional import LOW_KM
from aerolith.report import style
from aerolith.report.contents import Item
from aerolith.report.maps import polar_map
from aerolith.report.reduce import span, time_mean

POLES = {"north": "Arctic", "south": "Antarctic"}
KINDS = {"night": style.BLUE, "day": style.RED, "night_equivalent": "black"}
ICE = {"total": "black", "first_year": style.ORANGE, "multi_year": style.PURPLE}
SURFACES = {"first_year": style.ORANGE, "multi_year": style.PURPLE, "ice_free": style.GREEN, "open_water": style.BLUE}
PER_MEGAMETRE = 1e3  # From km-1.
EXTINCTION = "Extinction at 532 nm (Mm⁻¹)"


def _words(name: str) -> str:
    return name.replace("_", "-").replace("open-water", "open water")


def _by_month(values: xr.DataArray) -> xr.DataArray:
    return values.groupby("time.month").mean().reindex(month=range(1, 13))


@style.figure
def extinction_maps(extinction: xr.Dataset) -> Figure:
    """Night, day and night-equivalent extinction below 2 km: in winter, or in all months if the store has no winter."""
    style.need(extinction, *(f"extinction_{kind}" for kind in KINDS))
    low = extinction.isel(altitude=extinction["altitude"].values < LOW_KM)
    maps = {}
    for hemisphere, pole in POLES.items():
        cap, when = low.isel(lat=(low["lat"].values > 0) == (hemisphere == "north")), span(low)
        if "time" in cap.dims and (winter := np.isin(cap["time"].dt.month, list(WINTER[hemisphere]))).any():
            cap, when = cap.isel(time=winter), "winter"
        if cap.sizes["lat"]:
            means = [time_mean(cap[f"extinction_{kind}"], lambda piece: piece.mean("altitude")) for kind in KINDS]
            if any(mean.notnull().any() for mean in means):
                maps[f"{pole}, {when}"] = [PER_MEGAMETRE * mean for mean in means]
    style.need_values("extinction", *(mean for row in maps.values() for mean in row))
    norm = style.scale(*(mean for row in maps.values() for mean in row), low=0)
    figure, axes = style.panels(len(maps), len(KINDS), 0.4 + 2.55 * len(maps))
    for row, (name, means) in zip(axes, maps.items(), strict=True):
        lat = means[0]["lat"].values
        for ax, mean in zip(row, means, strict=True):
            shown = polar_map(ax, mean, norm, lat[0] > 0, np.abs(style.edges(lat)).min())
        row[0].text(-0.02, 0.5, name, transform=row[0].transAxes, rotation=90, ha="right", va="center", size=8.5)
    style.letter(axes, [_words(kind).capitalize() for _ in maps for kind in KINDS])
    style.colour_bar(axes, shown, f"{EXTINCTION}, below {LOW_KM:g} km", shrink=0.85)
    return figure


@style.figure
def scale_factor_fit(factors: xr.Dataset) -> Figure:
    """The day-to-night detection ratio against backscatter, with the fitted and published lines (Figs. S1d, S2d)."""
    binned = ("binned_backscatter", "binned_ratio", "binned_ratio_low", "binned_ratio_high")
    style.need(factors, *binned, "intercept", "slope", "published_intercept", "published_slope", "reason")
    style.need_values("coefficients", factors["published_intercept"])
    figure, axes = style.panels(1, 2, 3.4, sharey=True)
    for ax, hemisphere in zip(axes.flat, POLES, strict=True):
        fit = factors.sel(hemisphere=hemisphere).compute()
        x, y, low, high = (fit[name].values for name in binned)
        if np.isfinite(y).any():
            ax.vlines(x, low, high, color=style.BLUE, linewidth=0.8)
            ax.plot(x, y, "o", color=style.BLUE, markersize=4, label="median and quartiles")
        ends = np.array([0, 1.08 * np.nanmax(x if np.isfinite(x).any() else fit["backscatter_bin"])])
        for prefix, name, line in (("", "fitted", "k-"), ("published_", "published", "k--")):
            a, b = float(fit[f"{prefix}intercept"]), float(fit[f"{prefix}slope"])
            if np.isfinite(a):
                ax.plot(ends, a + b * ends, line, label=f"{name}: {a:.3f} {'−+'[b >= 0]} {abs(b):.3f} β")
        if reason := fit["reason"].item():
            ax.text(0.97, 0.03, textwrap.fill(f"No fit: {reason}", 40), transform=ax.transAxes, ha="right")
        ax.set(xlabel="Backscatter β (Mm⁻¹ sr⁻¹)", xlim=ends)
        ax.legend(loc="upper left")
    axes[0, 0].set(ylabel="Detection frequency, day over night", ylim=(0, 1.2 * axes[0, 0].get_ylim()[1]))
    style.letter(axes, list(POLES.values()))
    return figure


@style.figure
def cycles_and_profiles(statistics: xr.Dataset) -> Figure:
    """Seasonal cycles below 2 km and winter profiles of night, day and night-equivalent extinction (Fig. S3)."""
    names = [f"{shape}_{kind}" for shape in ("cycle", "profile") for kind in KINDS]
    style.need(statistics, *names)
    found = PER_MEGAMETRE * statistics[names].compute()
    style.need_values("extinction", *found.values())
    figure, axes = style.panels(2, 2, 5.2, width_ratios=[1.5, 1])
    for (cycle, profile), hemisphere in zip(axes, POLES, strict=True):
        pole = found.sel(hemisphere=hemisphere)
        for kind, colour in KINDS.items():
            look = {"color": colour, "linestyle": "--" if kind == "night_equivalent" else "-"}
            cycle.plot(pole["month"], pole[f"cycle_{kind}"], marker="o", label=_words(kind), **look)
            profile.plot(pole[f"profile_{kind}"], pole["altitude"], **look)
        for ax, shape in ((cycle, "cycle"), (profile, "profile")):
            if all(pole[f"{shape}_{kind}"].isnull().all() for kind in KINDS):
                style.say_empty(ax)
        style.month_axis(cycle)
        cycle.set(ylabel=EXTINCTION, ylim=(min(cycle.get_ylim()[0], 0), 1.05 * cycle.get_ylim()[1]))
        profile.set(xlabel=EXTINCTION, ylabel="Altitude (km)", ylim=(0, style.edges(pole["altitude"])[-1]))
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    style.letter(axes, [f"{pole}, {what}" for pole in POLES.values() for what in (f"below {LOW_KM:g} km", "winter")])
    return figure


@style.figure
def sea_ice_cycle(sea_ice: xr.Dataset, measure: str = "extent") -> Figure:
    """The mean seasonal cycle of total, first-year and multi-year `extent` or `area` (Fig. S4).

    Where a calendar month is split into parts in some years, only those years count, so that the parts add up.
    """
    style.need(sea_ice, *(f"{measure}_{part}" for part in ICE))
    parts = {part: sea_ice[f"{measure}_{part}"].compute() for part in ICE}
    style.need_values("sea ice", parts["total"])
    cycles = {part: _by_month(values.where(parts["first_year"].notnull())) for part, values in parts.items()}
    cycles["total"] = cycles["total"].fillna(_by_month(parts["total"]))
    return _cycles(cycles, ICE, style.label(parts["total"], f"Sea-ice {measure}"), span(sea_ice))


@style.figure
def extinction_over_ice(over_ice: xr.Dataset) -> Figure:
    """The mean seasonal cycle of night-equivalent extinction below 2 km over each kind of surface."""
    style.need(over_ice, "extinction_night_equivalent")
    values = PER_MEGAMETRE * over_ice["extinction_night_equivalent"].compute()
    style.need_values("extinction", values)
    cycles = {name: _by_month(values.sel(surface=name)) for name in SURFACES}
    return _cycles(cycles, SURFACES, EXTINCTION, span(over_ice))


def _cycles(cycles: dict[str, xr.DataArray], colours: dict[str, str], label: str, when: str) -> Figure:
    figure, axes = style.panels(1, 2, 3.1, sharey=True)
    for ax, hemisphere in zip(axes.flat, POLES, strict=True):
        for name, cycle in cycles.items():
            ax.plot(cycle["month"], cycle.sel(hemisphere=hemisphere), "o-", color=colours[name], label=_words(name))
        if all(cycle.sel(hemisphere=hemisphere).isnull().all() for cycle in cycles.values()):
            style.say_empty(ax)
        style.month_axis(ax)
    low, high = axes[0, 0].get_ylim()
    axes[0, 0].set(ylabel=label, ylim=(min(low, 0), 1.05 * high))
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=len(cycles))
    style.letter(axes, [f"{pole}, {when}" for pole in POLES.values()])
    return figure


ITEMS = [
    Item(
        "Extinction at the poles",
        "Means of the monthly means. Winter is November to April in the north and May to October in the south.",
        extinction_maps,
        ("polar_extinction",),
    ),
    Item(
        "Scale factor for the day's detections",
        "The scale factor is the reciprocal of the line.",
        scale_factor_fit,
        ("polar_factors",),
    ),
    Item(
        "Seasonal cycles and winter profiles",
        "Means by area. In summer there is night only at the region's rim, so the night curve stands for less of it.",
        cycles_and_profiles,
        ("polar_statistics",),
    ),
    Item(
        "Sea-ice cycle",
        "Multi-year ice is what was there at the last summer minimum; a month with none before it has a total only.",
        sea_ice_cycle,
        ("sea_ice",),
    ),
    Item(
        "Extinction by surface",
        f"Night-equivalent, below {LOW_KM:g} km. Ice-free cells include land.",
        extinction_over_ice,
        ("polar_ice_extinction",),
    ),
]
