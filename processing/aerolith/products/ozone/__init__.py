"""`sonde_columns.zarr`, `ozone_matches.zarr` and `ozone_validation.zarr`: satellite ozone against sondes."""

from aerolith.products.ozone.layouts import default_layouts
from aerolith.products.ozone.product import make

__all__ = ["default_layouts", "make"]
