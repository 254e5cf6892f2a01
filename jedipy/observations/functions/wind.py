"""Functions of the observed and the simulated wind."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from jedipy.observations.filters.data import FilterData, Quantity, Variable
from jedipy.observations.flags import Flag
from jedipy.observations.space import PRESSURE

COMPONENTS = ("windEastward", "windNorthward")

_PRESSURE = Variable(PRESSURE)
_NO_LIMIT = 1e20
_STRICTER_IF_SLOW = 0.7
#: The PREPBUFR types of satellite winds that GSI trusts less when they are slower than the model, and where, in Pa.
_SLOW_BIASES = (
    ((244, 257, 258, 259), None),
    ((245, 246), (30000, 40000)),
    ((253, 254), (20000, 40000)),
)


def wind_in(group: str) -> tuple[Variable, ...]:
    return tuple(Variable(f"{group}/{name}") for name in COMPONENTS)


def _vectors(wind: tuple[Variable, ...], data: FilterData) -> np.ndarray:
    """(location, 2)."""
    return np.hstack([component.numbers(data) for component in wind], dtype=float)


@dataclass(frozen=True)
class Speed(Quantity):
    """The length of the wind vector, for each channel if it has any."""

    eastward: Variable
    northward: Variable

    def read(self, data: FilterData) -> np.ndarray:
        count = max(len(self.eastward.channels), 1)
        return np.hypot(self.eastward.numbers(data, count), self.northward.numbers(data, count))


@dataclass(frozen=True)
class DirectionDifference(Quantity):
    """Degrees between two winds, from 0 to 180. It is 0 where both observed components are below `calm` m/s."""

    observed: tuple[Variable, ...]
    simulated: tuple[Variable, ...]
    calm: float

    def read(self, data: FilterData) -> np.ndarray:
        observed = _vectors(self.observed, data)
        turn = np.degrees(np.arctan2(*-observed.T) - np.arctan2(*-_vectors(self.simulated, data).T))
        is_calm = (np.abs(observed) < self.calm).all(axis=1)
        return np.where(is_calm, 0.0, np.abs((turn + 180) % 360 - 180))[:, None]


class GrossLimit(NamedTuple):
    """A vector departure may be `ratio` times the error, once that is brought within its bounds in m/s."""

    ratio: float
    smallest_error: float
    largest_error: float


@dataclass(frozen=True)
class GrossWindThreshold(Quantity):
    """GSI's limit on the vector departure, as a threshold for the departure of the component `axis`.

    A component is beyond its threshold just where the vector is beyond the limit. Rejected values, and report types
    without `limits`, get 1e20.
    """

    axis: int
    limits: Mapping[int, GrossLimit]
    observed: tuple[Variable, ...]
    simulated: tuple[Variable, ...]
    report_type: Variable
    error: Variable
    flag: Variable
    pressure: Variable = _PRESSURE

    def read(self, data: FilterData) -> np.ndarray:
        report_type, error, flag, pressure = (
            each.numbers(data)[:, 0] for each in (self.report_type, self.error, self.flag, self.pressure)
        )
        limit = np.full(len(error), np.nan)
        for number, (ratio, smallest, largest) in self.limits.items():
            of_type = report_type == number
            limit[of_type] = ratio * np.fmax(np.minimum(error[of_type], largest), smallest)

        observed = _vectors(self.observed, data)
        simulated = _vectors(self.simulated, data)
        is_slow = np.hypot(*observed.T) < np.hypot(*simulated.T)
        for types, layer in _SLOW_BIASES:
            in_layer = True if layer is None else (pressure > layer[0]) & (pressure < layer[1])
            limit[is_slow & np.isin(report_type, types) & in_layer] *= _STRICTER_IF_SLOW

        departure = observed - simulated
        length = np.hypot(*departure.T)
        share = np.divide(np.abs(departure[:, self.axis]), length, out=np.ones(len(length)), where=length > 0)
        share[np.isnan(length)] = 0  # half a wind is beyond any limit
        return np.where(np.isnan(limit) | (flag != Flag.PASS), _NO_LIMIT, limit * share)[:, None]
