"""Scattering by a homogeneous sphere: Mie's series."""

import numpy as np

from jedipy.compute.threads import kernel


def efficiencies(refractive_index: np.ndarray, size: np.ndarray) -> np.ndarray:
    """(3, index, size): Q of absorption, Q of scattering, and the latter times the mean cosine. Size is π D / λ."""
    out = np.zeros((3, len(refractive_index), len(size)))
    _sum_series(refractive_index, size, out)
    return out


@kernel
def _sum_series(refractive_index: np.ndarray, size: np.ndarray, out: np.ndarray) -> None:
    for i in range(len(refractive_index)):
        for j in range(len(size)):
            m, x = refractive_index[i], size[j]
            terms = int(x + 4 * x ** (1 / 3) + 2)
            # The logarithmic derivative inside the sphere is stable only downward.
            derivative = np.zeros(max(terms, int(abs(m) * x)) + 16, np.complex128)
            for n in range(len(derivative) - 1, 0, -1):
                derivative[n - 1] = n / (m * x) - 1 / (derivative[n] + n / (m * x))
            # The Riccati-Bessel function ξ; its real part is ψ.
            older, old = complex(np.cos(x), np.sin(x)), complex(np.sin(x), -np.cos(x))
            last_a = last_b = 0j
            extinction = scattering = forward = 0.0
            for n in range(1, terms + 1):
                xi = (2 * n - 1) / x * old - older
                electric, magnetic = derivative[n] / m + n / x, derivative[n] * m + n / x
                a = (electric * xi.real - old.real) / (electric * xi - old)
                b = (magnetic * xi.real - old.real) / (magnetic * xi - old)
                extinction += (2 * n + 1) * (a + b).real
                scattering += (2 * n + 1) * (abs(a) ** 2 + abs(b) ** 2)
                forward += (n * n - 1) / n * (last_a * a.conjugate() + last_b * b.conjugate()).real
                forward += (2 * n + 1) / (n * (n + 1)) * (a * b.conjugate()).real
                older, old, last_a, last_b = old, xi, a, b
            out[0, i, j] = 2 * (extinction - scattering) / x**2
            out[1, i, j] = 2 * scattering / x**2
            out[2, i, j] = 4 * forward / x**2
