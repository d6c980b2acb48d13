"""The report: one HTML file that holds its own figures and asks the network for nothing."""

import base64
import io
import json
import warnings
from collections.abc import Mapping
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
import xarray as xr
from matplotlib.backends.backend_agg import FigureCanvasAgg

from aerolith import __version__
from aerolith.errors import AerolithError, SettingsError, StorageError
from aerolith.report import grid, ozone, polar, ssa, stratosphere
from aerolith.report.contents import Item
from aerolith.report.style import NothingToShow
from aerolith.storage.health import status, store_folders
from aerolith.storage.lazy import open_lazily
from aerolith.storage.objects import Objects
from aerolith.storage.store import ROOT, NotOurs, Store
from aerolith.storage.urls import redact

PAGE = "report/index.html"
DPI = 150
MOST_ROWS = 500  # Of any one table; `aerolith status` and `export` have the rest.


def write_report(out: Objects) -> str:
    """Write the page for whichever stores lie under `out`, and give its URL."""
    if out.get(ROOT) is not None:
        raise SettingsError(f"{out.url} is one store; give the folder that holds it, which a run had as --out")
    health, stores = _survey(out)
    if not health:
        raise AerolithError(f"{out.url} holds no aerolith store; give the URL that a run had as --out")
    products = {
        "Single-scattering albedo": ssa.ITEMS,
        "Stratospheric aerosol": stratosphere.ITEMS,
        "Polar aerosol and sea ice": polar.ITEMS,
        "Ozone": ozone.ITEMS,
        "Monthly grids": list(grid.items(stores)),
    }
    sections = {
        title: [_rendered(item, stores) for item in items if item.fits(stores)] for title, items in products.items()
    }
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    environment.filters |= {
        "redact": redact,
        "values": dict.values,
        "setting": lambda value: json.dumps(value, ensure_ascii=False),
    }
    page = environment.from_string(Path(__file__).with_name("page.html").read_text("utf-8")).render(
        url=out.url,
        made=f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC",
        version=__version__,
        sections={title: items for title, items in sections.items() if items},
        health=health,
        most_rows=MOST_ROWS,
    )
    out.put(PAGE, page.encode(errors="backslashreplace"))  # A file's name need not be valid Unicode.
    return f"{out.url}/{PAGE}"


def _survey(out: Objects) -> tuple[list[dict[str, Any]], dict[str, xr.Dataset]]:
    """Each store's health, and those that are fit to draw from."""
    health, stores = [], {}
    for objects in store_folders(out):
        try:
            store = Store.open(objects)
            if store.tag:
                found = status(store) | {"title": store.attrs["title"], "references": store.attrs.get("references")}
                if not found["replacing"]:
                    stores[store.name.removesuffix(".zarr")] = open_lazily(store)
                health.append(found | {"fault": None})
        except NotOurs:
            continue
        except StorageError:
            raise
        except AerolithError as error:
            health.append({"store": objects.url.rsplit("/", 1)[-1], "fault": str(error), "simulated": False})
    return health, stores


def _rendered(item: Item, stores: Mapping[str, xr.Dataset]) -> dict[str, Any]:
    given = [stores.get(name) for name in (*item.stores, *item.optional)]
    shown: dict[str, Any] = {
        "title": item.title,
        "caption": item.caption,
        "simulated": any(store is not None and "simulated" in store.attrs for store in given),
    }
    try:
        drawn = item.draw(*given)
        if isinstance(drawn, pd.DataFrame):
            return shown | {"columns": list(drawn.columns), "rows": drawn.values.tolist()}
        image = io.BytesIO()
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")  # A station's name in a script that the font lacks.
            drawn.set_dpi(DPI)
            FigureCanvasAgg(drawn)
            if engine := drawn.get_layout_engine():  # Once here is quicker than the rehearsal that savefig would make.
                engine.execute(drawn)
                drawn.set_layout_engine(None)
            drawn.savefig(image, format="png", dpi=DPI)
    except NothingToShow as nothing:
        return shown | {"absent": str(nothing)}
    except StorageError:
        raise
    except (AerolithError, LookupError, ValueError) as error:  # One odd store must not cost the whole page.
        return shown | {"failed": str(error) if isinstance(error, AerolithError) else repr(error)}
    width, height = (round(inches * DPI) for inches in drawn.get_size_inches())
    return shown | {"png": base64.b64encode(image.getvalue()).decode(), "width": width, "height": height}
