"""Sea-ice files of either product on their way to one map for each month and hemisphere."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from aerolith.gridding.grid import Grid, wrap_longitude
from aerolith.gridding.land import land_fraction
from aerolith.gridding.periods import MONTHS, Days
from aerolith.polar.cells import SIGNS
from aerolith.polar.ice import band_areas_km2
from aerolith.products.polar.layouts import MODELS
from aerolith.readers import merra, nsidc, nsidc_grid
from aerolith.readers.file import File
from aerolith.readers.reader import Names, Reader
from aerolith.readers.seaice import NAME

POLAR_FROM = 40  # Coverage is that of the cap beyond this latitude.
CAP_KM2 = float(band_areas_km2(np.array((90 + POLAR_FROM) / 2), 90 - POLAR_FROM, 360))


def reader(names: Mapping[str, Names]) -> Reader:
    """Reads MERRA or NSIDC, whichever a file is. `names` are the user's, by product."""
    return Reader(
        "seaice",
        "a MERRA or NSIDC-0051 sea-ice file",
        partial(_recognise, names),
        partial(_read, names),
        gridded=merra.QUANTITIES,
        days=_days,
    )


def _days(name: str) -> Days | None:
    return merra.days(name) or nsidc.days(name)


def _product(names: Mapping[str, Names], file: File) -> Reader | None:
    for product in (nsidc.READER, merra.READER):
        renamed = names[product.product].get(NAME)
        if product.recognise(file) or (renamed and file.is_container and file.container.find(renamed)):
            return product
    return None


def _recognise(names: Mapping[str, Names], file: File) -> bool:
    return _product(names, file) is not None


def _read(names: Mapping[str, Names], file: File, _: Names) -> xr.Dataset:
    product = _product(names, file)
    assert product
    maps = product.read(file, names[product.product])
    return maps.assign_attrs(version=f"{maps.attrs['model']} {maps.attrs['version']}")


def daily_means(maps: xr.Dataset) -> xr.Dataset:
    """What is kept of a file: a map for each day. The pole hole is ice, land has none, and NaN is missing ocean."""
    values, times = maps[NAME].values, maps["time"].values
    if "surface" in maps:
        meaning = {name: maps["surface"].values == code for code, name in enumerate(nsidc.SURFACES)}
        values = np.where(meaning["pole_hole"], np.float32(1), values)
        land, axes = (meaning["land"] | meaning["coast"]).any(axis=0), {}
    else:
        axes = {name: maps[name].values for name in ("lat", "lon")}
        land = land_fraction()[np.ix_(Grid().rows(axes["lat"]), Grid().columns(axes["lon"]))] > 0
    day = times.astype("datetime64[D]")
    groups = [day == each for each in np.unique(day)]
    means = np.array([_mean(values[group]) for group in groups], np.float32)
    variables = {
        NAME: (("day", "row", "column"), np.where(land & np.isnan(means), np.float32(0), means)),
        "land": (("row", "column"), land),
        "first": ("day", [times[group].min() for group in groups]),
        "last": ("day", [times[group].max() for group in groups]),
        "steps": ("day", [np.isfinite(values[group]).any(axis=(1, 2)).sum() for group in groups]),
    }
    return xr.Dataset(variables, axes)


def _mean(values: NDArray) -> NDArray:
    known = np.isfinite(values)
    return values.sum(axis=0, where=known, dtype=float) / np.where(known.any(axis=0), known.sum(axis=0), np.nan)


