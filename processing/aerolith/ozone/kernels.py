"""Averaging kernels on trapezoids, and smoothing with them (Maddy and Barnet 2008; Rawat et al. 2023, Eq. S2)."""

import numpy as np
from numpy.typing import ArrayLike, NDArray


def trapezoids(levels_hpa: NDArray, hinges: ArrayLike, *, half_ends: bool = True) -> NDArray:
    """F, of shape (levels down to the last hinge, functions).

    Parameters
    ----------
    levels_hpa : Level pressures, top down.
    hinges : Level numbers, from 1: one more than there are functions. The last is the scene's bottom layer.
    half_ends : Whether the outer functions stay 0.5 at the top and the ground, as ozone's do, or rise to 1.
    """
    index = np.asarray(hinges, dtype=int) - 1
    count = index.size - 1
    heights = 0.5 * (np.eye(count, count + 1) + np.eye(count, count + 1, 1))
    if not half_ends:
        heights[0, 0] = heights[-1, -1] = 1
    ln_p = np.log(levels_hpa[: index[-1] + 1])
    return np.column_stack([np.interp(ln_p, ln_p[index], function) for function in heights])


def fine_kernel(functions: NDArray, kernel: NDArray) -> NDArray:
    """A' = F A F⁺: the kernel on the levels of F. Rows are retrieved and columns true."""
    return functions @ kernel @ np.linalg.pinv(functions)


def scene_kernel(levels_hpa: NDArray, layers: int, hinges: NDArray, kernel: NDArray) -> NDArray | None:
    """A' for a scene with this many layers, from its functions' top hinges (NaN where unused); None if it has none.

    F is rebuilt with its last function squeezed to end at the ground. It is not a slice of the full F.
    """
    count = int((hinges < layers).sum())
    block = kernel[:count, :count]
    if not count or not np.isfinite(block).all():
        return None
    return fine_kernel(trapezoids(levels_hpa, [*hinges[:count], layers]), block)


def smooth(truth: NDArray, first_guess: NDArray, kernel: NDArray) -> NDArray:
    """What the instrument would retrieve of this truth: x0 exp(A' ln(x / x0)).

    The first guess stands in wherever the truth is missing or not positive, as above burst.
    """
    change = kernel @ np.log(np.where(truth > 0, truth / first_guess, 1))
    return first_guess * np.exp(np.where(np.abs(change) < 20, change, np.nan))  # More comes only of a damaged kernel.
