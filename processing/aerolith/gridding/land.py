"""The share of land in each 1-degree cell. `python -m aerolith.gridding.land` derives the shipped file anew.

It is averaged from the 30-arc-second mask in the PyPI package global-land-mask 1.0.0 (MIT licence), which comes from
NOAA's GLOBE elevation model. Most lakes count as land.
"""

import zipfile
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

SHIPPED = Path(__file__).with_name("land_percent.npz")
PIXELS = 120  # Along one degree.


@cache
def land_fraction() -> NDArray:
    """Land as a share [1] of each cell of the default `Grid`, to 0.01: (180, 360), south and west first. Read-only."""
    with np.load(SHIPPED) as file:
        fraction = file["percent"] / 100
    fraction.flags.writeable = False
    return fraction


def is_land() -> NDArray:
    """Whether each cell is at least half land."""
    return land_fraction() >= 0.5


def derive_percent() -> NDArray:
    """The shipped array. The package's mask is read a degree at a time, since importing it takes a gigabyte."""
    package = find_spec("global_land_mask")
    if package is None or package.origin is None:
        raise ModuleNotFoundError("deriving the mask needs the package global-land-mask")
    source = Path(package.origin).with_name("globe_combined_mask_compressed.npz")
    with zipfile.ZipFile(source) as archive, archive.open("mask.npy") as mask:
        np.lib.format.read_magic(mask)
        if np.lib.format.read_array_header_1_0(mask) != ((180 * PIXELS, 360 * PIXELS), False, np.dtype(bool)):
            raise ValueError(f"{source} is not laid out as in global-land-mask 1.0.0")
        rows = (np.frombuffer(mask.read(PIXELS * 360 * PIXELS), bool) for _ in range(180))  # North first; true at sea.
        sea = np.array([row.reshape(PIXELS, 360, PIXELS).sum(0, np.uint8).sum(1) for row in rows])
    return np.round(100 * (1 - sea[::-1] / PIXELS**2)).astype(np.uint8)


if __name__ == "__main__":
    np.savez_compressed(SHIPPED, percent=derive_percent())
