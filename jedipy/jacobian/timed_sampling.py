"""H for an increment that changes through the window."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from jedipy.jacobian.sampling import Sampling, Terms
from jedipy.linear.operator import Identity, LinearOperator


class TimedSampling(LinearOperator):
    """From increments (slot, cell, column) to the sums, given each time slot's terms and what samples them.

    The slots have no samples in common, so `reading` goes all the way.
    """

    def __init__(self, terms: Sequence[Terms], sampling: Callable[[Terms], Sampling]) -> None:
        self._terms, self._sampling = terms, sampling
        self.slots = [sampling(each) for each in terms]
        self.count, self.domain = self.slots[0].count, (len(terms), *self.slots[0].domain)

    @cached_property
    def at_once(self) -> Sampling:
        """For an increment (cell, column) that is the same at all times."""
        return self._sampling(Terms.join(self._terms))

    @property
    def reading(self) -> LinearOperator:
        return self

    @property
    def finishing(self) -> LinearOperator:
        return Identity((self.count,))

    def apply(self, x: np.ndarray) -> np.ndarray:
        return np.sum([slot.apply(values) for slot, values in zip(self.slots, x, strict=True)], axis=0)

    def adjoint(self, y: np.ndarray) -> np.ndarray:
        return np.stack([slot.adjoint(y) for slot in self.slots])
