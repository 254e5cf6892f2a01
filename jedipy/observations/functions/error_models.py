"""Observation errors as functions of other quantities."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from jedipy.errors import InputError
from jedipy.observations.filters.data import FilterData, Quantity
from jedipy.observations.space import HEIGHT, LATITUDE, REFRACTIVITY, ObsSpace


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


@dataclass(frozen=True)
class NcepRefractivityError(Quantity):
    """NCEP's error of refractivity in N-units, by height and latitude."""

    def check(self, space: ObsSpace) -> None:
        if REFRACTIVITY not in space.variables:
            raise InputError(f"ROobserror is for {REFRACTIVITY}, which '{space.name}' does not simulate.")
        space.require(HEIGHT)

    @np.errstate(over="ignore")
    def read(self, data: FilterData) -> np.ndarray:
        km = data.space.optional(HEIGHT) / 1000
        is_tropical = np.abs(data.space.optional(LATITUDE)) < 20
        # Each fit is of the logarithm of 1 / error.
        in_tropics = np.where(km > 10, 2.013 - 0.060 * km + 0.0045 * km**2, -1.18 + 0.058 * km + 0.025 * km**2)
        elsewhere = -1.321 + 0.341 * km - 0.005 * km**2
        return np.exp(-np.where(is_tropical, in_tropics, elsewhere))[:, None]
