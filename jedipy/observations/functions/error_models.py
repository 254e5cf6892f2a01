"""Observation errors as functions of other quantities."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from jedipy.errors import InputError
from jedipy.observations.filters.data import FilterData, Quantity
from jedipy.observations.operators.refractivity import REFRACTIVITY
from jedipy.observations.space import HEIGHT, LATITUDE, ObsSpace


@dataclass(frozen=True)
class StepwiseLinear(Quantity):
    """Linear through (`nodes`, `errors`) in `x` and constant beyond the ends, times `scale`."""

    x: Quantity
    nodes: Sequence[float]  # rising or falling
    errors: Sequence[float]
    scale: Quantity | None = None

    def read(self, data: FilterData) -> np.ndarray:
        x, order = self.x.numbers(data), np.argsort(self.nodes)
        errors = np.where(np.isnan(x), np.nan, np.interp(x, np.take(self.nodes, order), np.take(self.errors, order)))
        return errors * self.scale.numbers(data) if self.scale else errors


@dataclass(frozen=True)
class Ramp(Quantity):
    """For each channel, linear in `x` between its `nodes` and constant beyond.

    With the symmetric cloud amount as `x`, it is equation 11 of Liu et al. (2022).
    """

    x: Quantity
    nodes: Sequence[Sequence[float]]  # (channel, 2 or 3), not falling
    errors: Sequence[Sequence[float]]

    def read(self, data: FilterData) -> np.ndarray:
        columns = zip(self.x.numbers(data, len(self.nodes)).T, self.nodes, self.errors, strict=True)
        return np.column_stack([np.where(x <= at[0], errors[0], np.interp(x, at, errors)) for x, at, errors in columns])


@dataclass(frozen=True)
class NcepRefractivityError(Quantity):
    """NCEP's error of refractivity in N-units, by height and latitude."""

    def check(self, space: ObsSpace) -> None:
        if REFRACTIVITY not in space.variables:
            raise InputError(f"ROobserror is for {REFRACTIVITY}, which '{space.name}' does not simulate.")
        space.require(HEIGHT)

    @np.errstate(over="ignore")
    def read(self, data: FilterData) -> np.ndarray:
        km, tropical = data.space.optional(HEIGHT) / 1000, np.abs(data.space.optional(LATITUDE)) < 20
        in_tropics = np.where(km > 10, 2.013 - 0.060 * km + 0.0045 * km**2, -1.18 + 0.058 * km + 0.025 * km**2)
        return np.exp(-np.where(tropical, in_tropics, -1.321 + 0.341 * km - 0.005 * km**2))[:, None]
