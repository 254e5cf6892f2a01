"""f(z) = tanh(√z) / √z as a short sum Σₖ aₖ / (z + pₖ), which can be taken of a matrix by a few inversions.

The function is itself such a sum, an endless one: aₖ = 2 and pₖ = (k - ½)² π². That is bᵀ (z + P)⁻¹ b for a diagonal P.
Projecting P onto the vectors (z + P)⁻¹ b of K chosen z, as Rayleigh and Ritz would, leaves K terms that match the value
and the slope there. They are positive too, so no z + pₖ is ever singular. Thin layers need only one or two.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

#: Each fit serves √z up to its reach, with so many terms. The relative error is below 1e-7.
REACH = np.array([0.05, 0.8, 2.6, 5.4, 15.0, 35.0, 120.0, 700.0, 5e3, 1e5])
TERMS = np.array([1, 2, 3, 4, 6, 8, 11, 15, 20, 28])

_FIRST_POLE = np.pi**2 / 4
_NEAR_POLES = 1000
_FAR_SPAN = 24  # in ln k


class Fits(NamedTuple):
    terms: np.ndarray  # (fit,)
    poles: np.ndarray  # (fit, term)
    residues: np.ndarray  # (fit, term); 0 for the spare terms


@cache
def fits() -> Fits:
    poles, residues = np.ones((len(TERMS), TERMS.max())), np.zeros((len(TERMS), TERMS.max()))
    for fit, (reach, terms) in enumerate(zip(REACH, TERMS, strict=True)):
        poles[fit, :terms], residues[fit, :terms] = _interpolate(reach**2, terms)
    return Fits(TERMS, poles, residues)


def _interpolate(largest: float, terms: int) -> tuple[np.ndarray, np.ndarray]:
    # The points are spread in the logarithm of their distance from the first pole, and crowd towards both ends.
    even = (np.arange(terms) + 0.5) / terms
    spread = 0.25 * even + 0.75 * np.sin(np.pi / 2 * even) ** 2
    z = _FIRST_POLE * np.expm1(spread * np.log1p(largest / _FIRST_POLE))
    all_poles, all_residues = _endless_sum()
    b = np.sqrt(all_residues)
    basis = np.linalg.qr(b[:, None] / (all_poles[:, None] + z))[0]
    _, roots, vectors = np.linalg.svd(np.sqrt(all_poles)[:, None] * basis, full_matrices=False)
    return roots**2, (vectors @ (b @ basis)) ** 2


def _endless_sum() -> tuple[np.ndarray, np.ndarray]:
    """Its poles and residues. The far ones are so dense that they make an integral over ln k, taken at Gauss points."""
    points, weights = np.polynomial.legendre.leggauss(8)
    far = _NEAR_POLES * np.exp(np.arange(_FAR_SPAN)[:, None] + (points + 1) / 2)
    orders = np.append(np.arange(_NEAR_POLES) + 0.5, far)
    return (np.pi * orders) ** 2, np.append(np.full(_NEAR_POLES, 2.0), far * weights)