@dataclass
class IceMap:
    """One hemisphere's mean over a month, from files of one kind on one grid."""

    hemisphere: str
    model: str
    monthly: bool
    axes: tuple[NDArray, NDArray] | None  # Latitudes and longitudes; None for NSIDC's projection.
    land: NDArray
    _total: NDArray | float = 0.0
    _weight: NDArray | float = 0.0
    _spans: list[tuple[np.datetime64, np.datetime64]] = field(default_factory=list)

    def add(self, values: NDArray, first: np.datetime64, last: np.datetime64, steps: int) -> None:
        """One day's mean of `steps` maps, unless a newer file has given those times."""
        if steps and all(end < first or last < start for start, end in self._spans):
            self._spans.append((first, last))
            self._total = self._total + steps * np.nan_to_num(values.astype(float))
            self._weight = self._weight + steps * np.isfinite(values)

    @property
    def fraction(self) -> NDArray:
        return self._total / np.where(np.broadcast_to(self._weight, self.land.shape) > 0, self._weight, np.nan)

    @property
    def days(self) -> int:
        days = {first.astype("datetime64[D]").item() for first, _ in self._spans}
        return MONTHS.days(MONTHS.key(min(days))).last.day if self.monthly and days else len(days)

    @property
    def area_km2(self) -> NDArray:
        if self.axes is None:
            return nsidc_grid.geometry(self.hemisphere).area_km2
        return np.broadcast_to(band_areas_km2(self.axes[0], *map(_step, self.axes))[:, None], self.land.shape)

    @property
    def _polar_km2(self) -> NDArray:
        return self.area_km2 * (np.abs(self.axes[0][:, None]) >= POLAR_FROM if self.axes else 1)

    @property
    def missing(self) -> float:
        """The share of the map's ocean that has no value."""
        ocean = self._polar_km2[~self.land].sum()
        return float(self._polar_km2[np.isnan(self.fraction)].sum() / ocean) if ocean else 1.0

    @property
    def coverage(self) -> float:
        return (min(self._polar_km2.sum() / CAP_KM2, 1) if self.axes else 1) * max(1 - self.missing, 0)

    def at(self, lat: NDArray, lon: NDArray) -> NDArray:
        """The values under the points of a grid; NaN beyond the map."""
        if self.axes is None:
            row, column = nsidc_grid.locate(self.hemisphere, lat[:, None], lon)
        else:
            row = _nearest(lat[:, None] - self.axes[0], _step(self.axes[0]))[:, None]
            column = _nearest(wrap_longitude(lon[:, None] - self.axes[1]), _step(self.axes[1]))
        return np.where((row >= 0) & (column >= 0), self.fraction[row, column], np.nan)

    def on_cells_of(self, other: "IceMap") -> NDArray | None:
        """Our values in the cells of a map of the same product, if we have all of those cells."""
        if self.model != other.model:
            return None
        if self.axes is None or other.axes is None:
            return self.fraction
        pairs = zip(other.axes, self.axes, strict=True)
        places = [_nearest(theirs[:, None] - ours, 2e-3) for theirs, ours in pairs]
        return self.fraction[np.ix_(*places)] if min(map(min, places)) >= 0 else None


def _step(axis: NDArray) -> float:
    """Longitudes cut across the date line have one wide gap, and float32 axes are uneven."""
    gaps = np.diff(axis)
    return float(gaps[gaps < 1.5 * gaps.min()].mean())


def _nearest(apart: NDArray, width: float) -> NDArray:
    distance = np.abs(apart)
    return np.where(distance.min(axis=1) <= width / 2 + 1e-6, distance.argmin(axis=1), -1)


def monthly_maps(files: Iterable[xr.Dataset], hemisphere: str, max_missing: float) -> list[IceMap]:
    """The usable maps that one month's files give, best first. Products, grids and time steps are never pooled."""
    found: dict[tuple, IceMap] = {}
    for file in files:
        rows, axes = slice(None), None
        if "lat" in file.coords:
            rows = SIGNS[hemisphere] * file["lat"].values > 0
            axes = file["lat"].values[rows], file["lon"].values
        if file.attrs.get("stream", hemisphere) != hemisphere or (axes and min(map(len, axes)) < 2):
            continue
        model, step = file.attrs["model"], file.attrs["step"]
        key = (model, step, *(axis.round(3).tobytes() for axis in axes or ()))
        month = found.setdefault(
            key, IceMap(hemisphere, model, step.endswith("month"), axes, file["land"].values[rows])
        )
        for values, *when in zip(*(file[name].values for name in (NAME, "first", "last", "steps")), strict=True):
            month.add(values[rows], *when)
    usable = [each for each in found.values() if each.days and each.missing <= max_missing]
    return sorted(usable, key=lambda each: (MODELS.index(each.model), -round(each.coverage, 2), -each.days))
