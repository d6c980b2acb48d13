"""The text files in which OPAC publishes its components."""

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from aerolith.optics.aerosols import WAVELENGTH_UM, Aerosol

# Matched one by one, since a minus sign may take the place of the blank between two columns.
_NUMBER = r"[-+]?\d*\.\d+E[-+]\d\d"
_SIZES = ("minimum radius", "maximum radius", "sigma", "Rmod (wet)")


@dataclass(frozen=True)
class Component(Aerosol):
    """Coefficients [km-1] for one particle per cm3, and the lognormal spheres from which they were computed."""

    refractive_index: NDArray  # The imaginary part is positive.
    min_radius_um: float
    max_radius_um: float
    sigma: float
    mode_radius_um: float

    @classmethod
    def parse(cls, text: str) -> "Component":
        """Raises ValueError if the file is not an OPAC component."""
        text = text.upper()
        rows = [re.findall(_NUMBER, line) for line in text.splitlines()]
        table = np.array([row for row in rows if len(row) == 9][: WAVELENGTH_UM.size], float).reshape(-1, 9)
        if len(table) < WAVELENGTH_UM.size or not np.allclose(table[:, 0], WAVELENGTH_UM):
            raise ValueError("it does not hold OPAC's nine columns for each wavelength from 0.25 to 5 um")
        _, extinction, scattering, absorption, _, asymmetry, _, real, imaginary = table.T
        balanced = np.allclose(scattering + absorption, extinction, rtol=0.01, atol=0)
        if not (balanced and (scattering > 0).all() and (np.abs(asymmetry) < 1).all()):
            raise ValueError("its extinction, scattering, absorption and asymmetry are not physically possible")
        sizes = []
        for label in _SIZES:
            if not (found := re.search(rf"{re.escape(label.upper())}[^:\n]*:\s*({_NUMBER})", text)):
                raise ValueError(f"its header does not give the {label}")
            sizes.append(float(found[1]))
        return cls(scattering, absorption.clip(0), asymmetry, real + 1j * np.abs(imaginary), *sizes)
