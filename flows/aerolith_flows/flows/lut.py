from functools import partial
from pathlib import Path

from aerolith.optics.table import Axes
from aerolith.pipeline.summary import Summary
from aerolith.products import lut
from aerolith_flows.recording import flow
from aerolith_flows.runner import run_product, stage
from aerolith_flows.settings import Settings


@flow(name="aerolith-lut")
def build_lut(
    optics: str | Path, out: str | Path, *, axes: Axes | None = None, settings: Settings | str | Path | None = None
) -> Summary:
    """The look-up table of TOA albedo, from a folder with the OPAC and ecCKD files; by default on the shipped axes."""
    return run_product(partial(lut.make, optics=str(optics), axes=axes, stage=stage), out, Settings.load(settings))
