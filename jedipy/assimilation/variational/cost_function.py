"""J(x) = ½ (x - xb)ᵀB⁻¹(x - xb) + ½ (h(x) - y)ᵀR⁻¹(h(x) - y) (Liu et al. 2022, equation 3)."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property, partial

import numpy as np

from jedipy.assimilation.variational.bias_learning import BiasProblem
from jedipy.covariance.base import Covariance
from jedipy.errors import InputError
from jedipy.fields.increment import Increment
from jedipy.fields.state import State
from jedipy.geometry.geometry import Geometry
from jedipy.jacobian.at_one_time import HAtOneTime
from jedipy.jacobian.in_time import HInTime
from jedipy.jacobian.linearized_h import LinearizedH
from jedipy.jacobian.mesh_change import MeshChange
from jedipy.jacobian.sparse import SparseJacobian
from jedipy.observations.geovals import GeoVaLs
from jedipy.observations.observer import Comparison, Evaluation, Observer


@dataclass(frozen=True, eq=False)
class Linearization:
    """The observation term of one outer loop, over the values in use, observer after observer."""

    observe: LinearizedH
    used: np.ndarray  # which of all observers' values, each (location, variable), are in use
    departures: np.ndarray  # d = y - h(x), with the bias that the analysis started from
    inverse_variances: np.ndarray  # the diagonal of R⁻¹
    #: By observer's number, for those that learn their bias: where its values lie, and its problem.
    biases: dict[int, tuple[slice, BiasProblem]]

    def weigh(self, values: np.ndarray) -> np.ndarray:
        """R⁻¹ times the values, less what bias coefficients can take up."""
        weighted = self.inverse_variances * values
        for rows, problem in self.biases.values():
            weighted[rows] = self.inverse_variances[rows] * problem.unexplained(values[rows])
        return weighted

    def coefficients(self, increment: np.ndarray) -> dict[int, np.ndarray]:
        """The bias coefficients that go with an increment (cell, column), by observer's number."""
        left = self.departures - self.observe.apply(increment) if self.biases else self.departures
        return {number: problem.coefficients(left[rows]) for number, (rows, problem) in self.biases.items()}


@dataclass(frozen=True, eq=False)
class CostFunction:
    """The three things that define an analysis. The covariance may be on another mesh than the background."""

    background: State
    covariance: Covariance
    observers: Sequence[Observer]
    _: KW_ONLY
    #: The backgrounds through the window, among them the one at the analysis time, if observations see several.
    trajectory: Sequence[State] = ()
    #: Where B changes: each outer loop's, the last of which is `covariance`.
    covariances: Sequence[Covariance] = ()
    #: Applied to a state once an increment is in it.
    rebalance: Callable[[State], State] | None = None

    def __post_init__(self) -> None:
        for variable in self.covariance.variables:
            if variable not in self.background:
                raise InputError(f"the background has no '{variable}', which is an analysis variable.")

    def evaluate(
        self,
        model: GeoVaLs,
        iteration: int,
        before: Sequence[Evaluation] | None,
        coefficients: dict[int, np.ndarray] | None = None,
    ) -> list[Evaluation]:
        """H(x) and quality control for each observer, carrying on from the evaluations `before`."""
        return [
            Comparison(observer, model).evaluate(
                iteration, before[number] if before else None, (coefficients or {}).get(number)
            )
            for number, observer in enumerate(self.observers)
        ]

    @property
    def backgrounds(self) -> tuple[State, ...]:
        return tuple(self.trajectory) or (self.background,)

    @property
    def analysis_slot(self) -> int:
        return self.backgrounds.index(self.background)

    def increments(self, covariance: Covariance, values: np.ndarray) -> list[Increment]:
        """An inner loop's result on the background's mesh: one for each time slot, or one for all."""
        geometry, layout = self.background.geometry, covariance.layout
        slots = list(values) if covariance.slots > 1 else [values]
        if change := self._mesh_change(covariance.geometry):
            slots = list(map(change.increments(layout).apply, slots))
        return [Increment(geometry, layout, slot) for slot in slots]

    def linearize(
        self,
        model: GeoVaLs,
        evaluations: Sequence[Evaluation],
        covariance: Covariance | None = None,
        undone: Sequence[Increment] = (),
    ) -> Linearization:
        """For increments of this `covariance`, by default the cost's own.

        The departures are those that are left, to first order, when the increments `undone` are taken back.
        """
        covariance = covariance or self.covariance
        geometry, layout, count = self.background.geometry, covariance.layout, 0
        terms, departures, errors, biases = [], [np.empty(0)], [np.empty(0)], {}
        for number, (observer, evaluation) in enumerate(zip(self.observers, evaluations, strict=True)):
            used = evaluation.used
            rows = np.where(used, count + np.cumsum(used).reshape(used.shape) - 1, -1)
            terms.append(Comparison(observer, model).linearize(rows, layout))
            departures.append(evaluation.departures[used])
            errors.append(evaluation.errors[used])
            if observer.bias_correction and observer.bias_correction.errors:
                problem = BiasProblem(observer.bias_correction, evaluation)
                departures[-1] += problem.learnt_bias()
                biases[number] = slice(count, count + len(errors[-1])), problem
            count += len(errors[-1])
        slots = [SparseJacobian.join(terms)]
        del terms
        if len(model.trajectory) > 1:
            slots = slots[0].by_slot(len(geometry.cells.ids), len(model.trajectory))
            slots = slots if covariance.slots > 1 else [SparseJacobian.join(slots)]
        sampling: Callable[[SparseJacobian], HAtOneTime] = partial(HAtOneTime, geometry, layout, count)
        left = np.concatenate(departures)
        for each, increment in zip(slots, undone, strict=False):
            left += sampling(each).apply(increment.values)
        if change := self._mesh_change(covariance.geometry):
            sampling = partial(change.increments(layout).followed_by, count)
        observe = HInTime(slots, sampling) if covariance.slots > 1 else sampling(slots[0])
        used = np.concatenate([np.empty(0, bool), *(evaluation.used.ravel() for evaluation in evaluations)])
        return Linearization(observe, used, left, np.concatenate(errors) ** -2, biases)

    def _mesh_change(self, source: Geometry) -> MeshChange | None:
        if source is not self.background.geometry and source not in self._mesh_changes:
            self._mesh_changes[source] = MeshChange(source, self.background.geometry)
        return self._mesh_changes.get(source)

    @cached_property
    def _mesh_changes(self) -> dict[Geometry, MeshChange]:
        return {}
