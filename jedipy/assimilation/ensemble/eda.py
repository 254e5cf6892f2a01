"""An ensemble of variational analyses, each of its own background and of observations with added noise."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import sqrt

import numpy as np

from jedipy.assimilation.ensemble.observed import UNFILTERED
from jedipy.assimilation.variational.cost_function import CostFunction
from jedipy.covariance.base import Covariance
from jedipy.covariance.ensemble.covariance import EnsembleCovariance
from jedipy.covariance.nicas.noise import keyed_normal
from jedipy.jacobian.sampling import Sampling
from jedipy.linear.operator import LinearOperator, Shape
from jedipy.observations.geovals import GeoVaLs
from jedipy.observations.observer import Evaluation


def observation_noise(screened: Sequence[Evaluation], members: int, *seed: int) -> list[np.ndarray]:
    """For each observer, (location, variable, member): draws from R less their mean over the members.

    They depend on the seed and on each value's place in its file, not on the partition. Unused values get none.
    """
    tables = []
    for number, evaluation in enumerate(screened):
        rows, variables = evaluation.space.rows, range(len(evaluation.space.variables))
        noise = np.stack([keyed_normal(rows, members, *seed, number, index) for index in variables], axis=1)
        noise -= noise.mean(axis=2, keepdims=True)
        tables.append(noise * np.where(evaluation.used, evaluation.errors, 0)[..., None])
    return tables


@dataclass(frozen=True, eq=False)
class PerturbedCost(CostFunction):
    """One member's cost. No filter runs: all members keep the flags and errors of `screened`."""

    screened: Sequence[Evaluation]
    noise: Sequence[np.ndarray]  # for each observer, (location, variable)

    def evaluate(
        self,
        model: GeoVaLs,
        iteration: int,
        before: Sequence[Evaluation] | None,
        coefficients: dict[int, np.ndarray] | None = None,
    ) -> list[Evaluation]:
        found = super().evaluate(model, UNFILTERED, before or self.screened, coefficients)
        # Taken from H(x) and not added to y, which some operators read.
        return [replace(each, hofx=each.hofx - noise) for each, noise in zip(found, self.noise, strict=True)]


class WithoutMember(Covariance):
    """The localized covariance of all members but one, about their own mean. It copies no perturbation.

    If the ensemble has each member at several `times`, one time after another, it is left out at all of them.
    """

    def __init__(self, whole: EnsembleCovariance, member: int, times: int = 1) -> None:
        self.geometry, self.layout, self._whole = whole.geometry, whole.layout, whole
        self._leave_out = _LeaveOut(whole.square_root.domain, member, times)

    @property
    def square_root(self) -> LinearOperator:
        return self._whole.square_root @ self._leave_out

    def sampled_square_root(self, observe: Sampling) -> LinearOperator:
        return self._whole.sampled_square_root(observe) @ self._leave_out


class _LeaveOut(LinearOperator):
    """On alpha (node, mode, member): zero for one member, the others centred, and N - 2 in place of N - 1."""

    def __init__(self, domain: Shape, member: int, times: int) -> None:
        self.domain, count = domain, domain[-1] // times
        others = (np.arange(count) != member % count).astype(float)
        centring = np.diag(others) - np.outer(others, others) / (count - 1)
        self._matrix = np.kron(np.eye(times), centring * sqrt((count - 1) / (count - 2)))

    def apply(self, x: np.ndarray) -> np.ndarray:
        return (x.reshape(-1, self.domain[-1]) @ self._matrix.astype(x.dtype)).reshape(self.domain)

    def adjoint(self, y: np.ndarray) -> np.ndarray:
        return self.apply(y)
