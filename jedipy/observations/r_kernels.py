"""The compiled loop behind `CorrelatedR`.

A factor for each set of channels in use could take more memory than the rest of an analysis, so none is stored.
Row i of a Cholesky factor depends only on the first i + 1 channels in use. A location therefore keeps the rows of the
location before it up to the first channel in which the two differ, and computes only the rest.
"""

from enum import IntEnum

import numpy as np

from jedipy.compute.threads import inlined, kernel


class Operation(IntEnum):
    """What to do with a location's values x, where its correlations are C = L Lᵀ."""

    MULTIPLY_BY_L = 0  # L x
    SOLVE_L = 1  # L⁻¹x
    SOLVE_C = 2  # C⁻¹x


_MULTIPLY_BY_L = int(Operation.MULTIPLY_BY_L)
_SOLVE_C = int(Operation.SOLVE_C)


@kernel
def apply_cholesky_factors(
    start: int,
    stop: int,
    operation: int,
    correlations: np.ndarray,
    used: np.ndarray,
    first_values: np.ndarray,
    vectors: np.ndarray,
) -> None:
    """Do the `operation` in place on `vectors` (value, vector), for the locations `start:stop`.

    `used` is (location, variable). A location's values in use lie together, from its one of the `first_values` on.
    """
    factor = np.zeros(correlations.shape)
    variable_of_row = np.zeros(len(correlations), np.int64)
    valid_rows = 0
    for location in range(start, stop):
        size = 0
        for variable in range(len(correlations)):
            if used[location, variable]:
                if size >= valid_rows or variable_of_row[size] != variable:
                    variable_of_row[size] = variable
                    _cholesky_row(factor, size, correlations, variable_of_row)
                    valid_rows = size + 1
                size += 1
        first = first_values[location]
        for vector in range(vectors.shape[1]):
            if operation == _MULTIPLY_BY_L:
                _multiply(factor, size, vectors, first, vector)
            else:
                _substitute_forward(factor, size, vectors, first, vector)
                if operation == _SOLVE_C:
                    _substitute_backward(factor, size, vectors, first, vector)


@inlined
def _cholesky_row(factor: np.ndarray, row: int, correlations: np.ndarray, variable_of_row: np.ndarray) -> None:
    for column in range(row + 1):
        remainder = correlations[variable_of_row[row], variable_of_row[column]]
        for k in range(column):
            remainder -= factor[row, k] * factor[column, k]
        factor[row, column] = np.sqrt(remainder) if column == row else remainder / factor[column, column]


@inlined
def _multiply(factor: np.ndarray, size: int, vectors: np.ndarray, first: int, vector: int) -> None:
    """x = L x. The last row comes first, because it needs all the old values."""
    for row in range(size - 1, -1, -1):
        total = 0.0
        for k in range(row + 1):
            total += factor[row, k] * vectors[first + k, vector]
        vectors[first + row, vector] = total


@inlined
def _substitute_forward(factor: np.ndarray, size: int, vectors: np.ndarray, first: int, vector: int) -> None:
    """x = L⁻¹x."""
    for row in range(size):
        remainder = vectors[first + row, vector]
        for k in range(row):
            remainder -= factor[row, k] * vectors[first + k, vector]
        vectors[first + row, vector] = remainder / factor[row, row]


@inlined
def _substitute_backward(factor: np.ndarray, size: int, vectors: np.ndarray, first: int, vector: int) -> None:
    """x = L⁻ᵀx."""
    for row in range(size - 1, -1, -1):
        solved = vectors[first + row, vector] / factor[row, row]
        vectors[first + row, vector] = solved
        for k in range(row):
            vectors[first + k, vector] -= factor[row, k] * solved
