"""One module for each product, each with a `READER`."""

import warnings
from contextlib import suppress
from importlib import import_module
from pathlib import Path

import numpy as np
import xarray as xr

from aerolith.errors import GranuleError, SettingsError
from aerolith.readers.file import File
from aerolith.readers.reader import Names, Reader
from aerolith.settings import suggestion

# In the order in which a file is offered to them.
PRODUCTS = (
    *("modis", "ceres", "aeronet", "omi-ssa", "polder", "aircraft"),
    *("osiris", "sage2", "sage3", "calipso-strat"),
    *("caliop", "merra", "nsidc"),
    *("sonde", "airs", "nucaps", "omi-ozone", "mls"),
)


def get_reader(product: str) -> Reader:
    if product not in PRODUCTS:
        raise SettingsError(f"unknown product {product!r}; {suggestion(product, PRODUCTS)}")
    return import_module(f"{__name__}.{product.replace('-', '_')}").READER


def all_readers() -> list[Reader]:
    return list(map(get_reader, PRODUCTS))


def check_names(product: str, names: Names) -> None:
    known = get_reader(product).names
    for name in names:
        if name not in known:
            advice = suggestion(name, known) if known else "this reader has no names to set"
            raise SettingsError(f"readers.{product}.names: unknown key {name!r}; {advice}")


def read_file(path: Path, reader: Reader | None = None, names: Names | None = None) -> xr.Dataset:
    """Read a local file as the given product, or as whichever it is. Call it where a crash costs nothing else."""
    file = File(path)
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            reader = _choose(file, reader, bool(names))
            samples = reader.read(file, names or {})
            _check(samples, reader)
            return samples.assign_attrs(product=reader.product, **({"simulated": "true"} if file.simulated else {}))
    finally:
        with suppress(Exception):  # A damaged file may fail to close; the first fault is the one to report.
            file.close()


def _choose(file: File, expected: Reader | None, renamed: bool) -> Reader:
    if expected and expected.recognise(file):
        return expected
    actual = next((reader for reader in all_readers() if reader.recognise(file)), None)
    if actual and expected:
        raise GranuleError(f"it is another product: {actual.product}, not {expected.product}")
    if actual:
        return actual
    if expected and renamed and file.is_container:
        return expected
    raise GranuleError(
        f"it is not {expected.title if expected else 'a product that aerolith reads'}, but {file.kind()}"
    )


def _check(samples: xr.Dataset, reader: Reader) -> None:
    """Values that cannot be real mean a damaged file or a wrong variable, even where every block decodes."""
    times = samples["time"].values
    if not ((times >= np.datetime64("1900")) & (times < np.datetime64("2100"))).all():
        raise GranuleError("some of its times are missing or impossible; the file is damaged")
    for name, quantity in reader.gridded.items():
        values = samples[name].values if name in samples else np.empty(0)
        wrong = (values < quantity.valid[0]) | (values > quantity.valid[1])
        if wrong.any():
            raise GranuleError(
                f"{name} holds {values[wrong][0]:g}, outside the possible {quantity.valid[0]:g} to "
                f"{quantity.valid[1]:g}; the file is damaged, or the variable is not what its name says"
            )
