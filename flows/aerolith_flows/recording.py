"""Flows whose records in Prefect hold no secret."""

import logging
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

from prefect import Flow

from aerolith.storage.urls import redact

P = ParamSpec("P")
R = TypeVar("R")


class _DiscreetFlow(Flow[P, R]):
    def serialize_parameters(self, parameters: dict[str, Any]) -> dict[str, Any]:
        return _redacted(super().serialize_parameters(parameters))


def flow(*, name: str, **options: Any) -> Callable[[Callable[P, R]], Flow[P, R]]:
    """Prefect's `@flow`, except that a URL is recorded without its password, token or signature."""
    return lambda function: _DiscreetFlow(function, name=name, **options)


def _redacted(value: Any) -> Any:
    if isinstance(value, dict):
        return {_redacted(key): _redacted(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_redacted(item) for item in value]
    return redact(value) if isinstance(value, str) else value


def _without_parameters(record: logging.LogRecord) -> bool:
    """When one parameter is of the wrong type, Prefect logs the values of all. Its exception names the wrong one."""
    return not record.getMessage().startswith("Parameter validation failed")


logging.getLogger("prefect.flows").addFilter(_without_parameters)
