"""Clear-sky shortwave albedo and transmittance: the gases, an aerosol and the solver put together."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from aerolith.optics.aerosols import Aerosol
from aerolith.optics.atmosphere import aerosol_shares, gas_depths
from aerolith.optics.gases import Gases
from aerolith.optics.solver import solve

SCALE_HEIGHT_KM = 2.0


class Fluxes(NamedTuple):
    """Shares of the sunlight that arrives at the top, each (water vapour, AOD, zenith, surface)."""

    toa_albedo: NDArray
    transmittance: NDArray  # Down at the surface, direct and diffuse.
    surface_up: NDArray


@dataclass(frozen=True)
class Sky:
    """Air with several amounts of water vapour, and one aerosol, on g-points: small enough to send to a worker."""

    weights: NDArray  # (g-point,)
    gas_absorption: NDArray  # (water vapour, g-point, layer)
    rayleigh: NDArray  # (g-point, layer)
    aerosol_absorption: NDArray  # (g-point, layer), for an AOD of 1
    aerosol_scattering: NDArray  # (g-point, layer), for an AOD of 1
    asymmetry: NDArray  # (g-point, 1)

    def layers(self, water_index: int, aod: ArrayLike) -> tuple[NDArray, NDArray, NDArray, NDArray]:
        """The solver's arguments, which broadcast to (AOD, g-point, layer)."""
        amount = np.reshape(aod, (-1, 1, 1))
        absorption = self.gas_absorption[water_index] + amount * self.aerosol_absorption
        return absorption, self.rayleigh, amount * self.aerosol_scattering, self.asymmetry

    def fluxes(self, aod: ArrayLike, zenith_deg: ArrayLike, surface_albedo: ArrayLike) -> Fluxes:
        """`aod` is at 550 nm. `surface_albedo` is (surface,) if grey, and otherwise (g-point, surface)."""
        albedo = np.atleast_1d(surface_albedo)
        found = []
        for index in range(len(self.gas_absorption)):
            up, down = solve(*self.layers(index, aod), zenith_deg).over(albedo)
            found.append([np.einsum("g,agzs->azs", self.weights, x) for x in (up, down, down * albedo[..., None, :])])
        return Fluxes(*np.stack(found, axis=1))


class Air:
    """The standard atmosphere at each of some columns of water vapour [cm], ready to take any aerosol."""

    def __init__(self, gases: Gases, water_vapour_cm: ArrayLike) -> None:
        self.gases = gases
        depths = [gas_depths(gases, water) for water in np.atleast_1d(water_vapour_cm)]
        self._absorption, self._rayleigh = np.stack([absorption for absorption, _ in depths]), depths[0][1]

    def holding(self, aerosol: Aerosol, scale_height_km: float = SCALE_HEIGHT_KM) -> Sky:
        scattering, absorption, asymmetry = aerosol.at(self.gases.wavelength_um)
        mean, shares = self.gases.average, aerosol_shares(scale_height_km)
        return Sky(
            self.gases.weights,
            self._absorption,
            self._rayleigh,
            np.outer(mean(absorption), shares),
            np.outer(mean(scattering), shares),
            (mean(scattering * asymmetry) / np.maximum(mean(scattering), 1e-30))[:, None],
        )
