"""From a file's rows to one ascent: undeclared fills, false pressures, the descent and misplaced columns go."""

import numpy as np
from numpy.typing import NDArray

from aerolith.errors import GranuleError
from aerolith.gridding.grid import wrap_longitude
from aerolith.readers.sondes.flight import Flight
from aerolith.readers.sondes.parsing import Columns
from aerolith.validation.collocation import great_circle_km

HIGHEST_HPA = 1100
RANGES = {"temperature": (160, 340), "elapsed": (0, 30_000), "wind_speed": (0, 200), "wind_direction": (0, 360)}
_SPIKE = 0.25  # In ln p: about 1.7 km.


def ascent(flight: Flight) -> Columns:
    """The flight's columns from the ground to burst, with temperature in K and NaN for what cannot be real."""
    pressure = flight.columns.get("pressure", np.empty(0))
    rows = np.flatnonzero((pressure > 0) & (pressure <= HIGHEST_HPA) & (pressure != 999.99))
    if not rows.size or "ozone" not in flight.columns:
        raise GranuleError(f"its profile has no row with ozone and a pressure of 0 to {HIGHEST_HPA} hPa")
    rows = rows[_way_up(np.log(pressure[rows]))]
    columns = {name: values[rows] for name, values in flight.columns.items()}
    ozone = columns["ozone"]
    columns["ozone"] = np.where((ozone >= 0) & (ozone < 900) & ~((ozone >= 99) & (ozone < 100)), ozone, np.nan)
    if "temperature" in columns:
        values = columns["temperature"]
        if np.count_nonzero((values > 160) & (values < 340)) <= np.count_nonzero(np.abs(values) < 110):
            columns["temperature"] = values + 273.15
    for name, (low, high) in RANGES.items():
        if name in columns:
            values = columns[name]
            columns[name] = np.where((values >= low) & (values <= high), values, np.nan)
            # Rows that do not follow their header put heights under WindSpeed.
            if name == "wind_speed" and len(set(values[values > high])) > 0.3 * values.size:
                del columns[name]
    lat, lon = columns.pop("balloon_lat", None), columns.pop("balloon_lon", None)
    return columns if lat is None or lon is None else columns | _positions(lat, lon, flight)


def _way_up(ln_p: NDArray) -> NDArray:
    """The rows of the ascent, in the order flown."""
    rows = np.arange(ln_p.size)
    if ln_p[0] < ln_p.min() + _SPIKE and np.sign(np.diff(ln_p)).sum() > 0:
        rows = rows[::-1]
    rows = rows[np.argmax(ln_p[rows[:5]] > ln_p[rows[:5]].max() - _SPIKE) :]  # False first rows.
    steps = np.diff(ln_p[rows])
    if steps.size > 4 and steps.max() > _SPIKE:
        around = np.lib.stride_tricks.sliding_window_view(np.pad(ln_p[rows], 2, mode="edge"), 5)
        rows = rows[np.abs(ln_p[rows] - np.median(around, axis=1)) <= _SPIKE]
    if rows.size > 12 and ln_p[rows[-2]] - ln_p[rows[-1]] > max(2 * _SPIKE, 3 * np.ptp(ln_p[rows[-12:-1]])):
        rows = rows[:-1]  # A last row has no neighbour above to show that it is false.
    rows = rows[: rows.size - np.argmin(ln_p[rows][::-1])]
    if rows.size > 1 and np.diff(ln_p[rows]).max() > 2 * _SPIKE:  # Such as standard levels, then significant ones.
        rows = rows[np.argsort(-ln_p[rows], kind="stable")]
    return rows


def _positions(lat: NDArray, lon: NDArray, flight: Flight) -> Columns:
    """The fixes that lie within a flight's reach of the station. Some files have the two columns swapped."""
    choices = []
    for north, east in ((lat, lon), (lon, lat)):
        near = (np.abs(north) <= 90) & (np.abs(east) <= 360)
        near &= great_circle_km(north, east, flight.lat, flight.lon) < 600
        choices.append((near.sum(), np.where(near, north, np.nan), np.where(near, east, np.nan)))
        if near.mean() > 0.5:
            break
    count, lat, lon = max(choices, key=lambda choice: choice[0])
    return {"balloon_lat": lat, "balloon_lon": wrap_longitude(lon)} if count else {}
