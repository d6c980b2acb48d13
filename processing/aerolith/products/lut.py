"""`lut.zarr`: the look-up table of TOA albedo, computed from the published OPAC and ecCKD files."""

import hashlib
import json
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import asdict, dataclass
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from aerolith import __version__, limits
from aerolith.errors import AerolithError, GranuleError
from aerolith.optics import aerosols
from aerolith.optics.broadband import SCALE_HEIGHT_KM, Air, Sky
from aerolith.optics.gases import DEFINITION, Gases
from aerolith.optics.opac import Component
from aerolith.optics.table import DESCRIPTIONS, DIMS, STORE, Axes, as_table
from aerolith.pipeline.fanout import Fanout
from aerolith.pipeline.inputs import Input, Origin
from aerolith.pipeline.publish import plan
from aerolith.pipeline.run import Run
from aerolith.readers.text import decode
from aerolith.settings import RunOptions
from aerolith.storage.layout import Layout, Variable
from aerolith.storage.manifest import Period, digest
from aerolith.storage.sources import Granule, fetch, list_granules
from aerolith.storage.urls import normalise, redact

INPUT_BYTES = 32 * 2**20  # The largest input has 2.5 MB.
STEP = 2.0**-20  # Values are rounded to this, about 1e-6, so that they compress and do not depend on the processor.

# What shapes the values besides the input files and the axes. A change to the physics must show here.
RECIPE = {
    "solver": "adding-doubling, 16 streams, delta-M, Henyey-Greenstein, plane-parallel, 10 layers, 0.3 to 5 um",
    "atmosphere": "McClatchey tropical with its water vapour scaled; 400 ppm CO2; grey Lambertian surface",
    "aerosol_profile": f"exponential, scale height {SCALE_HEIGHT_KM:g} km",
    "aerosol_mixtures": json.dumps(aerosols.MIXTURES),
    "aerosol_absorption": "soot is added below a mixture's own SSA; its co-albedo spectrum is scaled above",
}
REFERENCES = (
    "Devi and Satheesh (2022), Atmos. Chem. Phys. 22, 5365-5376. "
    "Aerosols: OPAC, Hess, Koepke and Schult (1998), Bull. Amer. Meteor. Soc. 79, 831-844. "
    "Gases: ecCKD, Hogan and Matricardi (2022), J. Adv. Model. Earth Syst. 14; copyright ECMWF."
)


@dataclass
class Optics(Origin):
    """The published files, read. Unlike granules they have no dates, and one that is missing or bad stops the run."""

    gases: Gases
    components: Mapping[str, Component]
    files: list[Granule]
    checksums: Mapping[str, str]

    def __post_init__(self) -> None:
        self.calendar, self.periods, self.settings, self.rejected = None, [], {}, {}

    def select(self, periods: Iterable[str]) -> Input:
        files = tuple((file.url, file.size, file.etag) for file in self.files)
        return Input(self, None, Period(digest(self.checksums), files))  # type: ignore[arg-type]


def read_optics(folder: str, options: RunOptions) -> Optics:
    """Find the files by name anywhere under a folder, on disk or in a bucket, and read them."""
    storage = options.storage_for(normalise(folder))
    listed = list_granules(folder, storage)
    wanted = {
        name: [file for file in listed if file.name.lower() in (name, f"{name}.txt")]
        for name in (DEFINITION, *aerosols.COMPONENTS)
    }
    if missing := [name for name, files in wanted.items() if not files]:
        raise AerolithError(
            f"{redact(folder)} lacks {', '.join(missing)}.\n"
            "--optics needs OPAC's component files and ecRad's ecCKD definition; docs/optics.md says where they are."
        )
    parsed: dict[str, Any] = {}
    checksums: dict[str, str] = {}
    with tempfile.TemporaryDirectory() as scratch:
        for name, copies in wanted.items():
            for file in copies:
                try:
                    limits.check_size("the file", file.size, INPUT_BYTES)
                    content = fetch(file, storage, Path(scratch)).read_bytes()
                    parsed[name] = Gases.parse(content) if name == DEFINITION else Component.parse(decode(content))
                except (GranuleError, ValueError) as error:
                    raise AerolithError(f"{redact(file.url)}: {error}; download it again") from None
                checksum = hashlib.sha256(content).hexdigest()
                if checksums.setdefault(name, checksum) != checksum:
                    raise AerolithError(redact(f"{copies[0].url} and {file.url} differ; keep only one under --optics"))
    return Optics(parsed.pop(DEFINITION), parsed, [copies[0] for copies in wanted.values()], checksums)


def layout(axes: Axes) -> Layout:
    variables = {
        name: Variable((name,), long_name, units, "float64" if units else "str")
        for name, (long_name, units) in DESCRIPTIONS.items()
    }
    variables["toa_albedo"] = Variable(DIMS, *DESCRIPTIONS["toa_albedo"], valid=(0, 1))
    settings = {"lut": RECIPE | {dim: list(nodes) for dim, nodes in asdict(axes).items()}}
    return Layout(STORE, "Look-up table of clear-sky TOA albedo", variables, settings=settings)


def default_layouts() -> list[Layout]:
    return [layout(Axes())]


def make(run: Run, optics: str, axes: Axes | None = None, stage: Callable = lambda name, work: work()) -> None:
    """`stage(name, work)` lets a flow show the steps before publishing as tasks of its own."""
    axes = axes or Axes()
    store = layout(axes)
    run.expect(store)
    inputs = stage("read optics", partial(read_optics, optics, run.options))
    table = None
    needed = plan(store, run.stored(STORE).store, {"optics": inputs}, run.options, run.options.overwrite).handles
    if needed and not run.options.dry_run:
        table = stage("radiative transfer", partial(build, inputs, axes, run.fanout))
    run.publish(store, partial(_as_built, table), optics=inputs)


def _as_built(table: xr.Dataset | None, optics: None) -> xr.Dataset | None:
    return table


def build(optics: Optics, axes: Axes, fanout: Fanout) -> xr.Dataset:
    """Compute a table, one task for each model and SSA."""
    air = Air(optics.gases, axes.water_vapour)
    values = np.full([len(getattr(axes, dim)) for dim in DIMS], np.nan, np.float32)

    def tasks() -> Iterator[tuple]:
        for (i, model), (j, ssa) in product(enumerate(axes.model), enumerate(axes.ssa)):
            yield (i, j), air.holding(aerosols.model(optics.components, model, ssa)), axes

    for place, block in fanout.map(_block, tasks(), len(axes.model) * len(axes.ssa), "Radiative transfer"):
        values[place] = block
    record = {"source": f"aerolith {__version__}", "input_sha256": json.dumps(optics.checksums)}
    return as_table(values, asdict(axes), RECIPE | record | {"references": REFERENCES})


def _block(place: tuple[int, int], sky: Sky, axes: Axes) -> tuple[tuple[int, int], NDArray]:
    albedo = sky.fluxes(axes.aod, axes.zenith, axes.surface_albedo).toa_albedo
    return place, (np.round(albedo / STEP) * STEP).astype(np.float32)
