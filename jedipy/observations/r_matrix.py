"""Products with R, for one observer's values in use."""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import cached_property
from math import prod

import numpy as np

from jedipy.compute.threads import over_rows
from jedipy.observations.r_kernels import Operation, apply_cholesky_factors


class RMatrix(ABC):
    """R = R^½ R^½ᵀ. It does not link locations, and each location lies on one rank, so no method communicates.

    A vector holds the values in use, location by location, as `table[used]` gives them. An array (value, ...) is
    taken as many vectors.
    """

    is_diagonal: bool

    def __init__(self, deviations: np.ndarray) -> None:
        #: (value,) the square roots of R's diagonal.
        self.deviations = deviations

    @abstractmethod
    def inverse_multiply(self, values: np.ndarray) -> np.ndarray:
        """R⁻¹ times the values."""

    @abstractmethod
    def whiten(self, values: np.ndarray) -> np.ndarray:
        """R^-½ times the values. Their errors are then independent, with variance 1."""

    @abstractmethod
    def root_multiply(self, noise: np.ndarray) -> np.ndarray:
        """R^½ times the values. It turns white noise into a draw from R."""


class DiagonalR(RMatrix):
    """R = D², where D holds the `deviations`."""

    is_diagonal = True

    def inverse_multiply(self, values: np.ndarray) -> np.ndarray:
        return _against(values, self._inverse_variances) * values

    def whiten(self, values: np.ndarray) -> np.ndarray:
        return values / _against(values, self.deviations)

    def root_multiply(self, noise: np.ndarray) -> np.ndarray:
        return noise * _against(noise, self.deviations)

    @cached_property
    def _inverse_variances(self) -> np.ndarray:
        return self.deviations**-2


class CorrelatedR(RMatrix):
    """R = D C D, where C has one block for each location.

    A block is the `correlations` (variable, variable) without the rows and columns of the values that are not
    `used` (location, variable) there. With its Cholesky factor, C = L Lᵀ and R^½ = D L.
    """

    is_diagonal = False

    def __init__(self, deviations: np.ndarray, used: np.ndarray, correlations: np.ndarray) -> None:
        super().__init__(deviations)
        self._correlations = np.ascontiguousarray(correlations, float)
        counts = used.sum(axis=1)
        # Sorted like words in a dictionary, neighbours share all or the start of their factor.
        order = np.lexsort(np.packbits(used, axis=1).T[::-1])
        order = order[counts[order] > 0]
        self._used = np.ascontiguousarray(used[order])
        self._first_values = (np.cumsum(counts) - counts)[order]

    def inverse_multiply(self, values: np.ndarray) -> np.ndarray:
        deviations = _against(values, self.deviations)
        return self._apply(Operation.SOLVE_C, values / deviations) / deviations

    def whiten(self, values: np.ndarray) -> np.ndarray:
        return self._apply(Operation.SOLVE_L, values / _against(values, self.deviations))

    def root_multiply(self, noise: np.ndarray) -> np.ndarray:
        return self._apply(Operation.MULTIPLY_BY_L, noise) * _against(noise, self.deviations)

    def _apply(self, operation: Operation, values: np.ndarray) -> np.ndarray:
        vectors = np.array(values, float, order="C").reshape(len(values), prod(values.shape[1:]))
        work = vectors.size * len(self._correlations)
        blocks = (self._correlations, self._used, self._first_values)
        over_rows(apply_cholesky_factors, len(self._used), work, int(operation), *blocks, vectors)
        return vectors.reshape(values.shape)


def _against(values: np.ndarray, factors: np.ndarray) -> np.ndarray:
    """The `factors` (value,) in a shape that broadcasts against the `values` (value, ...)."""
    return np.expand_dims(factors, tuple(range(1, values.ndim)))
