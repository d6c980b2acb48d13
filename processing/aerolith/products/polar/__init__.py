"""Polar aerosol extinction from CALIOP, and first-year and multi-year sea ice."""

from aerolith.products.polar.product import default_layouts, make, make_grid

__all__ = ["default_layouts", "make", "make_grid"]
