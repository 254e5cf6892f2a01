"""The samples of a calibration of SABER's blocks: members, with the blocks that are already known taken out."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial

import numpy as np

from jedipy.covariance.saber import OuterBlock
from jedipy.errors import InputError
from jedipy.fields.ensemble import Ensemble
from jedipy.fields.state import State
from jedipy.fields.variables import Layout
from jedipy.geometry.geometry import Geometry
from jedipy.training.samples import Sample, ensemble_samples

#: Gives one member's control variables by name. It is called again whenever they are needed, so few are in memory.
MemberSource = Callable[[], Mapping[str, np.ndarray]]


class CalibrationSamples:
    """The members may be states or perturbations. Every method is collective.

    Where a method takes a number of `sub_ensembles`, the members are cut into that many, each with its own mean.
    """

    def __init__(self, geometry: Geometry, layout: Layout, members: Sequence[MemberSource]) -> None:
        self._geometry = geometry
        self._layout = layout
        self._members = members
        self._taken_out: list[OuterBlock] = []

    def take_out(self, block: OuterBlock) -> None:
        """From now on, apply the block's inverse to every member, after those of the blocks taken out before."""
        self._taken_out.append(block)

    def samples(self, sub_ensembles: int) -> Iterator[Sample]:
        sources = [[partial(self._state, member) for member in members] for members in self._split(sub_ensembles)]
        return ensemble_samples(sources, with_mean=False)

    def departures(self, sub_ensembles: int) -> Iterator[np.ndarray]:
        """(cell, column) for each member, from the mean of its sub-ensemble."""
        for members in self._split(sub_ensembles):
            mean = sum(map(self._values, members)) / len(members)
            yield from (self._values(member) - mean for member in members)

    def in_memory(self, variables: Sequence[str], sub_ensembles: int) -> Ensemble:
        """The departures of these variables, all at once."""
        layout = self._layout.only(variables)
        ensemble = Ensemble(self._geometry, layout, len(self._members))
        for number, values in enumerate(self.departures(sub_ensembles)):
            for name in variables:
                ensemble[name][:, number] = values[:, self._layout.columns(name)]
        return ensemble

    def _values(self, member: MemberSource) -> np.ndarray:
        """(cell, column), in double precision: a member may be a whole state, of which only departures count."""
        fields = member()
        values = np.column_stack([fields[name] for name in self._layout.variables]).astype(float)
        for block in self._taken_out:
            values = block.inverse(values)
        return values

    def _state(self, member: MemberSource) -> State:
        values = self._values(member)
        return State(self._geometry, {name: self._layout.view(values, name) for name in self._layout.variables})

    def _split(self, sub_ensembles: int) -> list[Sequence[MemberSource]]:
        count = len(self._members)
        size, left_over = divmod(count, sub_ensembles)
        if left_over or size < 2:
            raise InputError(f"{count} members do not make {sub_ensembles} sub-ensembles of 2 or more each.")
        return [self._members[start : start + size] for start in range(0, count, size)]
