"""An ensemble's covariance without one of its members, for that member's own analysis in an EDA."""

from __future__ import annotations

from math import sqrt

import numpy as np

from jedipy.covariance.base import Covariance
from jedipy.errors import InputError
from jedipy.jacobian.linearized_h import LinearizedH
from jedipy.linear.operator import LinearOperator, Shape


class WithoutMember(Covariance):
    """The localized covariance of all members but one, about their own mean. It copies no perturbation.

    If the ensemble has each member at several `times`, one time after another, it is left out at all of them.
    """

    def __init__(self, whole: Covariance, member: int, times: int = 1) -> None:
        """The control vector of `whole` is alpha, with the members on its last axis."""
        if whole.square_root.domain[-1] < 3 * times:
            raise InputError("one member alone has no covariance. Use 3 or more, or 'self exclusion: false'.")
        self.geometry = whole.geometry
        self.layout = whole.layout
        self._whole = whole
        self._leave_out = _LeaveOut(whole.square_root.domain, member, times)

    @property
    def square_root(self) -> LinearOperator:
        return self._whole.square_root @ self._leave_out

    def sampled_square_root(self, observe: LinearizedH) -> LinearOperator:
        return self._whole.sampled_square_root(observe) @ self._leave_out


class _LeaveOut(LinearOperator):
    """On alpha (node, mode, member): zero for one member, the others centred, and N - 2 in place of N - 1."""

    def __init__(self, domain: Shape, member: int, times: int) -> None:
        self.domain = domain
        count = domain[-1] // times
        others = (np.arange(count) != member % count).astype(float)
        centring = np.diag(others) - np.outer(others, others) / (count - 1)
        self._matrix = np.kron(np.eye(times), centring * sqrt((count - 1) / (count - 2)))

    def apply(self, x: np.ndarray) -> np.ndarray:
        return (x.reshape(-1, self.domain[-1]) @ self._matrix.astype(x.dtype)).reshape(self.domain)

    def adjoint(self, y: np.ndarray) -> np.ndarray:
        return self.apply(y)
