"""Compiled loops that take an increment to observed values and back.

`jacobian` is (location, variable, column), and starts at the increment's `first_column`.
`rows` (location, variable) numbers the values, or is -1.
`columns` is the increment in two arrays (cell, column): on this rank's own cells, and on those borrowed from others.
`interpolation` is a matrix (location, cell) in compressed rows. `slopes` (its entry, column), unless empty, multiply
its weights. `entries` are those of `at_one_time.Entries`.

A strip is as many numbers as the processor handles at once. The calls of `prefetch` change no result: they ask for
memory some steps before it is needed.
"""

import numpy as np

from jedipy.compute.simd import (
    STRIP,
    load_strip,
    pitch,
    prefetch,
    prefetch_one,
    store,
    total,
    zero_strip,
)
from jedipy.compute.threads import kernel


@kernel
def weigh_columns(
    start: int,
    stop: int,
    jacobian: np.ndarray,
    first_column: int,
    rows: np.ndarray,
    interpolation: tuple,
    slopes: np.ndarray,
    columns: tuple,
    values: np.ndarray,
) -> None:
    """values += the Jacobian times the `columns`, interpolated to the locations."""
    _, variables, width = jacobian.shape
    first, cells, weights = interpolation
    own, borrowed = columns
    step = own.shape[1]
    for location in range(start, stop):
        prefetch_one(values, rows[min(location + 8, stop - 1), 0])
        for k in range(0, width, STRIP):
            column = zero_strip(own)
            for corner in range(first[location], first[location + 1]):
                prefetch(own, cells[min(corner + 24, len(cells) - 1)] * step + first_column + k)
                at = cells[corner] * step + first_column + k
                if cells[corner] < len(own):
                    at_cell = load_strip(own, at, width - k)
                else:
                    at_cell = load_strip(borrowed, at - own.size, width - k)
                if len(slopes):
                    at_cell *= load_strip(slopes, corner * width + k, width - k)
                column += weights[corner] * at_cell
            for variable in range(variables):
                if rows[location, variable] >= 0:
                    at = (location * variables + variable) * width + k
                    prefetch(jacobian, at + 4 * variables * width)
                    values[rows[location, variable]] += total(column * load_strip(jacobian, at, width - k))


@kernel
def spread_over_columns(
    jacobian: np.ndarray,
    first_column: int,
    rows: np.ndarray,
    interpolation: tuple,
    slopes: np.ndarray,
    columns: tuple,
    values: np.ndarray,
) -> None:
    """The adjoint of `weigh_columns`, added to `columns`. Locations share cells, so it takes one thread."""
    locations, variables, width = jacobian.shape
    first, cells, weights = interpolation
    own, borrowed = columns
    step = own.shape[1]
    for location in range(locations):
        prefetch_one(values, rows[min(location + 8, locations - 1), 0])
        for k in range(0, width, STRIP):
            left = width - k
            sums = zero_strip(own)
            for variable in range(variables):
                if rows[location, variable] >= 0:
                    at = (location * variables + variable) * width + k
                    prefetch(jacobian, at + 4 * variables * width)
                    sums += values[rows[location, variable]] * load_strip(jacobian, at, left)
            for corner in range(first[location], first[location + 1]):
                prefetch(own, cells[min(corner + 24, len(cells) - 1)] * step + first_column + k)
                at = cells[corner] * step + first_column + k
                share = weights[corner] * sums
                if len(slopes):
                    share *= load_strip(slopes, corner * width + k, left)
                if cells[corner] < len(own):
                    store(own, at, left, load_strip(own, at, left) + share)
                else:
                    at -= own.size
                    store(borrowed, at, left, load_strip(borrowed, at, left) + share)


@kernel
def read_entries(entries: tuple, field: np.ndarray, sums: np.ndarray) -> None:
    """sums[row] += weight field[cell, level] for each entry. Rows repeat, so it takes one thread."""
    cells, levels, rows, weights = entries
    step = pitch(field)
    last = len(weights) - 1
    for entry in range(len(weights)):
        ahead = np.uint64(min(entry + 128, last))
        prefetch_one(field, np.int64(cells[ahead]) * step + levels[ahead])
        prefetch_one(sums, rows[ahead])
        sums[rows[entry]] += weights[entry] * field[cells[entry], levels[entry]]


@kernel
def spread_entries(start: int, stop: int, entries: tuple, sums: np.ndarray, field: np.ndarray, add: bool) -> None:
    """The adjoint of `read_entries`, on some cells, for entries in the cells' order. It fills the field, or `add`s."""
    cells, levels, rows, weights = entries
    depth = field.shape[1]
    step = pitch(field)
    count = len(weights)
    # Find the first entry of these cells, in long strides and then in short ones.
    entry = 0
    while entry + 4096 < count and cells[entry + 4096] < start:
        entry += 4096
    while entry < count and cells[entry] < start:
        entry += 1
    # Clear 64 cells at a time, and add their entries while they are in the cache.
    for first in range(start, stop, 64):
        last = min(first + 64, stop)
        for cell in range(first, last):
            for k in range(0, depth, STRIP):
                prefetch(field, (cell + 64) * step + k)
                store(field, cell * step + k, 0 if add else depth - k, zero_strip(field))
        while entry < count and cells[entry] < last:
            at = np.uint64(entry)
            prefetch_one(sums, rows[np.uint64(min(entry + 64, count - 1))])
            field[cells[at], levels[at]] += weights[at] * sums[rows[at]]
            entry += 1
