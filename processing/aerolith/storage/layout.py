"""What a store holds: its variables, their CF description and the checks that they must pass."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from aerolith.gridding.periods import Calendar


@dataclass(frozen=True)
class Variable:
    dims: tuple[str, ...]
    long_name: str
    units: str | None = None  # None for text, flags and times.
    dtype: str = "float32"  # A NumPy name, "str" or "datetime64".
    valid: tuple[float, float] = (-np.inf, np.inf)  # A value outside stops publication.
    flags: tuple[str, ...] = ()  # The meanings of 0, 1, 2 and so on.
    coordinate: bool = False  # Set for a coordinate that is not named after its dimension.
    attrs: Mapping[str, Any] = field(default_factory=dict)

    def faults(self, values: NDArray) -> list[str]:
        if values.dtype.kind not in "fiub":
            return []
        low, high = (0, len(self.flags) - 1) if self.flags else self.valid
        if np.dtype(self.dtype).kind == "f":
            wrong = np.isinf(values) | (values < low) | (values > high)
        else:
            room = np.iinfo(self.dtype)
            wrong = ~((values >= max(low, room.min)) & (values <= min(high, room.max)))
        if wrong.any():
            return [f"{wrong.sum()} values such as {values[wrong].flat[0]:g} lie outside [{low:g}, {high:g}]"]
        return []


def count(dims: tuple[str, ...], long_name: str) -> Variable:
    return Variable(dims, long_name, "1", "int32", (0, np.inf))


def _axis(dim: str, long_name: str, units: str, valid: tuple[float, float], **attrs: str) -> Variable:
    return Variable((dim,), long_name, units, "float64", valid, attrs=attrs)


COORDINATES = {
    "time": Variable(
        ("time",), "start of the period", None, "datetime64", attrs={"standard_name": "time", "axis": "T"}
    ),
    "season": Variable(("season",), "season, over all years", None, "str"),
    "month": Variable(("month",), "calendar month", "1", "int32", (1, 12)),
    "hemisphere": Variable(("hemisphere",), "hemisphere", None, "str"),
    "lat": _axis("lat", "latitude", "degrees_north", (-90, 90), standard_name="latitude", axis="Y"),
    "lon": _axis("lon", "longitude", "degrees_east", (-180, 180 - 1e-9), standard_name="longitude", axis="X"),
    "altitude": _axis("altitude", "altitude", "km", (-1, 120), standard_name="altitude", axis="Z", positive="up"),
    "wavelength": _axis("wavelength", "nominal wavelength", "nm", (0, np.inf), standard_name="radiation_wavelength"),
}


@dataclass(frozen=True)
class Layout:
    """One store. With a calendar it grows period by period; without, it is replaced whole."""

    name: str  # Without ".zarr".
    title: str
    variables: Mapping[str, Variable]  # Those in COORDINATES need no entry.
    calendar: Calendar | None = None
    fixed: Mapping[str, ArrayLike] = field(default_factory=dict)  # Values that no period changes: coordinates, masks.
    settings: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)  # What shapes the values, by section.
    attrs: Mapping[str, Any] = field(default_factory=dict)

    def variable(self, name: str) -> Variable:
        return self.variables[name] if name in self.variables else COORDINATES[name]

    @property
    def per_period(self) -> list[str]:
        return [name for name in self.variables if name not in self.fixed]

    def band_rows(self, band_degrees: float) -> int:
        """How many rows of `lat` make a band of about this width."""
        lat = np.asarray(self.fixed.get("lat", []), dtype=float)
        if lat.size < 2:
            return 1
        steps = np.diff(lat)
        unbroken = np.argmax(np.append(steps > 10 * steps.min(), True)) + 1  # No band spans two polar caps.
        return int(np.clip(round(band_degrees / steps.min()), 1, unbroken))

    def faults(self, arrays: Mapping[str, NDArray], sizes: Mapping[str, int], skip: int = 0) -> list[str]:
        """Everything that is wrong with these arrays, which lack their first `skip` dimensions."""
        found = []
        for name, values in arrays.items():
            variable = self.variable(name)
            shape = tuple(sizes[dim] for dim in variable.dims[skip:])
            if values.shape != shape:
                found.append(f"{name} has shape {values.shape}, not {shape}")
            elif variable.dims == (name,) and name in COORDINATES and variable.dtype != "str" and not _ascends(values):
                found.append(f"{name} does not ascend")
            else:
                found += [f"{name}: {fault}" for fault in variable.faults(values)]
        return found


def _ascends(values: NDArray) -> bool:
    return bool((values == values).all() and (values[1:] > values[:-1]).all())
