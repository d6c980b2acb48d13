"""Mie theory for OPAC's components, so that their refractive index can be changed.

References
----------
Bohren and Huffman (1983), Absorption and Scattering of Light by Small Particles, chapter 4.
"""

import numpy as np
from numpy.typing import NDArray

from aerolith.jit import jit
from aerolith.optics.aerosols import WAVELENGTH_UM, Aerosol
from aerolith.optics.opac import Component

RADII = 300


def with_imaginary_index(component: Component, change: float) -> Aerosol:
    """A component's spectra with `change` added to its imaginary index at every wavelength, stopping at zero."""
    before, after = spheres(component), spheres(component, change)  # Differences, so that our quadrature cancels.
    return Aerosol(
        component.scattering * (after.scattering / before.scattering),
        (component.absorption + (after.absorption - before.absorption)).clip(0),
        component.asymmetry + (after.asymmetry - before.asymmetry),
    )


def spheres(component: Component, imaginary_change: float = 0.0) -> Aerosol:
    """A component's spectra, computed afresh from its sizes and refractive index."""
    index = component.refractive_index.real + 1j * (component.refractive_index.imag + imaginary_change).clip(0)
    edges = np.linspace(np.log(component.min_radius_um), np.log(component.max_radius_um), RADII + 1)
    radius, width = np.exp((edges[1:] + edges[:-1]) / 2), np.log(component.sigma)
    number = np.exp(-0.5 * (np.log(radius / component.mode_radius_um) / width) ** 2) / (width * np.sqrt(2 * np.pi))
    area = 1e-3 * np.pi * radius**2 * number * np.diff(edges)  # um2 cm-3 is 1e-3 km-1.
    sizes = 2 * np.pi * radius / WAVELENGTH_UM[:, None]
    each = np.array([[sphere(m, x) for x in row] for m, row in zip(index, sizes, strict=True)])
    extinction, scattering, forward = (area @ each).T
    return Aerosol(scattering, (extinction - scattering).clip(0), forward / scattering)


@jit()
def sphere(index: complex, size: float) -> NDArray:
    """Efficiencies [1] of extinction, of scattering, and of scattering times the asymmetry parameter.

    `index` has a positive imaginary part, and `size` is the circumference over the wavelength.
    """
    terms, inner = int(size + 4 * size ** (1 / 3) + 2), index * size
    derivative = np.zeros(int(max(terms, abs(inner)) + 4 * abs(inner) ** (1 / 3)) + 16, np.complex128)
    for n in range(len(derivative) - 1, 0, -1):  # Stable only downward.
        derivative[n - 1] = n / inner - 1 / (derivative[n] + n / inner)
    # The Riccati-Bessel function xi, whose real part is psi.
    before, last = complex(np.cos(size), np.sin(size)), complex(np.sin(size), -np.cos(size))
    sums, a_last, b_last = np.zeros(3), 0j, 0j
    for n in range(1, terms + 1):
        xi = (2 * n - 1) / size * last - before
        electric, magnetic = derivative[n] / index + n / size, derivative[n] * index + n / size
        a = (electric * xi.real - last.real) / (electric * xi - last)
        b = (magnetic * xi.real - last.real) / (magnetic * xi - last)
        sums[0] += (2 * n + 1) * (a + b).real
        sums[1] += (2 * n + 1) * (abs(a) ** 2 + abs(b) ** 2)
        sums[2] += 2 * (n * n - 1) / n * (a_last * a.conjugate() + b_last * b.conjugate()).real
        sums[2] += 2 * (2 * n + 1) / (n * (n + 1)) * (a * b.conjugate()).real
        before, last, a_last, b_last = last, xi, a, b
    return 2 * sums / size**2
