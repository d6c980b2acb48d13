"""Shortwave fluxes of a plane-parallel atmosphere by adding and doubling: 16 streams, delta-M, azimuthal mean.

A slab is two matrices, reflection and diffuse transmission. Their rows are the flux in each of the 8 streams of a
hemisphere. Their columns are what lights the slab: the 8 streams from above, then each sun, and last a surface that
glows evenly from below. So one solution serves every zenith angle and every Lambertian albedo.

References
----------
Wiscombe (1976), J. Quant. Spectrosc. Radiat. Transfer 16, 637-658: the diamond start.
Wiscombe (1977), J. Atmos. Sci. 34, 1408-1422: delta-M.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import leggauss, legvander
from numpy.typing import ArrayLike, NDArray

from aerolith.jit import jit

STREAMS = 16
N = STREAMS // 2
THIN = 0.02  # Doubling starts from a layer no deeper than this.
OPAQUE = 200.0  # Deeper layers are cut to this; they are strong absorption lines, through which nothing passes.

_NODES, _WEIGHTS = leggauss(N)
MU, WEIGHT = (_NODES + 1) / 2, _WEIGHTS / 2

_kernel = jit(fastmath=True, error_model="numpy", nogil=True)


class Response(NamedTuple):
    """What columns do over a black surface: to each sun (last axis), and to isotropic light from below."""

    reflectance: NDArray
    transmittance: NDArray
    transmittance_from_below: NDArray
    albedo_from_below: NDArray

    def over(self, surface_albedo: ArrayLike) -> tuple[NDArray, NDArray]:
        """TOA albedo and total transmittance [1] over Lambertian surfaces, as (..., zenith, surface).

        `surface_albedo` is (surface,), or (..., surface) if it differs between columns.
        """
        albedo = np.atleast_1d(surface_albedo)[..., None, :]
        down = self.transmittance[..., None] / (1 - albedo * self.albedo_from_below[..., None, None])
        return self.reflectance[..., None] + albedo * self.transmittance_from_below[..., None, None] * down, down


def solve(
    absorption: ArrayLike, rayleigh: ArrayLike, scattering: ArrayLike, asymmetry: ArrayLike, zenith_deg: ArrayLike
) -> Response:
    """Solve monochromatic columns. The first four arguments broadcast to (..., layer), from the top down.

    Parameters
    ----------
    absorption : Optical depth of absorption by gases and aerosol.
    rayleigh : Optical depth of molecular scattering.
    scattering : Optical depth of scattering by aerosol.
    asymmetry : Asymmetry parameter of the aerosol's Henyey-Greenstein phase function.
    zenith_deg : Solar zenith angles [degrees], below 90.
    """
    layers = np.stack(np.broadcast_arrays(absorption, rayleigh, scattering, asymmetry), axis=-1).astype(float)
    zenith = np.atleast_1d(zenith_deg).astype(float)
    if not (np.isfinite(layers).all() and (layers[..., :3] >= 0).all() and (np.abs(layers[..., 3]) < 1).all()):
        raise ValueError("optical depths must be finite and not negative, and asymmetry between -1 and 1")
    if not ((zenith >= 0) & (zenith < 90)).all():
        raise ValueError("zenith angles must be from 0 to below 90 degrees")
    mu = np.concatenate([MU, np.cos(np.radians(zenith))])
    # phase[l, i, j]: the share of moment l in what is scattered from direction j into stream i.
    phase = np.zeros((STREAMS, N, mu.size + 1))
    legendre = legvander(mu, STREAMS - 1)
    phase[..., :-1] = np.einsum("l,i,il,jl->lij", 2 * np.arange(STREAMS) + 1, WEIGHT, legendre[:N], legendre)
    shape = layers.shape[:-2]
    found = _columns(np.ascontiguousarray(layers.reshape(-1, *layers.shape[-2:])), mu, phase)
    up, down = (each.reshape(*shape, -1) for each in found)
    return Response(up[..., :-1], down[..., :-1], up[..., -1], down[..., -1])


@_kernel
def _columns(layers: NDArray, mu: NDArray, phase: NDArray) -> tuple[NDArray, NDArray]:
    """Flux up at the top and down at the bottom of each column, for each sun and for the glowing surface."""
    width = phase.shape[2]
    up, down = np.zeros((len(layers), width - N)), np.zeros((len(layers), width - N))
    slab, stack = _empty_slab(width), _empty_slab(width)
    work = np.zeros((N, width)), np.zeros((N, width)), np.zeros((N, width)), np.zeros((N, width))
    for column in range(len(layers)):
        r, t, direct = stack
        for j in range(width):
            direct[j] = j >= N
            for i in range(N):
                r[i, j] = 2 * WEIGHT[i] * MU[i] * (j == width - 1)
                t[i, j] = i == j
        for layer in range(layers.shape[1] - 1, -1, -1):
            for _ in range(_thin_slab(layers[column, layer], mu, phase, slab, work)):
                _add(slab, slab, work)
            _add(slab, stack, work)
        for j in range(N, width):
            down[column, j - N] = direct[j] * (j < width - 1)
            for i in range(N):
                up[column, j - N] += r[i, j]
                down[column, j - N] += t[i, j]
    return up, down


@_kernel
def _empty_slab(width: int) -> tuple[NDArray, NDArray, NDArray]:
    """Reflection, diffuse transmission, and the share of each source that passes untouched."""
    return np.zeros((N, width)), np.zeros((N, width)), np.zeros(width)


@_kernel
def _thin_slab(layer: NDArray, mu: NDArray, phase: NDArray, slab: tuple, work: tuple) -> int:
    """Fill `slab` with a thin slice of a layer, and return how often it must be doubled.

    The trapezoid rule conserves energy, and splits into two small systems: the even moments give transmission plus
    reflection, the odd ones transmission minus reflection.
    """
    r, t, direct = slab
    even, odd, even_matrix, odd_matrix = work
    absorption, rayleigh, aerosol, g = layer[0], layer[1], layer[2], layer[3]
    width = len(direct)
    peak = aerosol * g**STREAMS  # Delta-M counts the forward peak as not scattered.
    total = max(absorption + rayleigh + aerosol - peak, 1e-30)
    depth, doublings = min(total, OPAQUE), 0
    while depth > THIN:
        depth, doublings = depth / 2, doublings + 1

    even[:], odd[:] = 0, 0
    for order in range(STREAMS):
        moment = (aerosol - peak + rayleigh * ((order == 0) + 0.1 * (order == 2))) / total
        aerosol *= g
        into, term = (odd if order % 2 else even).reshape(-1), phase[order].reshape(-1)
        for k in range(len(into)):
            into[k] += moment * term[k]

    for j in range(N):
        half_path = depth / 2 / mu[j]
        for i in range(N):
            even_matrix[i, j] = (i == j) * (1 + half_path) - half_path * even[i, j]
            odd_matrix[i, j] = (i == j) * (1 + half_path) - half_path * odd[i, j]
            even[i, j] = odd[i, j] = 2.0 * (i == j)
    for j in range(N, width - 1):
        direct[j] = np.exp(-depth / mu[j])
        for i in range(N):
            even[i, j] *= 1 - direct[j]
            odd[i, j] *= 1 - direct[j]
    direct[width - 1] = 1
    _divide(even_matrix, even)
    _divide(odd_matrix, odd)
    for i in range(N):
        for j in range(width):
            r[i, j] = (even[i, j] - odd[i, j]) / 2
            t[i, j] = (even[i, j] + odd[i, j]) / 2
        t[i, i] -= 1
    return doublings


@_kernel
def _add(top: tuple, below: tuple, work: tuple) -> None:
    """Lay a homogeneous slab on `below`, which becomes the two together. They may be one and the same."""
    r1, t1, direct1 = top
    r2, t2, direct2 = below
    down, up, first, second = work
    width = len(direct1)
    _multiply(r1, r2, first)
    for i in range(N):
        for j in range(width):
            down[i, j] = t1[i, j] + first[i, j] * direct1[j]
        for j in range(N):
            first[i, j] = (i == j) - first[i, j]
    _divide(first, down)  # Diffuse flux down between the two, after every bounce.
    _multiply(r2, down, up)
    for i in range(N):
        for j in range(width):
            up[i, j] += r2[i, j] * direct1[j]
    _multiply(t1, up, first)
    _multiply(t2, down, second)
    for i in range(N):
        for j in range(width):
            first[i, j] += r1[i, j]
        for j in range(width):
            r2[i, j] = first[i, j]
        for j in range(width):
            t2[i, j] = second[i, j] + t2[i, j] * direct1[j]
    for j in range(width):
        direct2[j] *= direct1[j]


@_kernel
def _multiply(a: NDArray, b: NDArray, out: NDArray) -> None:
    """out = a[:, :8] @ b, written out so that it compiles to vector instructions."""
    for i in range(N):
        a0, a1, a2, a3, a4, a5, a6, a7 = a[i, 0], a[i, 1], a[i, 2], a[i, 3], a[i, 4], a[i, 5], a[i, 6], a[i, 7]
        for j in range(b.shape[1]):
            low = a0 * b[0, j] + a1 * b[1, j] + a2 * b[2, j] + a3 * b[3, j]
            out[i, j] = low + a4 * b[4, j] + a5 * b[5, j] + a6 * b[6, j] + a7 * b[7, j]


@_kernel
def _divide(a: NDArray, b: NDArray) -> None:
    """b = inverse(a[:, :8]) @ b by Gauss-Jordan, spoiling `a`. Its diagonal dominates, so no pivoting is needed."""
    for k in range(N):
        scale = 1 / a[k, k]
        for j in range(N):
            a[k, j] *= scale
        for j in range(b.shape[1]):
            b[k, j] *= scale
        for i in range(N):
            if i != k:
                factor = a[i, k]
                for j in range(N):
                    a[i, j] -= factor * a[k, j]
                for j in range(b.shape[1]):
                    b[i, j] -= factor * b[k, j]
