"""The Ångström climatology and the CALIPSO scale factor, and how well they predict a year that they have not seen."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from aerolith.stratosphere import conversion
from aerolith.stratosphere.zonal import Statistics, by_group, overall
from aerolith.validation.statistics import Comparison, compare

WAVELENGTH_NM = np.array(conversion.WAVELENGTHS_NM)[:, None, None]  # Against (wavelength, lat, altitude).


class Series(NamedTuple):
    """Monthly zonal medians, (time, wavelength, lat, altitude), NaN where an instrument has too few values."""

    months: NDArray  # As datetime64[M].
    sage: NDArray  # At 525 and 1020 nm.
    osiris: NDArray  # At 750 nm.
    calipso: NDArray  # Backscatter at 532 nm.

    @property
    def calendar_months(self) -> NDArray:
        """0 for January."""
        return self.months.astype(int) % 12

    def where(self, chosen: NDArray) -> "Series":
        return Series(*(array[chosen] for array in self))


class Factor(NamedTuple):
    value: NDArray
    std: NDArray
    count: NDArray  # type: ignore[assignment]
    filled: NDArray  # Where the value and its deviation come from neighbours.


def fit(series: Series, smooth: bool = False, fill_cells: int = 0) -> tuple[Factor, Factor]:
    """The exponent (month, wavelength, lat, altitude) and the scale factor in sr (wavelength, lat, altitude).

    Each is a median: the exponent over the years of one calendar month, the scale factor over all months.
    """
    exponents = conversion.angstrom_exponent(series.sage, series.osiris, WAVELENGTH_NM)
    angstrom = _finished(by_group(exponents, series.calendar_months, 12), smooth, fill_cells)
    ratios = overall(conversion.extinction_to_backscatter(_converted(series, angstrom), series.calipso))
    physical = ratios._replace(median=np.where(ratios.median > 0, ratios.median, np.nan))
    return angstrom, _finished(physical, smooth, fill_cells)


def leave_one_year_out(series: Series, smooth: bool = False, fill_cells: int = 0) -> Comparison:
    """Each calendar year of OSIRIS and of CALIPSO, converted with factors from the other years, against SAGE.

    The arrays are (instrument, wavelength, lat, altitude), in percent of SAGE's extinction where that is positive.
    """
    years = series.months.astype("datetime64[Y]")
    predicted = np.full((2, *series.sage.shape), np.nan)
    for year in np.unique(years[np.isfinite(series.sage).any(axis=(1, 2, 3))]):
        angstrom, scale = fit(series.where(years != year), smooth, fill_cells)
        unseen = series.where(years == year)
        predicted[0, years == year] = _converted(unseen, angstrom)
        predicted[1, years == year] = conversion.convert_calipso(unseen.calipso, scale.value)
    return compare(predicted, np.where(series.sage > 0, series.sage, np.nan), axis=1, relative=True)


def _converted(series: Series, angstrom: Factor) -> NDArray:
    return conversion.convert_osiris(series.osiris, angstrom.value[series.calendar_months], WAVELENGTH_NM)


def _finished(found: Statistics, smooth: bool, fill_cells: int) -> Factor:
    holes = np.isnan(found.median)
    value = np.where(holes, np.nan, _around(found.median) if smooth else found.median)
    std = np.where(holes, np.nan, found.std)
    for _ in range(fill_cells):
        value, std = (np.where(np.isnan(value), _around(field), field) for field in (value, std))
    return Factor(value, std, found.count, holes & np.isfinite(value))


def _around(field: NDArray) -> NDArray:
    """The median of what there is in the 3 x 3 cells around each, over the last two axes."""
    padded = np.pad(field, [(0, 0)] * (field.ndim - 2) + [(1, 1)] * 2, constant_values=np.nan)
    windows = sliding_window_view(padded, (3, 3), axis=(-2, -1)).reshape(*field.shape, 9)
    return overall(np.moveaxis(windows, -1, 0)).median
