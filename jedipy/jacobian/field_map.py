"""Linear changes of mesh or of variables that act level by level, so that they can be multiplied into H."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np
from scipy.sparse import csr_array

from jedipy.fields.variables import Layout
from jedipy.geometry.geometry import Geometry
from jedipy.geometry.halo import Halo
from jedipy.geometry.stencil import Stencil
from jedipy.jacobian.at_one_time import HAtOneTime
from jedipy.jacobian.sparse import ColumnJacobians, SparseJacobian
from jedipy.linear.operator import LinearOperator


class FieldMap(LinearOperator):
    """From (cell, column) in `source_layout` on the `source` mesh to (cell, column) in `layout`.

    On each level, a variable is the sum over the source variables of `matrices[variable][source variable]` times
    that variable. A matrix is (target cell, row of the source's `halo`). Its first `cells` rows are the target cells
    that this rank owns.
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
        self._source = source
        self._source_layout = source_layout
        self._halo = halo
        self._cells = cells
        self._layout = layout
        self._matrices = matrices
        self.domain = (source.cell_count, source_layout.width)
        # Many variables have the same matrix, and then share one stencil.
        distinct = {id(matrix): matrix for sources in matrices.values() for matrix in sources.values()}
        stencils = {key: Stencil(matrix[:cells], source.dtype) for key, matrix in distinct.items()}
        # Each step is: the result's columns, the source's columns, the stencil, and whether it adds to an earlier step.
        self._steps = [
            (layout.columns(name), source_layout.columns(other), stencils[id(matrix)], number > 0)
            for name, sources in matrices.items()
            for number, (other, matrix) in enumerate(sources.items())
        ]

    def apply(self, x: np.ndarray) -> np.ndarray:
        with_halo = self._halo.apply(x)
        result = np.empty((self._cells, self._layout.width), self._source.dtype)
        for columns, source_columns, stencil, add in self._steps:
            stencil.write(with_halo[:, source_columns], result[:, columns], add)
        return result

    def adjoint(self, y: np.ndarray) -> np.ndarray:
        result = np.zeros((len(self._halo.ids), self.domain[1]), self._source.dtype)
        for columns, source_columns, stencil, _ in self._steps:
            stencil.write_adjoint(y[:, columns], result[:, source_columns], add=True)
        return self._halo.adjoint(result)

    def followed_by(self, count: int, jacobian: SparseJacobian) -> HAtOneTime:
        """H times this map, multiplied out, given H's number of values and its `jacobian` on the target mesh."""
        parts = []
        for name, sources in self._matrices.items():
            columns = self._layout.columns(name)
            depth = columns.stop - columns.start
            chosen = np.flatnonzero((jacobian.columns >= columns.start) & (jacobian.columns < columns.stop))
            # The map keeps levels apart, so H is split into one row for each pair of a value and a level.
            pair_of_entry = jacobian.rows[chosen].astype(np.int64) * depth + (jacobian.columns[chosen] - columns.start)
            pairs, row_of_entry = np.unique(pair_of_entry, return_inverse=True)
            entries = (jacobian.weights[chosen], (row_of_entry, jacobian.cells[chosen]))
            for source_name, matrix in sources.items():
                product = (csr_array(entries, shape=(len(pairs), matrix.shape[0])) @ matrix).tocoo()
                rows, levels = np.divmod(pairs[product.row], depth)
                source_columns = self._source_layout.columns(source_name).start + levels
                parts.append(SparseJacobian(rows, product.col, source_columns, product.data))
        whole_columns = [each for part in jacobian.whole_columns for each in self._columns_on_source(part)]
        on_source = SparseJacobian.join(parts, whole_columns)
        return HAtOneTime(self._source, self._source_layout, count, on_source, self._halo)

    def _columns_on_source(self, part: ColumnJacobians) -> Iterator[ColumnJacobians]:
        """One part for each distinct matrix, such as those that turn the wind near a pole."""
        matrices: dict[int, csr_array] = {}
        source_names: dict[int, dict[str, str]] = {}
        for name in part.jacobians:
            for source_name, matrix in self._matrices[name].items():
                matrices[id(matrix)] = matrix
                source_names.setdefault(id(matrix), {})[name] = source_name
        for key, matrix in matrices.items():
            yield part.renamed(source_names[key]).after(matrix)
