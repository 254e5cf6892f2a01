"""Compiled loops over the members of an ensemble."""

import numpy as np

from jedipy.compute.simd import (
    LARGEST_PACKED,
    STRIP,
    larger_size,
    load_strip,
    store,
    zero_strip,
)
from jedipy.compute.threads import kernel


@kernel
def remove_mean(start: int, stop: int, members: np.ndarray) -> None:
    """Centre (cell, member, level) in place."""
    _, count, depth = members.shape
    for cell in range(start, stop):
        for k in range(0, depth, STRIP):
            first = cell * count * depth + k
            sums = zero_strip(members)
            for at in range(first, first + count * depth, depth):
                sums += load_strip(members, at, depth - k)
            for at in range(first, first + count * depth, depth):
                store(members, at, depth - k, load_strip(members, at, depth - k) - sums * (1 / count))


@kernel
def pack_members(members: np.ndarray, packed: np.ndarray, steps: np.ndarray) -> None:
    """(cell, member, level) as whole numbers of `steps` (cell, level). `packed` may start where `members` does."""
    cells, count, depth = members.shape
    held = np.empty((count, depth), members.dtype)
    largest = np.empty(depth, members.dtype)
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
