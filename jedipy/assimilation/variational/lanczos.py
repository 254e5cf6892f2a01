"""The Lanczos form of the inner loop: the iterates of conjugate gradients, from a basis that is kept."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from math import sqrt

import numpy as np
from scipy.linalg import solve_banded

from jedipy.assimilation.variational.conjugate_gradient import (
    LONGEST_STEP,
    Iterate,
    QuadraticProblem,
    Solution,
    largest_ritz_value,
    orthogonalize,
    require_finite,
)
from jedipy.compute.kernels import add_scaled, dot


@dataclass(frozen=True)
class Lanczos:
    """Lanczos in the inner product of B (Gürol et al. 2014). It stops as DRPCG does.

    The vectors vⱼ are orthonormal in that product, and zⱼ = B vⱼ. With T the tridiagonal matrix of the Hessian
    among them, T s = √(r₀ᵀB r₀) e₁ and δx = Σ sⱼ zⱼ.
    """

    iterations: int
    reduction: float
    precision: np.dtype

    def solve(
        self, problem: QuadraticProblem, first_jb: float, first_jo: float, report: Callable[[Iterate], None]
    ) -> Solution:
        comm, vector = problem.comm, problem.first_residual
        preconditioned = problem.covariance(vector)
        first_norm = norm = size = sqrt(max(comm.dot(vector, preconditioned), 0))
        noise = float(np.finfo(self.precision).eps) * max(first_norm, sqrt(2 * first_jb))
        basis: list[tuple[np.ndarray, np.ndarray, float]] = []
        diagonal: list[float] = []
        beside: list[float] = []
        along: list[float] = []
        weights, history = np.zeros(0), []

        while True:
            cost = first_jb + first_jo - first_norm * weights[:1].sum() / 2
            jb = first_jb + float(weights @ (np.array(along) + weights / 2))
            require_finite(norm, cost, jb)
            history.append(Iterate(len(basis), norm, norm / first_norm if first_norm else 1.0, float(cost), jb))
            report(history[-1])
            if len(basis) >= self.iterations or norm < self.reduction * first_norm or norm <= noise:
                break

            v = vector / size
            z = v if preconditioned is vector else preconditioned / size
            vector = problem.observation_hessian(z)
            vector += v
            if basis:
                add_scaled(vector, -size, basis[-1][0])
            bend, gradient = comm.sum(np.array([dot(z, vector), dot(z, problem.background_gradient)])).tolist()
            require_finite(bend, gradient)
            if bend * LONGEST_STEP < 1:
                break
            add_scaled(vector, -bend, v)
            basis.append((v, z, 1.0))
            orthogonalize(comm, vector, basis)
            preconditioned = problem.covariance(vector)
            size = sqrt(max(comm.dot(vector, preconditioned), 0))
            require_finite(size)
            diagonal.append(bend)
            beside.append(size)
            along.append(gradient)
            bands = np.array([[0, *beside[:-1]], diagonal, [*beside[:-1], 0]])
            weights = solve_banded((1, 1), bands, first_norm * np.eye(1, len(basis))[0])
            norm = size * abs(float(weights[-1]))

        increment, twin = np.zeros_like(preconditioned), np.zeros_like(vector)
        for weight, (v, z, _) in zip(weights, basis, strict=True):
            add_scaled(increment, weight, z)
            add_scaled(twin, weight, v)
        return Solution(increment, twin, tuple(history), largest_ritz_value(diagonal, beside))
