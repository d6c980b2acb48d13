"""What the settings file says of each product that is kept up to date."""

from typing import Annotated

from pydantic import Field

from aerolith.readers import PRODUCTS
from aerolith.settings import Section
from aerolith_flows.alerts import Alerts

# Daily, in UTC, an hour apart. infra/prefect.yaml has the same times.
CRONS = {"ssa": "0 2 * * *", "stratosphere": "0 3 * * *", "polar": "0 4 * * *", "ozone": "0 5 * * *"}
GRID_CRON = "0 6 * * *"
SCHEDULABLE = (*CRONS, *PRODUCTS)
Url = Annotated[str, Field(min_length=1)]  # An empty one would mean the working folder.


class Schedule(Section):
    """`[schedules.PRODUCT]`: one of the four products, or a product that `aerolith grid` takes."""

    out: Url
    """Folder for the stores."""
    sources: dict[str, Url | list[Url]] = Field(min_length=1)
    """URLs by the command's flag for them (`modis`, `ceres`); a grid has `source`."""
    cron: str | None = None
    """When `aerolith serve` runs it, in UTC. Default: daily, as in infra/prefect.yaml."""
    alerts: Alerts = Alerts()
    """Limits for this product, in place of those under `[alerts]`."""
