"""The air that the table assumes: the tropical standard atmosphere, with its water vapour scaled.

References
----------
McClatchey et al. (1972), Optical Properties of the Atmosphere, AFCRL-72-0497, as tabulated in SBDART.
"""

import numpy as np
from numpy.typing import NDArray

from aerolith.optics.gases import Gases, moles_of_air

# fmt: off
ALTITUDE_KM = np.array([
    0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18, 19, 20, 21, 22, 23, 24, 25, 30, 35, 40, 45,
    50, 70, 100,
])
PRESSURE_HPA = np.array([
    1013, 904, 805, 715, 633, 559, 492, 432, 378, 329, 286, 247, 213, 182, 156, 132, 111, 93.7, 78.9, 66.6, 56.5,
    48, 40.9, 35, 30, 25.7, 12.2, 6, 3.05, 1.59, 0.854, 0.0579, 0.0003,
])
TEMPERATURE_K = np.array([
    300, 294, 288, 284, 277, 270, 264, 257, 250, 244, 237, 230, 224, 217, 210, 204, 197, 195, 199, 203, 207, 211,
    215, 217, 219, 221, 232, 243, 254, 265, 270, 219, 210,
])
WATER_G_M3 = np.array([
    19, 13, 9.3, 4.7, 2.2, 1.5, 0.85, 0.47, 0.25, 0.12, 0.05, 0.017, 0.006, 0.0018, 0.001, 0.00076, 0.00064,
    0.00056, 0.0005, 0.00049, 0.00045, 0.00051, 0.00051, 0.00054, 0.0006, 0.00067, 0.00036, 0.00011, 4.3e-05,
    1.9e-05, 6.3e-06, 1.4e-07, 1e-09,
])
OZONE_G_M3 = np.array([
    5.6e-05, 5.6e-05, 5.4e-05, 5.1e-05, 4.7e-05, 4.5e-05, 4.3e-05, 4.1e-05, 3.9e-05, 3.9e-05, 3.9e-05, 4.1e-05,
    4.3e-05, 4.5e-05, 4.5e-05, 4.7e-05, 4.7e-05, 6.9e-05, 9e-05, 0.00014, 0.00019, 0.00024, 0.00028, 0.00032,
    0.00034, 0.00034, 0.00024, 9.2e-05, 4.1e-05, 1.3e-05, 4.3e-06, 8.6e-08, 4.3e-11,
])
# fmt: on
WELL_MIXED = {"co2": 400e-6, "ch4": 1.8e-6, "n2o": 0.33e-6}
WATER_G_MOL, OZONE_G_MOL = 18.015, 47.998

# Gases are evaluated between all the levels above, and then summed into these layers for the solver.
LAYER_BOTTOMS_KM = np.array([30, 20, 14, 9, 6, 4, 3, 2, 1, 0])


def gas_depths(gases: Gases, water_vapour_cm: float) -> tuple[NDArray, NDArray]:
    """Optical depths [1] of absorption and of Rayleigh scattering, each (g-point, layer), from the top down."""
    pressure_pa = 100 * PRESSURE_HPA[::-1]
    air = moles_of_air(pressure_pa)
    water = _per_layer(WATER_G_M3)
    fractions = WELL_MIXED | {
        "h2o": water / water.sum() * water_vapour_cm * 1e4 / WATER_G_MOL / air,
        "o3": _per_layer(OZONE_G_M3) / OZONE_G_MOL / air,
    }
    absorption, rayleigh = gases.optical_depths(pressure_pa, TEMPERATURE_K[::-1], fractions)
    layer = (ALTITUDE_KM[-2::-1, None] < LAYER_BOTTOMS_KM).sum(axis=1)
    member = layer[:, None] == np.arange(LAYER_BOTTOMS_KM.size)
    return absorption @ member, rayleigh @ member


def aerosol_shares(scale_height_km: float) -> NDArray:
    """The share of an exponential profile's optical depth in each layer, from the top down."""
    return np.diff(np.exp(-LAYER_BOTTOMS_KM / scale_height_km), prepend=0)


def _per_layer(density_g_m3: NDArray) -> NDArray:
    """Mass [g m-2] between levels, from the top down, for a density that is exponential between them."""
    lower, growth = density_g_m3[:-1], np.diff(np.log(density_g_m3))
    mean = lower * np.divide(np.expm1(growth), growth, out=np.ones_like(growth), where=growth != 0)
    return (mean * 1000 * np.diff(ALTITUDE_KM))[::-1]
