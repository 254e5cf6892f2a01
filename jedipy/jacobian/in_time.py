"""H for an increment that changes through the window."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from jedipy.jacobian.at_one_time import HAtOneTime
from jedipy.jacobian.linearized_h import LinearizedH
from jedipy.jacobian.sparse import SparseJacobian
from jedipy.linear.operator import IdentityMatrix, LinearOperator


class HInTime(LinearizedH):
    """H δx = Σ Hₖ δxₖ, for increments (slot, cell, column). `build` makes each Hₖ from its one of the `jacobians`.

    The slots have no samples in common, so the samples are the values themselves.
    """

    def __init__(self, jacobians: Sequence[SparseJacobian], build: Callable[[SparseJacobian], HAtOneTime]) -> None:
        self._jacobians = jacobians
        self._build = build
        self._slots = [build(jacobian) for jacobian in jacobians]
        self.count = self._slots[0].count
        self.domain = (len(jacobians), *self._slots[0].domain)

    @property
    def slots(self) -> Sequence[HAtOneTime]:
        return self._slots

    @cached_property
    def persistent(self) -> HAtOneTime:
        return self._build(SparseJacobian.join(self._jacobians))

    @property
    def reading(self) -> LinearOperator:
        return self

    @property
    def finishing(self) -> LinearOperator:
        return IdentityMatrix((self.count,))

    def apply(self, x: np.ndarray) -> np.ndarray:
        return np.sum([slot.apply(increment) for slot, increment in zip(self._slots, x, strict=True)], axis=0)

    def adjoint(self, y: np.ndarray) -> np.ndarray:
        return np.stack([slot.adjoint(y) for slot in self._slots])
