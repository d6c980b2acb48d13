"""How a product says what goes on the page."""

from collections.abc import Callable
from typing import NamedTuple

import pandas as pd
from matplotlib.figure import Figure


class Item(NamedTuple):
    """A figure or a table. `draw` gets its stores in order, with None for an absent `optional` one."""

    title: str
    caption: str
    draw: Callable[..., Figure | pd.DataFrame]
    stores: tuple[str, ...]
    optional: tuple[str, ...] = ()
