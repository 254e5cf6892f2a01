"""Values that depend on whole columns of an increment, as radiances do."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from jedipy.compute.kernels import stable_order
from jedipy.compute.threads import over_rows
from jedipy.fields.variables import Layout
from jedipy.geometry.geometry import Geometry
from jedipy.geometry.halo import Halo
from jedipy.geometry.stencil import Stencil, sparse_rows
from jedipy.jacobian.kernels import spread_over_columns, weigh_columns
from jedipy.linear.operator import LinearOperator

_BATCH = 4096  # locations, so that reordering their Jacobians needs no large copy


@dataclass(frozen=True)
class ColumnTerms:
    """Sum number `rows[location, variable]` is the `jacobians` times the increment interpolated to the location.

    All ranks have the same analysis variables in `jacobians`, each (location, variable, level).
    """

    rows: np.ndarray  # (location, variable); -1 where no sum is wanted
    interpolation: csr_array  # (location, own + halo cell)
    jacobians: Mapping[str, np.ndarray]

    @cached_property
    def in_use(self) -> np.ndarray:
        """The locations with any sum."""
        return np.flatnonzero((self.rows >= 0).any(axis=1) & (np.diff(self.interpolation.indptr) > 0))

    def on_cells(self, cells: slice) -> ColumnTerms:
        """The part that comes from these, numbered from 0."""
        return replace(self, interpolation=self.interpolation[:, cells])


class ColumnSampling(LinearOperator):
    """From the increment's `layout.variables` on this rank's `cells`, (cell, column), to `count` sums.

    Kept as interpolation and then Jacobians, not multiplied out: a location's channels share its column.
    """

    def __init__(
        self, geometry: Geometry, halo: Halo, analysis: Layout, count: int, parts: Sequence[ColumnTerms]
    ) -> None:
        names = tuple(name for name in analysis.variables if any(name in part.jacobians for part in parts))
        self.layout = layout = Layout(names, analysis.levels, analysis.surface)
        self._count, self._dtype, own = count, geometry.dtype, geometry.cell_count
        wanted = np.zeros(len(halo.ids))
        for part in parts:
            wanted[part.interpolation[part.in_use].indices] = 1
        #: The own cells that a location on any rank reads.
        self.cells = np.flatnonzero(halo.adjoint(wanted))
        self.domain = (len(self.cells), layout.width)
        self._choice = Stencil(sparse_rows(self.cells[:, None], np.ones(1), own), self._dtype)
        borrowed = own + np.flatnonzero(wanted[own:])
        lenders = halo.apply(np.full(own, geometry.comm.rank))[borrowed]
        ids = halo.ids
        self._halo = Halo(geometry.comm, ids[self.cells], ids[borrowed], lenders)
        self._parts = []
        for part in parts:
            # In the cells' order, the interpolation reads memory in one sweep.
            order = part.in_use[stable_order(part.interpolation.indices[part.interpolation.indptr[part.in_use]])]
            jacobian = np.zeros((len(order), part.rows.shape[1], layout.width), self._dtype)
            for name, values in part.jacobians.items():
                for batch in (slice(start, start + _BATCH) for start in range(0, len(order), _BATCH)):
                    jacobian[batch, :, layout.columns(name)] = values[order[batch]]
            matrix = part.interpolation[order]
            around = (
                matrix.indptr.astype(np.int64),
                self._halo.rows_of(ids[matrix.indices]),
                matrix.data.astype(self._dtype),
            )
            self._parts.append((jacobian, np.ascontiguousarray(part.rows[order], np.int64), around))

    def take(self, fields: Mapping[str, np.ndarray], columns: np.ndarray) -> None:
        """Fill this operator's input from whole fields (cell, level)."""
        for name in self.layout.variables:
            self._choice.write(fields[name], columns[:, self.layout.columns(name)])

    def put(self, columns: np.ndarray, fields: Mapping[str, np.ndarray]) -> None:
        """The adjoint of `take`: fills the fields that it reads."""
        for name in self.layout.variables:
            self._choice.write_adjoint(columns[:, self.layout.columns(name)], fields[name])

    def apply(self, x: np.ndarray) -> np.ndarray:
        values = np.zeros(self._count)
        self.add_to(values, x)
        return values

    def add_to(self, values: np.ndarray, x: np.ndarray) -> None:
        own = np.ascontiguousarray(x, self._dtype)
        columns = own, self._halo.borrowed(own)
        for jacobian, rows, around in self._parts:
            over_rows(weigh_columns, len(rows), jacobian.size, jacobian, rows, around, columns, values)

    def adjoint(self, y: np.ndarray) -> np.ndarray:
        columns = np.empty(self.domain, self._dtype)
        self.write_adjoint(y, columns)
        return columns

    def write_adjoint(self, y: np.ndarray, own: np.ndarray) -> None:
        own[...] = 0
        columns = own, np.zeros((len(self._halo.ids) - len(own), self.layout.width), self._dtype)
        for jacobian, rows, around in self._parts:
            spread_over_columns(jacobian, rows, around, columns, np.ascontiguousarray(y, float))
        self._halo.give_back(columns[1], own)
