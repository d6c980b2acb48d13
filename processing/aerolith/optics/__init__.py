"""Aerosol models, radiative transfer and the look-up table."""
