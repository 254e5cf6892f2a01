"""Jb, the distance from the background."""

from __future__ import annotations

import numpy as np

from jedipy.assimilation.variational.terms import CostTerm, TermValue
from jedipy.fields.increment import Increment
from jedipy.observations.geovals import GeoVaLs


class BackgroundTerm(CostTerm):
    """Jb = ½ (x - xb)ᵀB⁻¹(x - xb), the first term of Jung et al. (2024, equation 1).

    B⁻¹ is never applied, so Jb cannot be computed from a state. Each inner loop finds it along with its increment,
    and hands both to `add`.
    """

    def __init__(self) -> None:
        #: x - xb, the sum of the increments so far: one for each time slot, or one for all. Empty at the background.
        self.increments: list[Increment] = []
        self._value = 0.0

    def evaluate(self, model: GeoVaLs) -> TermValue:
        return TermValue("Jb", "background", self._value)

    def add(self, increments: list[Increment], value: float) -> None:
        """Count an outer loop's increments, whose arrays then hold the sums, and note Jb of those sums."""
        for increment, earlier in zip(increments, self.increments, strict=False):
            np.add(earlier.values, increment.values, out=increment.values)
        self.increments = increments
        self._value = value

    def restart(self) -> list[Increment]:
        """Go back to the background, and give up the increments so far."""
        undone = self.increments
        self.increments = []
        self._value = 0.0
        return undone
