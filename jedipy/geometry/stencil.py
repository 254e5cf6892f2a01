"""Sparse horizontal operators."""

from __future__ import annotations

from functools import cached_property
from math import prod

import numpy as np
from numpy.typing import DTypeLike
from scipy.sparse import csr_array, sparray

from jedipy.compute.simd import as_rows
from jedipy.compute.threads import over_rows
from jedipy.geometry.kernels import GROUP, new_columns, weighted_row_groups, weighted_rows
from jedipy.linear.operator import LinearOperator

# With this many entries a row, neighbouring rows share most of their columns and are better taken in groups.
_LONG_ROWS = 24


def sparse_rows(columns: np.ndarray, weights: np.ndarray, width: int) -> csr_array:
    """The matrix (rows, width) whose row i has `weights[i]` at `columns[i]`. Negative columns are left out.

    Entries keep their order, so a row that two ranks both hold is summed alike on each, to the last bit.
    """
    present = columns >= 0
    offsets = np.concatenate([[0], np.cumsum(present.sum(axis=1))]).astype(np.int32)
    values = np.broadcast_to(weights, columns.shape)[present]
    return csr_array((values, columns[present].astype(np.int32), offsets), shape=(len(columns), width))


class _KernelMatrix:
    """A matrix, laid out for its kernel."""

    def __init__(self, matrix: csr_array) -> None:
        self._shape = matrix.shape
        self._dtype = matrix.dtype
        self._entries = matrix.nnz
        rows, columns = matrix.shape
        offsets = matrix.indptr
        indices = matrix.indices
        weights = matrix.data
        self._grouped = matrix.nnz > _LONG_ROWS * rows
        if self._grouped:
            padded = csr_array(
                (weights, indices, np.pad(offsets, (0, -rows % GROUP), "edge")), shape=(rows + -rows % GROUP, columns)
            )
            blocks = padded.tobsr((GROUP, 1))
            offsets = blocks.indptr
            indices = blocks.indices
            weights = blocks.data[..., 0].copy()
        offsets = offsets.astype(np.int64)
        indices = indices.astype(np.int32, copy=False)
        # Memory is slow to answer, so each row asks for what will be new to a later one.
        memory, lead = (32, 1) if self._grouped else (512, 24)
        new = np.flatnonzero(new_columns(offsets, indices, columns, memory))
        first_new = np.searchsorted(new, np.pad(offsets, (0, lead), "edge")[lead:])
        self._arrays = (offsets, indices, weights, first_new, indices[new])

    def multiply(self, x: np.ndarray, out: np.ndarray | None = None, add: bool = False) -> np.ndarray:
        (rows, columns), width = self._shape, prod(x.shape[1:])
        result = np.empty((rows, *x.shape[1:]), self._dtype) if out is None else out
        source = as_rows(x.astype(self._dtype, copy=False).reshape(columns, width))
        kernel = weighted_row_groups if self._grouped else weighted_rows
        target = result.reshape(rows, width) if out is None else out
        over_rows(kernel, len(self._arrays[0]) - 1, self._entries * width, self._arrays, source, target, add)
        return result


class Stencil(LinearOperator):
    """A sparse matrix on the first axis of an array. Levels, members and so on ride along."""

    def __init__(self, matrix: sparray, dtype: DTypeLike) -> None:
        # A full copy: SciPy sorts indices in place, which would scramble a matrix that shared only those.
        self.matrix = csr_array(matrix, dtype=dtype, copy=True)
        self.domain = (self.matrix.shape[1],)

    @cached_property
    def _forward(self) -> _KernelMatrix:
        return _KernelMatrix(self.matrix)

    @cached_property
    def _transposed(self) -> _KernelMatrix:
        # Stored, so that the adjoint too gathers into rows and threads never write to the same one.
        return _KernelMatrix(self.matrix.T.tocsr())

    def without_matrix(self) -> Stencil:
        """Itself, laid out for both directions now. With long rows, `matrix` is a third copy."""
        _ = self._forward, self._transposed
        del self.matrix
        return self

    def apply(self, x: np.ndarray) -> np.ndarray:
        return self._forward.multiply(x)

    def adjoint(self, y: np.ndarray) -> np.ndarray:
        return self._transposed.multiply(y)

    def write(self, x: np.ndarray, out: np.ndarray, add: bool = False) -> None:
        self._forward.multiply(x, out, add)

    def write_adjoint(self, y: np.ndarray, out: np.ndarray, add: bool = False) -> None:
        self._transposed.multiply(y, out, add)
