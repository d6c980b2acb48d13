"""Periods, grids and binned statistics."""
