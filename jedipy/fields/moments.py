"""The mean and variance of an ensemble whose members come one at a time."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np


class Moments:
    """Welford's (1962) running sums, in double precision, for each of the members' fields."""

    def __init__(self) -> None:
        self.count = 0
        self.mean: dict[str, np.ndarray] = {}
        self._squares: dict[str, np.ndarray] = {}

    def add(self, member: Mapping[str, np.ndarray]) -> None:
        self.count += 1
        for name, field in member.items():
            if name not in self.mean:
                self.mean[name] = np.zeros(field.shape)
                self._squares[name] = np.zeros(field.shape)
            departure = field - self.mean[name]
            self.mean[name] += departure / self.count
            self._squares[name] += departure * (field - self.mean[name])

    def variance(self, name: str) -> np.ndarray:
        """Σ (x - mean)² / (N - 1)."""
        return self._squares[name] / (self.count - 1)
