"""What every way of analysing an ensemble offers."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

from jedipy.assimilation.ensemble.prior import Prior
from jedipy.assimilation.variational.monitor import Monitor


class EnsembleMethod(ABC):
    """The base of `LETKF`, `GETKF`, `EnSRF` and `EDA`."""

    name: ClassVar[str]
    #: Whether it can give identical members a spread.
    _adds_noise: ClassVar[bool] = False

    @abstractmethod
    def _increments(self, prior: Prior, seed: tuple[int, ...], monitor: Monitor) -> np.ndarray:
        """Each member's increment before inflation, (cell, member, column). Collective.

        The `seed` fixes any random draws.
        """
