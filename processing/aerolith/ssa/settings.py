"""Settings of the `[ssa]` table."""

from pydantic import Field, field_validator

from aerolith.settings import Section
from aerolith.ssa.comparison_settings import ValidationSettings


class PaperSettings(Section):
    """The published method, `ssa_paper`."""

    albedo_tolerance: float = Field(0.025, gt=0)
    """A sample's surface albedo must be this near the centre's."""
    water_vapour_tolerance_cm: float = Field(0.25, gt=0)
    """A sample's water vapour must be this near the centre's."""
    clip_sigmas: float = Field(1.0, gt=0)
    """Residuals beyond this many standard deviations are dropped before the second fit."""
    min_slope: float = Field(0.002, gt=0)
    """A slope of Δα against AOD that is nearer to zero gives no critical optical depth."""


class RefinedSettings(Section):
    """The refined method, `ssa`."""

    albedo_tolerance: float = Field(0.05, gt=0)
    """A sample's surface albedo must be this near the centre's, to which it is then moved."""
    water_vapour_tolerance_cm: float = Field(1.0, gt=0)
    """A sample's water vapour must be this near the centre's, to which it is then moved."""
    outlier_sigmas: float = Field(4.0, ge=2)
    """Residuals beyond this many standard deviations are gross outliers."""
    max_zenith_deg: float = Field(82.0, gt=0, le=84)
    """No retrieval where the day's sun, weighted by its flux, is further from the zenith."""
    min_aod: float = Field(0.05, ge=0)
    """Least mean AOD in a box."""
    min_aod_spread: float = Field(0.02, gt=0)
    """Least standard deviation of AOD in a box, once its noise is taken out."""
    min_reliability: float = Field(0.4, gt=0, le=1)
    """Least share of the variance of AOD that is not noise."""
    max_flat_uncertainty: float = Field(0.0, ge=0)
    """Also use a slope that is not significant, if its random error is worth less than this in SSA; try 0.02."""
    max_misfit_sigmas: float = Field(4.0, gt=0)
    """No retrieval where the best SSA misses the level and slope by more standard deviations."""
    max_uncertainty: float = Field(0.04, gt=0, le=1)
    """No retrieval with a larger uncertainty. Knowing only that SSA lies between 0.8 and 1 gives 0.058."""


class LandErrors(Section):
    """One-sigma errors over land, for the refined method. All but the noise are common to a box and systematic."""

    aod_noise: float = Field(0.025, gt=0)
    """Noise in one platform's AOD, at zero AOD: half the paper's envelope. Terra less Aqua rescales it."""
    aod_noise_share: float = Field(0.1, ge=0)
    """Further noise as a share of AOD: half the paper's envelope."""
    aod_offset: float = Field(0.02, ge=0)
    """Offset of AOD."""
    aod_scale: float = Field(0.1, ge=0)
    """Relative error of AOD."""
    albedo: float = Field(0.01, ge=0)
    """Error of the surface albedo."""
    level: float = Field(0.003, gt=0)
    """Error of Δα that does not depend on AOD: calibration, gases, surface height."""
    aerosol_model: float = Field(0.003, gt=0)
    """Error in SSA from the aerosol model: size, height and spectrum."""
    surface_colour: float = Field(0.005, ge=0)
    """Error in SSA from taking the surface to be grey."""


class OceanErrors(LandErrors):
    """The same over ocean."""

    aod_noise: float = Field(0.015, gt=0)
    """Noise in one platform's AOD, at zero AOD: half the paper's envelope. Terra less Aqua rescales it."""
    aod_noise_share: float = Field(0.025, ge=0)
    """Further noise as a share of AOD: half the paper's envelope."""
    aod_offset: float = Field(0.01, ge=0)
    """Offset of AOD."""
    aod_scale: float = Field(0.03, ge=0)
    """Relative error of AOD."""
    albedo: float = Field(0.003, ge=0)
    """Error of the surface albedo."""
    surface_colour: float = Field(0.0, ge=0)
    """Error in SSA from taking the surface to be grey."""


class SsaSettings(Section):
    """Single-scattering albedo from CERES and MODIS."""

    table: str | None = None
    """A look-up table from `aerolith lut build`, which the workers can reach; default: the one that ships."""
    min_insolation_w_m2: float = Field(10.0, gt=0)
    """A day with less incoming sunlight, as a 24-hour mean, has no albedos."""
    box_cells: int = Field(5, ge=1, le=15)
    """Width and height of the box of samples around a cell; an odd number."""
    min_samples: int = Field(10, ge=5)
    """Fewest samples in a box."""
    significance: float = Field(0.05, gt=0, le=1)
    """A slope is significant if its p-value is below this."""
    polluted_aod: float = Field(0.2, ge=0)
    """Over ocean, a box with a greater mean AOD takes the polluted maritime model, and others the clean one."""
    desert_albedo: float = Field(0.24, ge=0, le=1)
    """Over land, a brighter cell takes the desert model, and others the continental one."""
    paper: PaperSettings = PaperSettings()
    refined: RefinedSettings = RefinedSettings()
    land: LandErrors = LandErrors()
    ocean: OceanErrors = OceanErrors()
    validation: ValidationSettings = ValidationSettings()

    @field_validator("box_cells")
    @classmethod
    def _odd(cls, cells: int) -> int:
        if cells % 2 == 0:
            raise ValueError("a box needs a centre; give an odd number")
        return cells
