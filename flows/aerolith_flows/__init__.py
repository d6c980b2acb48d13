"""Prefect flows, settings, the cluster and the command line."""

import os
from importlib import import_module
from typing import Any

# The embedded Prefect server makes no calls home unless the user asks for them.
os.environ.setdefault("PREFECT_SERVER_ANALYTICS_ENABLED", "false")
os.environ.setdefault("PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY", "false")
os.environ.setdefault("DO_NOT_TRACK", "1")

_HOMES = {
    "Settings": "settings",
    "grid": "flows.grid",
    "ssa": "flows.ssa",
    "build_lut": "flows.lut",
    "stratosphere": "flows.stratosphere",
    "polar": "flows.polar",
    "ozone": "flows.ozone",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name in _HOMES:  # Imported on first use: Prefect takes seconds to load.
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
