"""The model as observation operators see it: JEDI's GeoVaLs."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from scipy.sparse import csr_array

from jedipy.compute.threads import over_rows
from jedipy.fields import variables as v
from jedipy.fields.state import State
from jedipy.geometry.interpolation import Locations
from jedipy.geometry.stencil import sparse_rows
from jedipy.jacobian.sparse import SparseJacobian
from jedipy.observations import model_fields
from jedipy.observations.kernels import bracket_columns
from jedipy.observations.space import TimedLocations, some_locations

Method = Literal["linear", "log-linear", "nearest-neighbor"]


@dataclass(frozen=True)
class LevelWeights:
    """For each location, a weighted sum of a few levels. Missing where the weights are NaN."""

    levels: np.ndarray  # (location, n)
    weights: np.ndarray  # (location, n)

    @classmethod
    def lowest(cls, locations: Locations) -> LevelWeights:
        return cls.of_level(locations, 0)

    @classmethod
    def of_level(cls, locations: Locations, level: int) -> LevelWeights:
        return cls(np.full((len(locations), 1), level, np.int32), np.where(locations.inside, 1.0, np.nan)[:, None])


class GeoVaLs:
    """A state's fields, interpolated to locations on demand. Every method is collective.

    As in JEDI, a derived field is computed on the mesh first and interpolated afterwards.

    With a `trajectory`, the states through the window, `state` is the one at the analysis time. The cells of
    its time slots are then numbered one slot after another, in the terms too.
    """

    def __init__(self, state: State, trajectory: Sequence[State] = ()) -> None:
        self.state, self.trajectory = state, tuple(trajectory) or (state,)
        self._fields: dict[str, np.ndarray] = {}
        #: For an operator to keep what it found at this state, from H(x) until the linearization.
        self.remembered: dict[Hashable, Any] = {}

    def at(self, locations: Locations, variable: str, where: LevelWeights | None = None) -> np.ndarray:
        """(location,) the field at the levels `where`, or else at the lowest."""
        where = where or LevelWeights.lowest(locations)
        cells, weights = self._around(locations)
        corners = self._on_mesh(variable)[cells[:, :, None], where.levels[:, None, :]]
        return np.einsum("ocl,oc,ol->o", corners, weights, where.weights)

    def columns(self, locations: Locations, variable: str) -> np.ndarray:
        """(location, level), ground first, or (location,) for a surface field. NaN outside the mesh."""
        field, (cells, weights) = self._on_mesh(variable), self._around(locations)
        weights = np.where(locations.inside[:, None], weights, np.nan)
        columns = np.zeros((len(locations), field.shape[1]))
        for corner in range(cells.shape[1]):
            columns += weights[:, corner, None] * field[cells[:, corner]]
        return columns[:, 0] if field.shape[1] == 1 else columns

    def category(self, locations: Locations, variable: str) -> np.ndarray:
        """(location,) of a surface field of whole numbers: the one with the most weight in the triangle."""
        cells, weights = self._around(locations)
        corners = self._on_mesh(variable)[cells, 0]
        votes = np.einsum("oab,ob->oa", corners[:, :, None] == corners[:, None, :], weights)
        return np.where(locations.inside, corners[np.arange(len(locations)), votes.argmax(axis=1)], np.nan)

    def bracket(self, locations: Locations, coordinate: str, targets: np.ndarray, method: Method) -> LevelWeights:
        """The two levels around each target value of `coordinate`. Beyond the column, its end level."""
        lower, fraction = np.zeros(len(locations), np.int32), np.full(len(locations), np.nan)
        over_rows(
            bracket_columns,
            len(locations),
            50 * len(locations),
            self._on_mesh(coordinate),
            *self._around(locations),
            np.ascontiguousarray(targets, float),
            method == "log-linear",
            lower,
            fraction,
        )
        if method == "nearest-neighbor":
            fraction = np.rint(fraction)
        return LevelWeights(np.column_stack([lower, lower + 1]), np.column_stack([1 - fraction, fraction]))

    def linear_terms(
        self, locations: Locations, variable: str, where: LevelWeights, rows: np.ndarray, layout: v.Layout
    ) -> SparseJacobian:
        """The derivative of `at` by the analysis variables, with `where` frozen.

        `rows` (location,) numbers the results, and is -1 for those not wanted.
        """
        wanted = np.flatnonzero(rows >= 0)
        cells, weights = self._around(locations)
        weights = weights[wanted, :, None] * where.weights[wanted, None, :]
        rows, cells, levels = (
            np.broadcast_to(index, weights.shape)[weights != 0]
            for index in (
                rows[wanted, None, None],
                cells[wanted, :, None],
                where.levels[wanted, None, :],
            )
        )
        weights = weights[weights != 0]
        slopes = model_fields.slopes(
            self.state, variable, lambda name, shift: self._on_mesh(name)[cells, levels + shift].astype(float)
        )
        return SparseJacobian.join(
            [
                SparseJacobian(rows, cells, layout.columns(name).start + levels, weights * slope)
                for name, slope in slopes.items()
                if name in layout.variables
            ]
        )

    def column_terms(
        self, locations: Locations, jacobians: Mapping[str, np.ndarray], rows: np.ndarray, layout: v.Layout
    ) -> SparseJacobian:
        """The derivative by the analysis variables of values that depend on `columns`.

        `jacobians` has the same fields on every rank, each (location, variable, level) or, at the surface,
        (location, variable). `rows` (location, variable) numbers the values, and is -1 for those not wanted.
        """
        wanted = np.nonzero(rows >= 0)
        places, parts = some_locations(locations, wanted[0]), []
        for variable, jacobian in jacobians.items():
            weights = np.atleast_3d(jacobian)[wanted]
            levels = np.broadcast_to(np.arange(weights.shape[1], dtype=np.int32), weights.shape)
            parts.append(self.linear_terms(places, variable, LevelWeights(levels, weights), rows[wanted], layout))
        return SparseJacobian.join(parts)

    def interpolation(self, locations: Locations) -> csr_array:
        """(location, own + halo cell)."""
        cells, weights = self._around(locations)
        width = len(self.trajectory) * len(self.state.geometry.cells.ids)
        return sparse_rows(np.where(weights != 0, cells, -1), weights, width)

    def _around(self, locations: Locations) -> tuple[np.ndarray, np.ndarray]:
        """Cells and weights (location, corner): of the triangle, in one time slot or in two."""
        if len(self.trajectory) == 1:
            return locations.cells, locations.weights
        times = np.array([state.date.timestamp() for state in self.trajectory if state.date])
        slots, shares = [np.full(len(locations), self.trajectory.index(self.state))], [np.ones(len(locations))]
        if isinstance(locations, TimedLocations):
            seconds = np.where(np.isnan(locations.seconds), times[slots[0]], locations.seconds)
            if locations.linear:
                position = np.interp(seconds, times, range(len(times)))
                earlier = np.minimum(np.floor(position), len(times) - 2)
                slots, shares = [earlier, earlier + 1], [1 - (position - earlier), position - earlier]
            else:
                halfway = (times[:-1] + times[1:]) / 2
                slots = [np.searchsorted(halfway, seconds, "right" if locations.halfway_is_later else "left")]
        step = np.where(locations.inside, len(self.state.geometry.cells.ids), 0)
        return (
            np.hstack([locations.cells + (step * slot).astype(np.int32)[:, None] for slot in slots]),
            np.hstack([locations.weights * share[:, None] for share in shares]),
        )

    def _on_mesh(self, variable: str) -> np.ndarray:
        """(own + halo cell, level), slot after slot."""
        if variable not in self._fields:
            halo, fields = self.state.geometry.halo, (model_fields.derive(state, variable) for state in self.trajectory)
            slots = [halo.apply(np.ascontiguousarray(field).reshape(len(field), -1)) for field in fields]
            self._fields[variable] = np.concatenate(slots) if len(slots) > 1 else slots[0]
        return self._fields[variable]
