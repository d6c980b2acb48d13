"""The look-up table of TOA albedo: its axes, and loading the shipped one or one that `aerolith lut build` wrote."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from aerolith.errors import SettingsError
from aerolith.optics.aerosols import MIXTURES

STORE = "lut"
SHIPPED = Path(__file__).with_name("table.npz")
DIMS = ("model", "ssa", "water_vapour", "aod", "zenith", "surface_albedo")
DESCRIPTIONS = {
    "toa_albedo": ("clear-sky albedo at the top of the atmosphere, 0.3 to 5 um", "1"),
    "model": ("aerosol model", None),
    "ssa": ("single-scattering albedo at 550 nm", "1"),
    "water_vapour": ("precipitable water", "cm"),
    "aod": ("aerosol optical depth at 550 nm", "1"),
    "zenith": ("solar zenith angle", "degree"),
    "surface_albedo": ("albedo of the grey Lambertian surface", "1"),
}


@dataclass(frozen=True)
class Axes:
    """SSA, water vapour and albedo are the paper's. AOD and zenith hold its nodes, with more between and beyond."""

    model: tuple[str, ...] = tuple(MIXTURES)
    ssa: tuple[float, ...] = (0.8, 0.83, 0.85, 0.87, 0.9, 0.92, 0.95, 0.97, 0.99, 1.0)
    water_vapour: tuple[float, ...] = tuple(step / 2 for step in range(17))
    aod: tuple[float, ...] = (0.0, 0.05, 0.1, 0.2, 0.3, 0.4, 0.6, 0.8, 1.0, 1.25, 1.5, 2.0, 2.5, 3.0)
    zenith: tuple[float, ...] = (0.0, 12, 24, 30, 36, 42, 48, 54, 60, 66, 72, 76, 80, 84, 88)
    surface_albedo: tuple[float, ...] = tuple(step / 20 for step in range(11))


def as_table(toa_albedo: NDArray, axes: Mapping[str, Any], record: Mapping[str, Any]) -> xr.Dataset:
    """A table from its values, its axes by name and the record of how it was made. `digest` identifies the numbers."""
    values = np.ascontiguousarray(toa_albedo, "<f4")
    coords = {dim: np.array(list(axes[dim]), str if dim == "model" else float) for dim in DIMS}
    digest = hashlib.sha256(json.dumps({dim: axis.tolist() for dim, axis in coords.items()}).encode())
    digest.update(values.data)
    table = xr.Dataset({"toa_albedo": (DIMS, values)}, coords, {**record, "digest": digest.hexdigest()[:12]})
    for name, (long_name, units) in DESCRIPTIONS.items():
        table[name].attrs = {"long_name": long_name} | ({"units": units} if units else {})
    return table


def load_table(url: str | None = None, storage_options: Mapping[str, Any] | None = None) -> xr.Dataset:
    """The shipped table, or the one at `url`: the `--out` of `aerolith lut build`, or the store in it.

    The shipped values are shared between callers, and read-only. `storage_options` go to fsspec.
    """
    if url is None:
        return read_saved(SHIPPED).copy()
    store = str(url).rstrip("/")
    store = store if store.endswith(".zarr") else f"{store}/{STORE}.zarr"
    remedy = "`aerolith lut build` writes one"
    options = dict(storage_options) if storage_options and "://" in store else None
    try:
        found = xr.open_zarr(store, chunks=None, consolidated=True, storage_options=options)
        is_table = "toa_albedo" in found and found["toa_albedo"].dims == DIMS and set(DIMS) <= set(found.coords)
        found = found.load() if is_table else found
    except Exception as error:  # Every file system and codec raises kinds of its own.
        raise SettingsError(f"{store}: no look-up table can be read there ({error}); {remedy}") from None
    if not is_table:
        raise SettingsError(f"{store} is not a look-up table: it lacks toa_albedo({', '.join(DIMS)}); {remedy}")
    table = as_table(found["toa_albedo"].values, {dim: found[dim].values.tolist() for dim in DIMS}, found.attrs)
    if table.attrs["digest"] != found.attrs.get("digest"):
        raise SettingsError(f"{store} is damaged or was edited: its values do not match its digest; build it again")
    return table


def save_table(table: xr.Dataset, path: Path = SHIPPED) -> None:
    """Write a table in the form that ships in the package. The record leaves out where its inputs lay."""
    record = {key: value for key, value in table.attrs.items() if isinstance(value, str)}
    axes = {dim: table[dim].values.tolist() for dim in DIMS}
    planes = np.moveaxis(table["toa_albedo"].values[..., None].view(np.uint8), -1, 0)  # Like bytes deflate better.
    np.savez_compressed(path, planes=np.ascontiguousarray(planes), header=json.dumps({"axes": axes, "record": record}))


@cache
def read_saved(path: Path) -> xr.Dataset:
    with np.load(path) as file:
        header, values = json.loads(str(file["header"])), np.stack(list(file["planes"]), axis=-1).view("<f4")[..., 0]
    table = as_table(values, header["axes"], header["record"])
    table["toa_albedo"].values.flags.writeable = False
    return table
