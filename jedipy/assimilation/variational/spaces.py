"""The inner loop's problem, posed in model space, in control space or in observation space.

All give the same iterates. Each object lives through the outer loops that share one B, and carries the
background term from one to the next.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import reduce
from operator import iadd

import numpy as np

from jedipy.assimilation.variational.conjugate_gradient import Solution
from jedipy.assimilation.variational.cost_function import Linearization
from jedipy.compute.kernels import add_scaled, dot
from jedipy.covariance.base import Covariance, multiply_values


class Space(ABC):
    """A `QuadraticProblem` that can be posed anew in each outer loop. `before` is the one of an earlier B."""

    first_residual: np.ndarray
    background_gradient: np.ndarray
    first_jo: float

    def __init__(self, covariance: Covariance, before: Space | None) -> None:
        self.comm, self.background_error, self.first_jb = covariance.geometry.comm, covariance, 0.0

    def pose(self, term: Linearization) -> None:
        """Take this outer loop's H, d and R⁻¹."""
        self._term: Linearization = term
        departures = self._prepare(term)
        weighted = term.weigh(departures)
        self.first_jo, self.first_residual = self.comm.dot(departures, weighted) / 2, self._residual(weighted)

    def accept(self, solution: Solution) -> np.ndarray:
        """Move the background term on by the solution, and give δx on the mesh of B."""
        self.first_jb, increment = solution.history[-1].background_cost, self._accept(solution)
        del self._term  # or two outer loops' Jacobians would be in memory at once
        return increment

    @abstractmethod
    def covariance(self, gradient: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def observation_hessian(self, increment: np.ndarray) -> np.ndarray: ...

    def _prepare(self, term: Linearization) -> np.ndarray:
        """Set up for this H, and give the departures at the start."""
        return term.departures

    @abstractmethod
    def _residual(self, weighted: np.ndarray) -> np.ndarray:
        """Hᵀ times the weighted departures, less gb."""

    @abstractmethod
    def _accept(self, solution: Solution) -> np.ndarray: ...


class ModelSpace(Space):
    """Vectors are increments, and each iteration applies B in full."""

    def covariance(self, gradient: np.ndarray) -> np.ndarray:
        return multiply_values(self.background_error, gradient)

    def observation_hessian(self, increment: np.ndarray) -> np.ndarray:
        return self._term.observe.adjoint(self._term.weigh(self._term.observe.apply(increment)))

    def _residual(self, weighted: np.ndarray) -> np.ndarray:
        gradient = self._term.observe.adjoint(weighted)
        if not hasattr(self, "background_gradient"):
            self.background_gradient = np.zeros_like(gradient)
        return gradient - self.background_gradient

    def _accept(self, solution: Solution) -> np.ndarray:
        self.background_gradient += solution.twin
        return solution.increment


class ControlSpace(Space):
    """Vectors are χ, with δx = U χ: the static B's control variables and the ensemble's alpha (Lorenc 2003).

    Jb is ½ χᵀχ, so B is the identity here and gb is the χ of the loops so far.
    """

    def __init__(self, covariance: Covariance, before: Space | None) -> None:
        super().__init__(covariance, before)
        self.background_gradient = np.zeros(covariance.square_root.domain, covariance.geometry.dtype)

    def covariance(self, gradient: np.ndarray) -> np.ndarray:
        return gradient

    def observation_hessian(self, increment: np.ndarray) -> np.ndarray:
        return self._observed.adjoint(self._term.weigh(self._observed.apply(increment)))

    def _prepare(self, term: Linearization) -> np.ndarray:
        self._observed = self.background_error.observed_square_root(term.observe)
        return term.departures

    def _residual(self, weighted: np.ndarray) -> np.ndarray:
        return self._observed.adjoint(weighted) - self.background_gradient

    def _accept(self, solution: Solution) -> np.ndarray:
        del self._observed
        self.background_gradient += solution.increment
        return self.background_error.square_root.apply(solution.increment)


class ObservationSpace(Space):
    """Restricted CG (Gratton and Tshimanga 2009): vectors have one number an observation, and one more.

    Every gradient that CG meets is Hᵀλ + s gb, so (λ, s) stands for it; of an increment δx it needs only
    (H δx, gbᵀδx). The extra number is last on every rank, and zero on all but the root.

    gb is held as Uᵀgb, the control vector of the increments so far. Near convergence Hᵀλ and s gb almost
    cancel, and single precision survives that only if they cancel before U is applied.
    """

    def __init__(self, covariance: Covariance, before: Space | None) -> None:
        super().__init__(covariance, before)
        # Each component has a control vector of its own: joining them would only copy them.
        self._components = covariance.components
        self._controls_so_far: list[np.ndarray] = []
        self._has_head_start = False
        #: For every observed value, used or not, the λ with gb ≈ Hᵀλ. It means the same under any B and mesh.
        self._weights: np.ndarray | None = before._weights if isinstance(before, ObservationSpace) else None

    def covariance(self, gradient: np.ndarray) -> np.ndarray:
        # Samples count in units of the first weight, which saves a pass over them.
        unit, samples, along = self._components[0][0], np.empty(0), 0.0
        for number, control in enumerate(self._controls(gradient)):
            weight, root = self._components[number][0], self._sampled_roots[number]
            if number:
                root.write(control if weight == unit else weight / unit * control, samples, add=True)
            else:
                samples = root.apply(control)
            along += weight * dot(control, self._controls_so_far[number]) if self._controls_so_far else 0.0
        values = unit * self._term.observe.finishing.apply(samples)
        return self._extend(values, self.comm.sum(along) if self._controls_so_far else 0.0)

    def observation_hessian(self, increment: np.ndarray) -> np.ndarray:
        return self._extend(self._term.weigh(increment[:-1]), 0.0)

    def _prepare(self, term: Linearization) -> np.ndarray:
        self._sampled_roots = [part.sampled_square_root(term.observe) for _, part in self._components]
        self.background_gradient = self._extend(np.zeros(len(term.departures)), 1.0)
        if self._weights is None:
            self._weights = np.zeros(len(term.used))
        elif not self._controls_so_far:
            return term.departures - self._start_from(self._weights, term)
        return term.departures

    def _start_from(self, earlier: np.ndarray, term: Linearization) -> np.ndarray:
        """Begin at the best multiple of B Hᵀλ, for the λ that an earlier B arrived at. Gives H times that."""
        gradient = self._extend(earlier[term.used], 0.0)
        seen = self.covariance(gradient)[:-1]
        weighted = term.weigh(seen)
        length, bend = self.comm.dot(gradient[:-1], seen), self.comm.dot(seen, weighted)
        share = self.comm.dot(term.departures, weighted) / (length + bend) if length > 0 else 0.0
        self._controls_so_far, self._has_head_start = list(self._controls(share * gradient)), True
        self._weights, self.first_jb = share * earlier * term.used, share**2 * length / 2
        return share * seen

    def _residual(self, weighted: np.ndarray) -> np.ndarray:
        return self._extend(weighted, -1.0)

    def _accept(self, solution: Solution) -> np.ndarray:
        controls = list(self._controls(solution.twin))
        del self._sampled_roots
        assert self._weights is not None
        self._weights = self._weights * (1 + self.comm.sum(float(solution.twin[-1])))
        self._weights[self._term.used] += solution.twin[:-1]
        before = self._controls_so_far
        self._controls_so_far = [old + new for old, new in zip(before, controls, strict=True)] if before else controls
        pairs = zip(self._components, self._controls_so_far if self._has_head_start else controls, strict=True)
        self._has_head_start = False
        return reduce(iadd, (part.square_root.apply(weight * control) for (weight, part), control in pairs))

    def _controls(self, gradient: np.ndarray) -> Iterator[np.ndarray]:
        """Uᵀ(Hᵀλ + s gb), for each component's U."""
        share = self.comm.sum(float(gradient[-1])) if self._controls_so_far else 0.0
        samples = self._term.observe.finishing.adjoint(gradient[:-1])
        for number, root in enumerate(self._sampled_roots):
            control = root.adjoint(samples)
            if self._controls_so_far:
                add_scaled(control, share, self._controls_so_far[number])
            yield control

    def _extend(self, values: np.ndarray, extra: float) -> np.ndarray:
        return np.append(values, extra if self.comm.is_root else 0.0)


SPACES: dict[str, type[Space]] = {"model": ModelSpace, "control": ControlSpace, "observation": ObservationSpace}
