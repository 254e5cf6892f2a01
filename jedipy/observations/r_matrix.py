"""Products with R, for one observer's values in use."""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np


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


def _against(values: np.ndarray, factors: np.ndarray) -> np.ndarray:
    """The `factors` (value,) in a shape that broadcasts against the `values` (value, ...)."""
    return np.expand_dims(factors, tuple(range(1, values.ndim)))
