"""Operators that make each variable from others on the same level, and that H can absorb."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from jedipy.fields.variables import Layout
from jedipy.geometry.geometry import Geometry
from jedipy.geometry.halo import Halo
from jedipy.geometry.stencil import Stencil
from jedipy.jacobian.sampling import Sampling, Terms
from jedipy.linear.operator import LinearOperator


class FieldMap(LinearOperator):
    """From (cell, column) in `source_layout` on the `source` mesh to (cell, column) in `layout`.

    `matrices[variable][source variable]` is (cell, row of the `halo`). Its first `cells` rows are this rank's own.
    """

    def __init__(
        self,
        source: Geometry,
        source_layout: Layout,
        halo: Halo,
        cells: int,
        layout: Layout,
        matrices: Mapping[str, Mapping[str, csr_array]],
    ) -> None:
        self._source, self._source_layout, self._halo = source, source_layout, halo
        self._cells, self._layout, self._matrices = cells, layout, matrices
        self.domain = (source.cell_count, source_layout.width)
        distinct = {id(matrix): matrix for sources in matrices.values() for matrix in sources.values()}
        stencils = {key: Stencil(matrix[:cells], source.dtype) for key, matrix in distinct.items()}
        self._steps = [
            (layout.columns(name), source_layout.columns(other), stencils[id(matrix)], number > 0)
            for name, sources in matrices.items()
            for number, (other, matrix) in enumerate(sources.items())
        ]

    def apply(self, x: np.ndarray) -> np.ndarray:
        given, result = self._halo.apply(x), np.empty((self._cells, self._layout.width), self._source.dtype)
        for columns, source_columns, stencil, add in self._steps:
            stencil.write(given[:, source_columns], result[:, columns], add)
        return result

    def adjoint(self, y: np.ndarray) -> np.ndarray:
        result = np.zeros((len(self._halo.ids), self.domain[1]), self._source.dtype)
        for columns, source_columns, stencil, _ in self._steps:
            stencil.write_adjoint(y[:, columns], result[:, source_columns], add=True)
        return self._halo.adjoint(result)

    def sampling(self, count: int, terms: Terms) -> Sampling:
        """H after this map, multiplied out, given H's `terms`. Whole columns must be of variables that map alike."""
        parts = []
        for name, sources in self._matrices.items():
            columns = self._layout.columns(name)
            at = np.flatnonzero((terms.columns >= columns.start) & (terms.columns < columns.stop))
            depth = columns.stop - columns.start
            keys = terms.rows[at].astype(np.int64) * depth + (terms.columns[at] - columns.start)
            sums, numbers = np.unique(keys, return_inverse=True)
            for other, matrix in sources.items():
                by_sum = csr_array((terms.weights[at], (numbers, terms.cells[at])), shape=(len(sums), matrix.shape[0]))
                product = (by_sum @ matrix).tocoo()
                rows, levels = np.divmod(sums[product.row], depth)
                parts.append(Terms(rows, product.col, self._source_layout.columns(other).start + levels, product.data))
        deep = []
        for part in terms.deep:
            name = next(iter(part.jacobians))
            deep.append(replace(part, interpolation=part.interpolation @ self._matrices[name][name]))
        return Sampling(self._source, self._source_layout, count, Terms.join(parts, deep), self._halo)
