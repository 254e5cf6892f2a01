"""Observation errors as functions of other quantities."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from jedipy.observations.filters.data import FilterData, Quantity


@dataclass(frozen=True)
class StepwiseLinear(Quantity):
    """Linear through (`nodes`, `errors`) in `x` and constant beyond the ends, times `scale`."""

    x: Quantity
    nodes: Sequence[float]  # rising or falling
    errors: Sequence[float]
    scale: Quantity | None = None
    rounded: bool = False  # to a whole number, with halves away from zero

    def read(self, data: FilterData) -> np.ndarray:
        x = self.x.numbers(data)
        rising = np.argsort(self.nodes)
        errors = np.interp(x, np.take(self.nodes, rising), np.take(self.errors, rising))
        errors[np.isnan(x)] = np.nan  # a table of one node would give its error even there
        if self.scale:
            errors = errors * self.scale.numbers(data)
        return np.trunc(errors + np.copysign(0.5, errors)) if self.rounded else errors


@dataclass(frozen=True)
class Ramp(Quantity):
    """For each channel, linear in `x` between its `nodes` and constant beyond.

    With the symmetric cloud amount as `x`, it is equation 11 of Liu et al. (2022).
    """

    x: Quantity
    nodes: Sequence[Sequence[float]]  # (channel, 2 or 3), not falling
    errors: Sequence[Sequence[float]]

    def read(self, data: FilterData) -> np.ndarray:
        by_channel = self.x.numbers(data, len(self.nodes)).T
        columns = []
        for x, nodes, errors in zip(by_channel, self.nodes, self.errors, strict=True):
            # Where the first two nodes are equal the ramp is a step, and the step's own x has the first error.
            columns.append(np.where(x <= nodes[0], errors[0], np.interp(x, nodes, errors)))
        return np.column_stack(columns)
