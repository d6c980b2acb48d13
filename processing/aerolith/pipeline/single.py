"""Reading one granule outside any run: `aerolith.read` and `aerolith inspect`."""

import os
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from aerolith.errors import GranuleError
from aerolith.pipeline.isolation import isolated, scratch_folder
from aerolith.pipeline.sandbox import forked
from aerolith.readers import all_readers, check_names, get_reader, read_file
from aerolith.readers.reader import Names
from aerolith.settings import RunOptions
from aerolith.storage.sources import SourceMissing, fetch, list_granules
from aerolith.storage.urls import file_name, normalise, redact


def read(url: str | os.PathLike[str], product: str | None = None, *, names: Names | None = None) -> xr.Dataset:
    """Read one granule, at any fsspec URL or path, into memory.

    Parameters
    ----------
    product : Which product the file must be. By default it is recognised from its content.
    names : What variables are called in this file, by aerolith's names for them. Needs `product`.

    Raises
    ------
    GranuleError : The file is damaged or is no product that aerolith reads.
    StorageError : It cannot be reached.
    """
    if product:
        check_names(product, names or {})
    job = partial(_read, product=product, names={product: names or {}} if product else {})
    try:
        return _decode(os.fspath(url), RunOptions(), job, partial(isolated, warm_up=all_readers))
    except GranuleError as error:
        raise GranuleError(f"{redact(os.fspath(url))}: {error}") from None


def inspect(url: str, options: RunOptions) -> dict[str, Any]:
    """What a granule holds. This forks the caller, so it is for the command line alone."""
    names = {product: reader.names for product, reader in options.readers.items()}
    return _decode(url, options, partial(_describe, names=names), forked)


def _decode(url: str, options: RunOptions, job: Callable[[Path], Any], run: Callable[..., Any]) -> Any:
    url = normalise(url)
    storage = options.storage_for(url)
    found = list_granules(url, storage)
    if not found:
        raise SourceMissing(f"{redact(url)}: no such file")
    if found[0].name != file_name(url) or len(found) > 1:
        raise GranuleError("it is a folder or a pattern; name one file")
    partners = {reader.partner(found[0].name) for reader in all_readers() if reader.partner}
    with scratch_folder() as folder:
        for partner in filter(None, partners):
            with suppress(SourceMissing):  # The reader names the missing half.
                for granule in list_granules(url.replace(found[0].name, partner), storage)[:1]:
                    fetch(granule, storage, folder)
        path = fetch(found[0], storage, folder)
        return run(partial(job, path), options.decode_timeout_s + found[0].size / 2e6)


def _read(path: Path, product: str | None, names: Mapping[str, Names]) -> xr.Dataset:
    if product:
        return read_file(path, get_reader(product), names.get(product))
    try:
        samples = read_file(path)
    except GranuleError:
        for renamed in filter(names.get, names):  # With its variables under other names, it may not be recognised.
            with suppress(GranuleError):
                return read_file(path, get_reader(renamed), names[renamed])
        raise
    return _read(path, samples.attrs["product"], names) if names.get(samples.attrs["product"]) else samples


def _describe(path: Path, names: Mapping[str, Names]) -> dict[str, Any]:
    samples = _read(path, None, names)
    times = np.datetime_as_string(np.sort(samples["time"].values), unit="s").tolist() or [None]
    variables = {}
    for name, variable in samples.data_vars.items():
        if variable.dtype.kind in "fiu":
            valid = variable.values[np.isfinite(variable.values)].astype(float)
            statistics = {key: float(getattr(valid, key)()) if valid.size else None for key in ("mean", "min", "max")}
            variables[name] = {"units": variable.attrs.get("units", "1"), "valid": valid.size, **statistics}
    reader = get_reader(samples.attrs["product"])
    found = {"product": reader.product, "time_start": times[0], "time_end": times[-1], "variables": variables}
    found |= {"simulated": True} if "simulated" in samples.attrs else {}
    found |= {"warnings": samples.attrs["warnings"].splitlines()} if samples.attrs.get("warnings") else {}
    return found | (reader.describe(samples) if reader.describe else {})
