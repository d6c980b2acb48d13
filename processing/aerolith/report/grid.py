"""Figures of the monthly statistics that `aerolith grid` makes."""

from collections.abc import Iterator, Mapping
from functools import partial

import xarray as xr
from matplotlib.figure import Figure

from aerolith.report import style
from aerolith.report.contents import Item
from aerolith.report.maps import extent_of, world_map
from aerolith.report.reduce import area_mean, every_month, series, span, time_mean

MOST_COLUMNS = 1440


@style.figure
def overview(monthly: xr.Dataset, name: str) -> Figure:
    """A map of `<name>_mean` over the record, and its area mean by month."""
    style.need(monthly, f"{name}_mean")
    variable = monthly[f"{name}_mean"]
    what = variable.attrs["long_name"].removeprefix("monthly mean of ")
    others = [dim for dim in variable.dims if dim not in ("time", "lat", "lon")]
    what += f", mean over {' and '.join(map(str, others))}" if others else ""
    step = -(-variable.sizes["lon"] // MOST_COLUMNS)

    def flat(values: xr.DataArray) -> xr.DataArray:
        return values.mean(others) if others else values

    mean = time_mean(variable, flat)
    style.need_values(name, mean)
    if step > 1:  # More cells than the figure has dots.
        mean = mean.coarsen(lat=min(step, mean.sizes["lat"]), lon=step, boundary="trim").mean()  # type: ignore[attr-defined]
    line = series(variable, lambda piece: area_mean(flat(piece))).dropna("time")
    several = line.size > 1
    figure, axes = style.panels(1 + several, 1, 3.5 + 1.6 * several, height_ratios=[2.5, 1][: 1 + several])
    shown = world_map(axes[0, 0], mean, style.scale(mean), extent_of(mean))
    axes[0, 0].tick_params(labelbottom=True)
    style.colour_bar(axes[0, 0], shown, style.label(variable, what))
    style.letter(axes, [f"Mean of the monthly means, {span(line)}", "Mean over the cells with data"][: 1 + several])
    if several:
        line = every_month(line)
        axes[1, 0].plot(line["time"], line, marker="o")
        axes[1, 0].set_ylabel(style.label(variable, name.replace("_", " ").replace("aod", "AOD").replace("ssa", "SSA")))
        style.date_axis(axes[1, 0], *line["time"].values[[0, -1]])
    return figure


def items(stores: Mapping[str, xr.Dataset]) -> Iterator[Item]:
    for key, store in stores.items():
        for variable in map(str, store.data_vars) if key.endswith("_monthly") and "lon" in store.dims else ():
            if variable.endswith("_mean") and (name := variable.removesuffix("_mean")) + "_count" in store:
                caption = "The series follows the cells that were sampled as well as the values in them."
                yield Item(f"{key}: {name}", caption, partial(overview, name=name), (key,))
