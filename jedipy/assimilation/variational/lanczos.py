"""The Lanczos form of the inner loop: the iterates of conjugate gradients, from a basis that is kept."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from math import sqrt

import numpy as np
from scipy.linalg import solve_banded

from jedipy.assimilation.variational.conjugate_gradient import (
    LONGEST_STEP,
    BasisVector,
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
    among them, T s = √(r₀ᵀB r₀) e₁ and δx = Σ sⱼ zⱼ. T has the αⱼ on its diagonal and the βⱼ beside it.
    """

    iterations: int
    reduction: float
    precision: np.dtype

    def solve(self, problem: QuadraticProblem, report: Callable[[Iterate], None]) -> Solution:
        """Iterate from δx = 0. `report` is given each iterate, the start included. Collective."""
        comm = problem.comm
        w = problem.initial_residual  # the next v, before it is normalized
        b_w = problem.multiply_by_b(w)
        beta = sqrt(max(comm.dot(w, b_w), 0))
        initial_norm = norm = beta
        rounding_level = float(np.finfo(self.precision).eps) * max(initial_norm, sqrt(2 * problem.initial_jb))
        basis: list[BasisVector] = []
        alphas: list[float] = []
        betas: list[float] = []
        z_dot_gb: list[float] = []
        s = np.zeros(0)
        history: list[Iterate] = []

        while True:
            # J = J(0) - ½ δxᵀr₀, and r₀ lies along the first v. Jb = Jb(0) + δxᵀgb + ½ sᵀs.
            cost = problem.initial_jb + problem.initial_jo - initial_norm * s[:1].sum() / 2
            jb = problem.initial_jb + float(s @ (np.array(z_dot_gb) + s / 2))
            require_finite(norm, cost, jb)
            history.append(Iterate(len(basis), norm, norm / initial_norm if initial_norm else 1.0, float(cost), jb))
            report(history[-1])
            if len(basis) >= self.iterations or norm < self.reduction * initial_norm or norm <= rounding_level:
                break

            # The recurrence of Lanczos: w = A z - β (the v before) - α v, where A z = v + HᵀR⁻¹H z.
            v = w / beta
            z = v if b_w is w else b_w / beta  # where B is the identity, one array serves as both
            w = problem.observation_hessian(z)
            w += v
            if basis:
                add_scaled(w, -beta, basis[-1].r)
            alpha, gb_product = comm.sum(np.array([dot(z, w), dot(z, problem.background_gradient)])).tolist()
            require_finite(alpha, gb_product)
            if alpha * LONGEST_STEP < 1:
                break  # only rounding errors can bring α below 1
            add_scaled(w, -alpha, v)
            basis.append(BasisVector(v, z, 1.0))
            orthogonalize(comm, w, basis)
            b_w = problem.multiply_by_b(w)
            beta = sqrt(max(comm.dot(w, b_w), 0))
            require_finite(beta)

            alphas.append(alpha)
            betas.append(beta)
            z_dot_gb.append(gb_product)
            s = _solve_tridiagonal(alphas, betas[:-1], initial_norm)
            norm = beta * abs(float(s[-1]))

        increment = np.zeros_like(b_w)
        b_inverse_increment = np.zeros_like(w)
        for weight, (v, z, _) in zip(s, basis, strict=True):
            add_scaled(increment, weight, z)
            add_scaled(b_inverse_increment, weight, v)
        return Solution(increment, b_inverse_increment, tuple(history), largest_ritz_value(alphas, betas))


def _solve_tridiagonal(diagonal: list[float], off_diagonal: list[float], initial_norm: float) -> np.ndarray:
    """The s with T s = `initial_norm` e₁."""
    bands = np.array([[0, *off_diagonal], diagonal, [*off_diagonal, 0]])
    return solve_banded((1, 1), bands, initial_norm * np.eye(1, len(diagonal))[0])
