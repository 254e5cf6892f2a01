"""The mean and spread of whole states that come one at a time, and moving them onto another centre."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from jedipy.errors import InputError
from jedipy.fields import variables as v
from jedipy.fields.increment import Increment, zero_increment
from jedipy.fields.state import State

_WATER = (v.HUMIDITY, v.MIXING_RATIO, *v.HYDROMETEORS, v.REFLECTIVITY)


class MemberSums:
    """Sums of departures from the first member, so that a field that all share keeps its bits in the mean."""

    def __init__(self, variables: tuple[str, ...]) -> None:
        self._variables = variables
        self._count = 0

    def add(self, state: State) -> None:
        if not self._count:
            self._first = state
            self._sums = {name: np.zeros(field.shape) for name, field in state.fields.items()}
            self._squares = {name: np.zeros(state[name].shape) for name in self._variables}
        if odd := sorted((state.fields.keys() ^ self._sums.keys()) - v.FOR_OPERATORS):
            raise InputError(f"only one of this member and the first has {', '.join(odd)}.")
        for name in self._sums.keys() & state.fields.keys():
            departure = state[name] - self._first[name]
            self._sums[name] += departure
            if name in self._squares:
                self._squares[name] += np.square(departure, dtype=float)
        self._count += 1

    def mean(self) -> State:
        first = self._first
        means = {
            name: (first[name] + sums / self._count).astype(first[name].dtype) for name, sums in self._sums.items()
        }
        return replace(first, fields=means)

    def spread(self) -> Increment:
        """The sample standard deviation of the analysis variables."""
        geometry = self._first.geometry
        spread = zero_increment(geometry, v.Layout.of(self._first.fields, self._variables, geometry.level_count))
        for name, squares in self._squares.items():
            spread[name] = np.sqrt(np.maximum(squares - self._sums[name] ** 2 / self._count, 0) / (self._count - 1))
        return spread


class Recentring:
    """Moves members whose mean is `mean` so that it is `centre` (Wang et al. 2013, section 2).

    The model's own fields move by their own differences. An increment would reach the edge wind only through
    a smoothing, and leave stratospheric humidity where it was.
    """

    def __init__(self, mean: State, centre: State) -> None:
        target = {**(mean + (centre - mean)).fields, **centre.fields}  # for those that the centre lacks
        self._shifts = {
            name: target[name] - field for name, field in mean.fields.items() if name not in v.FOR_OPERATORS
        }

    def __call__(self, member: State) -> State:
        moved = {name: (member[name] + shift).astype(member[name].dtype) for name, shift in self._shifts.items()}
        for name in moved.keys() & _WATER:
            np.maximum(moved[name], np.minimum(member[name], 0), out=moved[name])
        return replace(member, fields={**member.fields, **moved})
