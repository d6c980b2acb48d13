"""Compiling with numba, with a cache that cannot outlive the code."""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from numba import njit

from aerolith import __version__


def jit(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """`numba.njit`, cached on disk.

    numba checks only a kernel's own file, so after an upgrade it would go on running the old code of whatever the
    kernel calls in others. It names the cache after the function, so that name takes a digest of the whole folder.
    """

    def compile_lazily(function: Callable[..., Any]) -> Any:
        function.__qualname__ += f"_{_digest(Path(function.__code__.co_filename).parent)}"
        return njit(cache=True, **options)(function)

    return compile_lazily


@cache
def _digest(folder: Path) -> str:
    sources = (path.read_bytes() for path in sorted(folder.glob("*.py")))
    return hashlib.sha256(b"".join([__version__.encode(), *sources])).hexdigest()[:10]
