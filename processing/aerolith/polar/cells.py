"""The cells and layers that profiles are summed in: one grid, or two polar caps."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from aerolith.gridding.grid import Grid
from aerolith.polar.settings import CellSettings

HEMISPHERES = ("north", "south")
SIGNS = {"north": 1, "south": -1}
WINTER = {"north": (11, 12, 1, 2, 3, 4), "south": (5, 6, 7, 8, 9, 10)}


@dataclass(frozen=True)
class Cells:
    grids: tuple[Grid, ...]  # From south to north, with the same longitudes.
    layer_km: float
    top_km: float

    @classmethod
    def polar(cls, settings: CellSettings) -> Self:
        steps, edge = {"lat_step": settings.lat_step, "lon_step": settings.lon_step}, settings.poleward_of
        return cls((Grid(north=-edge, **steps), Grid(south=edge, **steps)), settings.layer_km, settings.top_km)

    @property
    def lat(self) -> NDArray:
        return np.concatenate([grid.lat for grid in self.grids])

    @property
    def lon(self) -> NDArray:
        return self.grids[0].lon

    @property
    def altitude(self) -> NDArray:
        return np.round(self.layer_km * (np.arange(round(self.top_km / self.layer_km)) + 0.5), 10)

    def index(self, lat: NDArray, lon: NDArray) -> NDArray:
        """Row × columns + column, or -1 outside."""
        row, before = np.full(lat.shape, -1), 0
        for grid in self.grids:
            own = grid.rows(lat)
            row, before = np.where(own >= 0, own + before, row), before + grid.shape[0]
        column = self.grids[0].columns(lon)
        return np.where((row >= 0) & (column >= 0), row * self.grids[0].shape[1] + column, -1)

    def layers(self, altitude_km: NDArray) -> NDArray:
        """The layer that holds each altitude, or -1."""
        layer = np.floor(altitude_km / self.layer_km + 1e-9).astype(np.int64)
        return np.where((layer >= 0) & (layer < self.altitude.size), layer, -1)
