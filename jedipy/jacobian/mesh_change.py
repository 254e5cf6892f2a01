"""Fields from one mesh on another with the same levels, level by level, as JEDI-MPAS moves them."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from jedipy.errors import InputError
from jedipy.fields import surface
from jedipy.fields import variables as v
from jedipy.fields.state import State
from jedipy.geometry.between import interpolation_from
from jedipy.geometry.geometry import Geometry
from jedipy.geometry.sphere import east_north, inner
from jedipy.geometry.stencil import Stencil
from jedipy.geometry.wind import cell_to_edge_wind
from jedipy.jacobian.field_map import FieldMap

# Radians. Linear weights cancel the turning of east and north to first order, so it counts only near a pole.
_NOTABLE_TURN = 0.05
# The mean heights of one set of levels differ a little with the terrain: by this share of the model's depth.
_SAME_LEVELS = 0.02
_CLASSES = (surface.LAND_MASK, surface.BOUNDARY_ZONE, surface.SOIL_CLASS, *surface.LAND_USE.values())


class MeshChange:
    """Interpolation from the `source` mesh to the `target`. Collective.

    The source must cover the target, unless it may `extend` its rim's values outwards.
    """

    def __init__(self, source: Geometry, target: Geometry, extend: bool = False) -> None:
        check_levels(source, target)
        self.source = source
        self.target = target
        # With the target's halo, because H has entries there.
        self._halo, self._matrix = interpolation_from(source, target.cells.points, extend)
        if outside := target.comm.sum(int((np.diff(self._matrix.indptr)[: target.cell_count] == 0).sum())):
            raise InputError(
                f"{outside} of the {target.cells.total} cells of {target.name} lie outside the mesh in "
                f"{source.name}. It must cover them."
            )

    def increments(self, layout: v.Layout) -> FieldMap:
        """The operator that interpolates increments of this layout."""
        matrices = {name: {name: self._matrix} for name in layout.variables}
        if set(v.WINDS) <= matrices.keys():
            matrices |= self._winds
        return FieldMap(self.source, layout, self._halo, self.target.cell_count, layout, matrices)

    def field(self, values: np.ndarray) -> np.ndarray:
        """Interpolate a scalar field, (cell,) or (cell, level)."""
        return self._stencil.apply(self._halo.apply(values))

    def state(self, state: State, variables: Collection[str]) -> State:
        """Interpolate these variables of a state, and leave out the others."""
        fields = {name: self.field(state[name]) for name in variables if name not in v.WINDS}
        if winds := tuple(name for name in v.WINDS if name in variables):
            layout = v.Layout(winds, self.source.level_count)
            fields |= layout.split(self.increments(layout).apply(np.hstack([state[name] for name in winds])))
        return State(self.target, fields, state.date)

    def fields(self, fields: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        """Any of a state's fields. Classes are the nearest cell's, and `u` follows from the winds at the new cells."""
        classes = [name for name, field in fields.items() if field.dtype.kind == "i" or name in _CLASSES]
        smooth = [name for name in fields if name not in (*classes, v.EDGE_WIND)]
        moved = dict(self.state(State(self.source, fields), smooth).fields)
        for name in classes:
            moved[name] = self._halo.apply(fields[name])[self._nearest]
        if v.EDGE_WIND in fields:
            wind = np.stack([moved[name] for name in v.WINDS], axis=1)
            moved[v.EDGE_WIND] = cell_to_edge_wind(self.target, wind.dtype).apply(wind)
        return moved

    @cached_property
    def _nearest(self) -> np.ndarray:
        """(target cell,) the source cell that has the most weight in it."""
        return np.ravel(self._matrix[: self.target.cell_count].argmax(axis=1))

    @cached_property
    def _stencil(self) -> Stencil:
        return Stencil(self._matrix[: self.target.cell_count], self.source.dtype)

    @cached_property
    def _winds(self) -> dict[str, dict[str, csr_array]]:
        """The matrices for the two wind components, which turn each source wind into the target's east and north."""
        entries = self._matrix.tocoo()
        east, north = east_north(self.target.cells.latitude, self.target.cells.longitude)
        source_east, _ = east_north(self._halo.apply(self.source.latitude), self._halo.apply(self.source.longitude))
        source_east = source_east[entries.col]
        angle = np.arctan2(inner(north[entries.row], source_east), inner(east[entries.row], source_east))
        # A target cell turns all of its source winds or none.
        is_near_pole = np.bincount(entries.row, np.abs(angle) > _NOTABLE_TURN, entries.shape[0]) > 0
        angle *= is_near_pole[entries.row]
        cosine = csr_array((entries.data * np.cos(angle), entries.coords), entries.shape)
        sine = csr_array((entries.data * np.sin(angle), entries.coords), entries.shape)
        sine.eliminate_zeros()
        return {
            v.EASTWARD_WIND: {v.EASTWARD_WIND: cosine, v.NORTHWARD_WIND: -sine},
            v.NORTHWARD_WIND: {v.NORTHWARD_WIND: cosine, v.EASTWARD_WIND: sine},
        }


def check_levels(first: Geometry, second: Geometry) -> None:
    """Refuse two meshes whose levels differ in number or in mean height."""
    if first.level_count != second.level_count:
        difference = f"has {first.level_count} levels, but {second.name} has {second.level_count}"
    else:
        ours = first.mean_height
        theirs = second.mean_height
        level = int(np.abs(ours - theirs).argmax())
        if abs(ours[level] - theirs[level]) <= _SAME_LEVELS * ours[-1]:
            return
        difference = f"has level {level + 1} at {ours[level]:.0f} m, but {second.name} has it at {theirs[level]:.0f} m"
    raise InputError(f"{first.name} {difference}. The meshes of one analysis must have the same levels.")
