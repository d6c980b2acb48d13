"""Satellite granules to analysis-ready Zarr products."""

from typing import TYPE_CHECKING, Any

from aerolith.errors import AerolithError, GranuleError, SettingsError, StorageError

if TYPE_CHECKING:
    from aerolith.pipeline.single import read

__version__ = "0.1.0"
__all__ = ["AerolithError", "GranuleError", "SettingsError", "StorageError", "read"]


def __getattr__(name: str) -> Any:
    if name == "read":  # Imported on first use, so that `aerolith --help` does not wait for xarray.
        from aerolith.pipeline.single import read

        return read
    raise AttributeError(f"module 'aerolith' has no attribute {name!r}")
