"""An ensemble, held as its perturbations."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from jedipy.compute.threads import over_rows
from jedipy.errors import InputError
from jedipy.fields.increment import Increment
from jedipy.fields.kernels import remove_mean
from jedipy.fields.member_storage import MemberStorage
from jedipy.fields.state import State
from jedipy.fields.variables import STANDARD_VARIABLES, Layout, analysis_variables
from jedipy.geometry.geometry import Geometry


class Ensemble:
    """The members' departures from their mean. Get one from `read_ensemble` or `Ensemble.from_states`.

    `ensemble["temperature"]` is a writable view (cell, member, level); a surface field has one level.
    """

    def __init__(self, geometry: Geometry, layout: Layout, members: int) -> None:
        """All zero."""
        self.geometry = geometry
        self.layout = layout
        self._count = members
        self._storage = MemberStorage(geometry.cell_count, members, layout, geometry.dtype)

    @classmethod
    def from_array(cls, geometry: Geometry, layout: Layout, perturbations: np.ndarray) -> Ensemble:
        """From departures (cell, member, column), which are taken as they are."""
        ensemble = cls(geometry, layout, perturbations.shape[1])
        for variable, values in layout.split(perturbations).items():
            ensemble[variable][...] = values
        return ensemble

    @classmethod
    def from_states(cls, states: Sequence[State], variables: Iterable[str] = STANDARD_VARIABLES) -> Ensemble:
        return cls.from_stream(iter(states), len(states), variables)

    @classmethod
    def from_stream(cls, states: Iterable[State], count: int, variables: Iterable[str], *, times: int = 1) -> Ensemble:
        """Take `count` members one at a time, so that no more than two are ever held as states.

        If they are valid at several `times`, one time after another, each time's depart from their own mean.
        """
        if count < 2:
            raise InputError(f"an ensemble needs at least 2 members, but has {count}.")
        members = iter(states)
        first = next(members)
        geometry = first.geometry
        layout = Layout.of(first.fields, analysis_variables(variables), geometry.level_count)
        ensemble = cls(geometry, layout, count)
        for member, state in enumerate(members, start=1):
            if state.geometry is not geometry:
                raise ValueError("the members are on different geometries")
            for variable in layout.variables:
                # Departures from the first member are small, so single precision keeps their digits.
                departure = ensemble[variable][:, member]
                field, origin = (each[variable].reshape(departure.shape) for each in (state, first))
                np.subtract(field, origin, out=departure, casting="same_kind")
        for variable in layout.variables:
            values = ensemble[variable].reshape(-1, count // times, layout.depth(variable))
            over_rows(remove_mean, len(values), values.size, values)
            if times > 1:  # each mean has used up one member
                values *= ((count - 1) / (count - times)) ** 0.5
        return ensemble

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, variable: str) -> np.ndarray:
        values, steps = self._storage.views(variable)
        return values if steps is None else values * steps[:, None]

    @property
    def shape(self) -> tuple[int, int, int]:
        """(cell, member, column)."""
        return self.geometry.cell_count, self._count, self.layout.width

    def stacked(self, cells: slice | np.ndarray = slice(None), members: slice | int = slice(None)) -> np.ndarray:
        """A copy (cell, member, column) of some cells and members; (cell, column) for a single member."""
        return np.concatenate([self[variable][cells, members] for variable in self.layout.variables], axis=-1)

    def spread(self) -> Increment:
        """The sample standard deviation."""
        squares = [np.einsum("cmk,cmk->ck", self[variable], self[variable]) for variable in self.layout.variables]
        return Increment(self.geometry, self.layout, np.sqrt(np.hstack(squares) / (len(self) - 1)))


def storage_of(ensemble: Ensemble) -> MemberStorage:
    """For jedipy's kernels, which read the members where they lie."""
    return ensemble._storage


def inflate(ensemble: Ensemble, factors: Mapping[str, np.ndarray]) -> None:
    """Multiply each variable's departures, in place, by factors that broadcast to (cell, level). Collective."""
    geometry = ensemble.geometry
    for variable, values in factors.items():
        if geometry.comm.any((values < 0).any()):
            raise InputError(f"the inflation of {variable} must not be negative.")
        ensemble[variable][...] *= values[:, None, : ensemble.layout.depth(variable)].astype(geometry.dtype)
