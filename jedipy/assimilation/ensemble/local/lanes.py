"""`getkf_weights` without inflation, for 16 points at once and without their eigenvectors.

With A = I + ZᵀZ, the reduced gain is (I - A^-½)(A - I)⁻¹. The LETKF's rule gives A^-½ = Σ w (A + s I)⁻¹, and at
A = I that is 1 = Σ w / (1 + s). Their difference divides by A - I, which leaves Σ w / (1 + s) (A + s I)⁻¹.
"""

from __future__ import annotations

from math import ceil, log2

import numpy as np

from jedipy.assimilation.ensemble.kernels import add_shifted_solutions, reflect, tridiagonalize
from jedipy.assimilation.ensemble.letkf import inverse_root_rule
from jedipy.compute.simd import WIDTH


def getkf_weights_in_lanes(products: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """From `products` ZᵀZ (point, k, k) and `targets` Zᵀ[Y d] (point, k, member + 1), of at most 16 points."""
    points, size, count = targets.shape
    rows, columns = np.tril_indices(size)
    matrix = np.zeros((len(rows), WIDTH))
    matrix[:, :points] = products[:, rows, columns].T
    largest = 1 + matrix[rows == columns].sum(axis=0).max()  # no eigenvalue of A is above this
    matrix[rows == columns] += 1
    vectors = np.zeros((count, size, WIDTH))
    vectors[..., :points] = targets.T

    shifts, shares = inverse_root_rule(2.0 ** ceil(log2(largest))).T
    reduced_gain = np.column_stack([shifts, -shares / (1 + shifts)])
    inverse = np.array([[0.0, 1.0]])

    off_diagonal = np.zeros((size + 1, WIDTH))
    scales, work = np.empty((2, size, WIDTH))
    weights = np.zeros_like(vectors)
    tridiagonalize(matrix, size, off_diagonal, scales, work)
    reflect(matrix, scales, np.arange(size - 1, 0, -1), vectors)
    add_shifted_solutions(matrix, off_diagonal, reduced_gain, vectors[:-1], weights[:-1])
    add_shifted_solutions(matrix, off_diagonal, inverse, vectors[-1:], weights[-1:])
    reflect(matrix, scales, np.arange(1, size), weights)
    return np.ascontiguousarray(weights[..., :points].T)
