"""Regular latitude-longitude grids."""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import Field, model_validator

from aerolith.settings import Section

EDGE_SLACK = 1e-9  # Of a cell: 0.3 / 0.1 is just under 3, yet 0.3 is an edge.
MOST_CELLS = 30_000_000  # A global grid of 0.05 degrees has 26 million.


class Grid(Section):
    """A regular grid. A cell includes its south and west edges; the north pole belongs to the last row."""

    lat_step: float = Field(1.0, gt=0)
    """Cell height in degrees."""
    lon_step: float = Field(1.0, gt=0)
    """Cell width in degrees."""
    south: float = Field(-90.0, ge=-90, le=90)
    """Southern edge."""
    north: float = Field(90.0, ge=-90, le=90)
    """Northern edge."""
    west: float = Field(-180.0, ge=-180, le=180)
    """Western edge."""
    east: float = Field(180.0, ge=-180, le=180)
    """Eastern edge."""

    @model_validator(mode="after")
    def _whole_cells(self) -> Self:
        for low, high, step in (("south", "north", "lat_step"), ("west", "east", "lon_step")):
            span, size = getattr(self, high) - getattr(self, low), getattr(self, step)
            if span <= 0:
                raise ValueError(f"{low} must be less than {high}")
            if round(span / size) < 1 or abs(span / size - round(span / size)) > 1e-6:
                raise ValueError(f"{step} {size:g} does not divide the {span:g} degrees from {low} to {high}")
        if self.shape[0] * self.shape[1] > MOST_CELLS:
            raise ValueError(f"the grid has over {MOST_CELLS:,} cells; choose larger steps or a smaller region")
        return self

    @property
    def shape(self) -> tuple[int, int]:
        return round((self.north - self.south) / self.lat_step), round((self.east - self.west) / self.lon_step)

    @property
    def lat(self) -> NDArray:
        return np.round(self.south + self.lat_step * (np.arange(self.shape[0]) + 0.5), 10)

    @property
    def lon(self) -> NDArray:
        return np.round(self.west + self.lon_step * (np.arange(self.shape[1]) + 0.5), 10)

    def rows(self, lat: ArrayLike) -> NDArray:
        """The row of each latitude, or -1 outside the grid."""
        lat = np.asarray(lat, dtype=float)
        rows = _bins(lat, self.south, self.lat_step, self.shape[0])
        return (
            np.where((lat <= 90) & (lat > 90 - self.lat_step / 2), self.shape[0] - 1, rows)
            if self.north == 90
            else rows
        )

    def columns(self, lon: ArrayLike) -> NDArray:
        """The column of each longitude, given in any convention, or -1 outside the grid."""
        lon = np.asarray(lon, dtype=float)
        return _bins(
            lon - 360 * np.floor((lon + 180 + EDGE_SLACK * self.lon_step) / 360),
            self.west,
            self.lon_step,
            self.shape[1],
        )


def wrap_longitude(lon: ArrayLike) -> NDArray:
    """Longitudes in [-180, 180). Those already there are returned exactly."""
    lon = np.asarray(lon, dtype=float)
    return lon - 360 * np.floor((lon + 180) / 360)


def _bins(values: NDArray, start: float, step: float, count: int) -> NDArray:
    index = np.floor((values - start) / step + EDGE_SLACK)
    return np.where((index >= 0) & (index < count), index, -1).astype(np.int32)
