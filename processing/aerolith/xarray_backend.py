"""`xarray.open_dataset(granule, engine="aerolith")`."""

import os
from collections.abc import Iterable, Mapping
from typing import Any

import xarray as xr
from xarray.backends import BackendEntrypoint

import aerolith


class GranuleBackend(BackendEntrypoint):
    description = "Satellite granules and sondes that aerolith reads"

    def open_dataset(
        self,
        filename_or_obj: Any,
        *,
        drop_variables: str | Iterable[str] | None = None,
        product: str | None = None,
        names: Mapping[str, str] | None = None,
    ) -> xr.Dataset:
        if not isinstance(filename_or_obj, str | os.PathLike):
            raise TypeError("the aerolith engine opens a path or a URL, not an open file")
        return aerolith.read(filename_or_obj, product, names=names).drop_vars(drop_variables or (), errors="ignore")
