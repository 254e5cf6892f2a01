"""Compiled loops over ensembles, and those that take an increment to observed values and back.

`jacobian` is (location, variable, column). `rows` (location, variable) numbers the values, or is -1.
`columns` are those of the own cells and those of the borrowed ones.
"""

import numpy as np

from jedipy.parallel.simd import (
    LARGEST_PACKED,
    STRIP,
    larger_size,
    load_strip,
    pitch,
    prefetch,
    prefetch_one,
    store,
    total,
    zero_strip,
)
from jedipy.parallel.threads import kernel


@kernel
def remove_mean(start: int, stop: int, members: np.ndarray) -> None:
    """Centre (cell, member, level) in place."""
    _, count, depth = members.shape
    for cell in range(start, stop):
        for k in range(0, depth, STRIP):
            first, sums = cell * count * depth + k, zero_strip(members)
            for at in range(first, first + count * depth, depth):
                sums += load_strip(members, at, depth - k)
            for at in range(first, first + count * depth, depth):
                store(members, at, depth - k, load_strip(members, at, depth - k) - sums * (1 / count))


@kernel
def pack_members(members: np.ndarray, packed: np.ndarray, steps: np.ndarray) -> None:
    """(cell, member, level) as whole numbers of `steps` (cell, level). `packed` may start where `members` does."""
    cells, count, depth = members.shape
    held, largest = np.empty((count, depth), members.dtype), np.empty(depth, members.dtype)
    for cell in range(cells):
        largest[:] = 1e-30
        for member in range(count):
            for k in range(0, depth, STRIP):
                values = load_strip(members, (cell * count + member) * depth + k, depth - k)
                store(held, member * depth + k, depth - k, values)
                store(largest, k, depth - k, larger_size(values, load_strip(largest, k, depth - k)))
        for level in range(depth):
            steps[cell, level], largest[level] = largest[level] / LARGEST_PACKED, LARGEST_PACKED / largest[level]
        for member in range(count):
            for k in range(0, depth, STRIP):
                values = load_strip(held, member * depth + k, depth - k) * load_strip(largest, k, depth - k)
                store(packed, (cell * count + member) * depth + k, depth - k, values)


@kernel
def weigh_columns(
    start: int, stop: int, jacobian: np.ndarray, rows: np.ndarray, around: tuple, columns: tuple, values: np.ndarray
) -> None:
    """values += the Jacobian times the `columns`, interpolated by the compressed rows `around` the locations."""
    (_, variables, width), (first, cells, weights), (own, borrowed) = jacobian.shape, around, columns
    for location in range(start, stop):
        prefetch_one(values, rows[min(location + 8, stop - 1), 0])
        for k in range(0, width, STRIP):
            column = zero_strip(own)
            for corner in range(first[location], first[location + 1]):
                prefetch(own, cells[min(corner + 24, len(cells) - 1)] * width + k)
                if cells[corner] < len(own):
                    column += weights[corner] * load_strip(own, cells[corner] * width + k, width - k)
                else:
                    column += weights[corner] * load_strip(borrowed, (cells[corner] - len(own)) * width + k, width - k)
            for variable in range(variables):
                if rows[location, variable] >= 0:
                    at = (location * variables + variable) * width + k
                    prefetch(jacobian, at + 4 * variables * width)
                    values[rows[location, variable]] += total(column * load_strip(jacobian, at, width - k))


@kernel
def spread_over_columns(
    jacobian: np.ndarray, rows: np.ndarray, around: tuple, columns: tuple, values: np.ndarray
) -> None:
    """The adjoint of `weigh_columns`, added to `columns`. Locations share cells, so it takes one thread."""
    (locations, variables, width), (first, cells, weights), (own, borrowed) = jacobian.shape, around, columns
    for location in range(locations):
        prefetch_one(values, rows[min(location + 8, locations - 1), 0])
        for k in range(0, width, STRIP):
            left, sums = width - k, zero_strip(own)
            for variable in range(variables):
                if rows[location, variable] >= 0:
                    at = (location * variables + variable) * width + k
                    prefetch(jacobian, at + 4 * variables * width)
                    sums += values[rows[location, variable]] * load_strip(jacobian, at, left)
            for corner in range(first[location], first[location + 1]):
                prefetch(own, cells[min(corner + 24, len(cells) - 1)] * width + k)
                at = cells[corner] * width + k
                if cells[corner] < len(own):
                    store(own, at, left, load_strip(own, at, left) + weights[corner] * sums)
                else:
                    at -= own.size
                    store(borrowed, at, left, load_strip(borrowed, at, left) + weights[corner] * sums)


@kernel
def read_entries(entries: tuple, field: np.ndarray, sums: np.ndarray) -> None:
    """sums[row] += weight field[cell, level] for each entry. Rows repeat, so it takes one thread."""
    cells, levels, rows, weights = entries
    step, last = pitch(field), len(weights) - 1
    for entry in range(len(weights)):
        ahead = np.uint64(min(entry + 128, last))
        prefetch_one(field, np.int64(cells[ahead]) * step + levels[ahead])
        prefetch_one(sums, rows[ahead])
        sums[rows[entry]] += weights[entry] * field[cells[entry], levels[entry]]


@kernel
def spread_entries(start: int, stop: int, entries: tuple, sums: np.ndarray, field: np.ndarray, add: bool) -> None:
    """The adjoint of `read_entries`, on some cells, for entries in the cells' order. It fills the field, or `add`s."""
    cells, levels, rows, weights = entries
    depth, step, entry, count = field.shape[1], pitch(field), 0, len(weights)
    while entry + 4096 < count and cells[entry + 4096] < start:
        entry += 4096
    while entry < count and cells[entry] < start:
        entry += 1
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
