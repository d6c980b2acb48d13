from importlib import import_module
from pathlib import Path
from typing import Annotated

from typer import Option

from aerolith.errors import SettingsError
from aerolith_flows.commands import common

PRODUCTS = ("ssa", "stratosphere", "polar", "ozone")


def command(
    out: Annotated[
        str, Option(metavar="DIR", help="Local folder for the granules, stores and report.")
    ] = "aerolith-demo",
) -> None:
    """Make every product, and the report, from simulated granules. Needs no account and no network."""
    from aerolith.storage.objects import disk_faults, open_objects
    from aerolith.storage.urls import is_local, normalise
    from aerolith_flows.cluster import ClusterSettings, cluster
    from aerolith_flows.settings import Settings

    if not is_local(normalise(out)):
        raise SettingsError("the demo's --out must be a local folder")
    folder = Path(normalise(out))
    with disk_faults(folder):
        (folder / "granules").mkdir(parents=True, exist_ok=True)
    print("SIMULATED data: every granule of this demo is made up, so that the truth is known.", flush=True)
    common.plain_logs()
    with cluster(ClusterSettings()) as client:
        settings = Settings(cluster=ClusterSettings(scheduler=client.scheduler.address))
        for product in PRODUCTS:
            lines = import_module(f"aerolith_flows.demo.{product}").run(folder / "granules" / product, folder, settings)
            print("\n".join(["", *lines]), flush=True)

    from aerolith.report.page import write_report

    print(f"\nOpen a store with: xarray.open_zarr({str(folder / 'ssa_monthly.zarr')!r})")
    print(f"Report: {write_report(open_objects(folder))}")
