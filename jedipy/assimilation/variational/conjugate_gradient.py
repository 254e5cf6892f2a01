"""Derber-Rosati conjugate gradients, written once, over abstract vectors.

It solves (B⁻¹ + HᵀR⁻¹H) δx = r₀ with B as the preconditioner, and never applies B⁻¹: every direction p has a
twin p̂ = B⁻¹p, built by the same recurrence from r instead of z = B r (Derber and Rosati 1989).
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import isfinite, sqrt
from typing import Protocol

import numpy as np
from scipy.linalg import eigvalsh_tridiagonal

from jedipy.compute.kernels import add_scaled, dot
from jedipy.parallel.communicator import Communicator

# In exact arithmetic no step is longer than 1, because B (B⁻¹ + HᵀR⁻¹H) has no eigenvalue below 1.
LONGEST_STEP = 1.01


class Overflow(ArithmeticError):
    """The inner loop has left the range of its numbers. Every rank raises it."""


def require_finite(*sums: float) -> None:
    """For sums over all ranks. NaN would pass every test that ends a loop, and infinity end it with no increment."""
    if not all(map(isfinite, sums)):
        raise Overflow


class QuadraticProblem(Protocol):
    """An inner loop. Its vectors are arrays, and a gradient-like one pairs with an increment-like one."""

    comm: Communicator
    #: r₀ = HᵀR⁻¹d - gb, and gb = B⁻¹(x - xb), the gradient of Jb at the outer loop's state.
    first_residual: np.ndarray
    background_gradient: np.ndarray

    def covariance(self, gradient: np.ndarray) -> np.ndarray:
        """B times a gradient-like vector, which it may return itself."""

    def observation_hessian(self, increment: np.ndarray) -> np.ndarray:
        """HᵀR⁻¹H times an increment-like vector, as a new array."""


@dataclass(frozen=True)
class Iterate:
    """The quadratic cost after `number` steps of an inner loop."""

    number: int
    residual_norm: float
    norm_reduction: float
    cost: float
    background_cost: float

    @property
    def observation_cost(self) -> float:
        return self.cost - self.background_cost


@dataclass(frozen=True)
class Solution:
    increment: np.ndarray  # δx
    twin: np.ndarray  # B⁻¹δx
    history: tuple[Iterate, ...]
    #: The largest eigenvalue found of I + Uᵀ HᵀR⁻¹H U, whose smallest is 1.
    condition_number: float


def largest_ritz_value(diagonal: Sequence[float], beside: Sequence[float]) -> float:
    """Of the Lanczos matrix. It approaches the Hessian's largest eigenvalue from below, within a few iterations."""
    return float(eigvalsh_tridiagonal(diagonal, beside[: len(diagonal) - 1])[-1]) if len(diagonal) else 1.0


@dataclass(frozen=True)
class ConjugateGradient:
    """DRPCG or, if `inexact`, DRIPCG (Golub and Ye 1999). The two take the same steps in exact arithmetic.

    DRPCG measures the residual as √(rᵀB r), DRIPCG as √(rᵀr). Either stops at `iterations`, when that norm
    has fallen by `reduction`, or when rounding in B, which works in `precision`, is all that is left.
    """

    iterations: int
    reduction: float
    inexact: bool
    precision: np.dtype

    def solve(
        self, problem: QuadraticProblem, first_jb: float, first_jo: float, report: Callable[[Iterate], None]
    ) -> Solution:
        comm, first_residual = problem.comm, problem.first_residual
        residual = first_residual.copy()
        preconditioned = problem.covariance(residual)
        product = comm.dot(residual, preconditioned)
        noise = float(np.finfo(self.precision).eps) ** 2 * max(product, 2 * first_jb)
        direction, direction_twin = preconditioned.copy(), residual.copy()
        increment, twin = np.zeros_like(direction), np.zeros_like(residual)
        earlier: list[tuple[np.ndarray, np.ndarray, float]] = []
        history: list[Iterate] = []
        steps, memories = [], []

        while True:
            pairs = [(increment, first_residual), (increment, problem.background_gradient), (increment, twin)]
            pairs += [(residual, residual)] if self.inexact else []
            gain, along, length, *square = comm.sum(np.array([dot(a, b) for a, b in pairs])).tolist()
            norm = sqrt(square[0] if self.inexact else max(product, 0))
            first_norm = history[0].residual_norm if history else norm
            cost, jb = first_jb + first_jo - gain / 2, first_jb + along + length / 2
            require_finite(product, norm, cost, jb)
            history.append(Iterate(len(history), norm, norm / first_norm if first_norm else 1.0, cost, jb))
            report(history[-1])
            if len(history) > self.iterations or norm < self.reduction * first_norm or product <= noise:
                break

            curvature = problem.observation_hessian(direction)
            curvature += direction_twin
            bend = comm.dot(direction, curvature)
            require_finite(bend)
            if product > LONGEST_STEP * bend:
                break
            step = product / bend
            add_scaled(increment, step, direction)
            add_scaled(twin, step, direction_twin)

            old_residual, old_product = residual, product
            residual = residual - step * curvature
            orthogonalize(comm, residual, earlier)
            # These only ever correct rounding errors of B, so they need no more digits than B has.
            kept = [vector.astype(self.precision, copy=False) for vector in (old_residual, preconditioned)]
            earlier.append((kept[0], kept[1], product))
            preconditioned = problem.covariance(residual)
            product = comm.dot(residual, preconditioned)
            overlap = comm.dot(old_residual, preconditioned) if self.inexact else 0.0
            memory = (product - overlap) / old_product
            direction = preconditioned + memory * direction
            direction_twin = residual + memory * direction_twin
            steps.append(step)
            memories.append(max(memory, 0.0))
        # CG's coefficients give the matrix that Lanczos would have built.
        inverse, ratio = 1 / np.array(steps), np.array(memories)
        diagonal = inverse + np.append(0, ratio * inverse)[:-1]
        return Solution(
            increment, twin, tuple(history), largest_ritz_value(diagonal.tolist(), (np.sqrt(ratio) * inverse).tolist())
        )


def orthogonalize(
    comm: Communicator, residual: np.ndarray, earlier: list[tuple[np.ndarray, np.ndarray, float]]
) -> None:
    """r -= Σ (rᵀzⱼ / rⱼᵀzⱼ) rⱼ. The overlaps are only rounding errors, so one message can carry them all."""
    overlaps = comm.sum(np.array([dot(residual, z) for _, z, _ in earlier], float))
    for overlap, (r, _, product) in zip(overlaps, earlier, strict=True):
        add_scaled(residual, -overlap / product, r)
