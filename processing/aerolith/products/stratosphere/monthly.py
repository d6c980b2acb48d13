"""One instrument's granules, screened and reduced to monthly zonal statistics."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from aerolith.errors import GranuleError
from aerolith.gridding.repeats import without_repeats
from aerolith.pipeline.feed import Feed
from aerolith.pipeline.inputs import Kept, Published
from aerolith.pipeline.run import Run
from aerolith.pipeline.samples import Samples
from aerolith.products.stratosphere import layouts
from aerolith.products.stratosphere.layouts import Instrument
from aerolith.readers import get_reader
from aerolith.stratosphere.conversion import particulate_backscatter
from aerolith.stratosphere.settings import StratosphereSettings
from aerolith.stratosphere.zonal import by_group, percentile_by_group, to_levels


def feed(instrument: Instrument, sources: Sequence[str], settings: StratosphereSettings) -> Feed:
    return Feed(
        f"stratosphere-{instrument.product}",
        get_reader(instrument.product),
        sources,
        required=False,
        settings=layouts.section(settings, *instrument.screening),
        reduce=partial(screened, instrument, settings),
    )


def publish(run: Run, instrument: Instrument, kept: Kept, settings: StratosphereSettings) -> Published:
    return run.publish(layouts.monthly(instrument, settings), partial(statistics, instrument, settings), samples=kept)


def screened(instrument: Instrument, settings: StratosphereSettings, samples: xr.Dataset) -> xr.Dataset:
    """What is kept of a granule: `values` (profile, wavelength, altitude) on its own levels, and `tropopause`."""
    fields = {str(name): variable.values for name, variable in samples.variables.items()}
    if instrument.quantity == "backscatter":
        channels = [_backscatter(fields, settings, samples.attrs["fields"])]
    else:
        channels = [_extinction(fields, nm, settings) for nm in instrument.wavelengths_nm]
    used = np.flatnonzero(np.any([np.isfinite(values).any(axis=0) for values in channels], axis=0))
    levels = slice(used[0], used[-1] + 1) if used.size else slice(1)  # Often half of a file's levels are empty.
    values = np.stack([each[:, levels] for each in channels], axis=1, dtype=np.float32)
    variables = {
        "values": (("profile", "wavelength", "altitude"), values),
        "tropopause": ("profile", fields.get("tropopause", np.full(fields["lat"].size, np.nan)).astype(np.float32)),
    }
    return xr.Dataset(variables, samples.isel(altitude=levels).coords)


def _extinction(fields: Mapping[str, NDArray], nm: int, settings: StratosphereSettings) -> NDArray:
    values = fields.get(f"extinction_{nm}")
    if values is None:
        return np.full((fields["lat"].size, fields["altitude"].size), np.nan)
    if settings.screen_cloud and "cloud" in fields:
        values = np.where(fields["cloud"], np.nan, values)
    if settings.screen_cloud and f"flag_{nm}" in fields:
        values = np.where(np.isin(fields[f"flag_{nm}"], settings.sage3_aerosol_flags), values, np.nan)
    return values


def _backscatter(fields: Mapping[str, NDArray], settings: StratosphereSettings, held: str) -> NDArray:
    read = settings.calipso_backscatter == "read"
    needed = ["backscatter"] if read else ["molecular_backscatter", "scattering_ratio"]
    if missing := [name for name in needed if name not in fields]:
        raise GranuleError(
            f'it has no {missing[0]}; set stratosphere.calipso_backscatter = "{"recomputed" if read else "read"}", '
            f"or set the name under [readers] if it is one of: {held}"
        )
    return fields["backscatter"] if read else particulate_backscatter(*(fields[name] for name in needed))


def statistics(
    instrument: Instrument, settings: StratosphereSettings, period: str, rows: slice, samples: Samples
) -> dict[str, NDArray]:
    bands, levels, size = settings.bands, settings.altitude, rows.stop - rows.start
    pieces = []
    for file in without_repeats(_newest_events(samples)) if len(samples) > 1 else samples:
        fields = file.variables
        band = bands.rows(fields["lat"].values) - rows.start
        inside = (band >= 0) & (band < size)
        profiles = to_levels(fields["values"].values[inside], fields["altitude"].values, levels)
        pieces.append((band[inside], profiles, fields["tropopause"].values[inside]))
    band, values, altitudes = map(np.concatenate, zip(*pieces, strict=True))
    tropopause, count = percentile_by_group(altitudes, band, size, settings.tropopause_percentile)
    found = by_group(values, band, size)._asdict()
    result = {f"{instrument.quantity}_{name}": array.swapaxes(0, 1) for name, array in found.items()}
    return result | {"tropopause": tropopause, "tropopause_count": count}


def _newest_events(files: Iterable[xr.Dataset]) -> Iterator[xr.Dataset]:
    """Each SAGE III/ISS event once, from the newest version that has it."""
    seen: set[str] = set()
    for file in files:
        ids = file["event_id"].values.tolist() if "event_id" in file.coords else []
        fresh = [event not in seen for event in ids]
        seen.update(filter(None, ids))
        yield file if all(fresh) else file.isel(profile=np.array(fresh))
