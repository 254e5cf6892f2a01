"""Compiled loops of the ensemble covariance.

`ensemble` is its flat array and, if that is packed, the steps that it counts. `alpha` is (node, mode, member).
"""

from collections.abc import Callable

import numpy as np

from jedipy.compute.simd import (
    LARGEST_PACKED,
    STRIP,
    highest,
    larger_size,
    load_strip,
    prefetch,
    prefetch_one,
    store,
    total,
    zero_strip,
)
from jedipy.compute.threads import inlined, kernel

Kernel = Callable[..., None]
Arrays = tuple[np.ndarray, ...]

# How many numbers ahead of its work a kernel asks for memory.
_AHEAD = 1024


@kernel
def combine_members(
    start: int,
    stop: int,
    tiles: Arrays,
    ensemble: Arrays,
    variables: np.ndarray,
    modes: np.ndarray,
    alpha: np.ndarray,
    on_levels: np.ndarray,
    increment: np.ndarray,
    add: bool,
) -> None:
    """increment = Σ member ∘ alpha, or +=, with alpha taken to the levels at a tile's nodes and then to its cells.

    A row of `variables` holds where a variable starts in a member, its depth and its first column in `increment`.
    `modes` (mode, level) and the work space `on_levels` (slot, member, level) are padded to whole strips.
    """
    first_cell, first_slot, nodes, cells, corners, weights = tiles
    members, steps = ensemble
    (slots, count, padded), out = on_levels.shape, increment.shape[1]
    size = count * padded
    shares = (slots - 1) * size
    for tile in range(start, stop):
        for slot in range(first_slot[tile], first_slot[tile + 1]):
            _prefetch_node(alpha, nodes[min(slot + 1, len(nodes) - 1)])
            np.dot(alpha[nodes[slot]].T, modes, on_levels[slot - first_slot[tile]])
        for row in range(first_cell[tile], first_cell[tile + 1]):
            a = corners[row, 0] * size
            b = corners[row, 1] * size
            c = corners[row, 2] * size
            wa = weights[row, 0]
            wb = weights[row, 1]
            wc = weights[row, 2]
            for at in range(0, size, STRIP):
                share = wa * load_strip(on_levels, a + at, STRIP) + wb * load_strip(on_levels, b + at, STRIP)
                store(on_levels, shares + at, STRIP, share + wc * load_strip(on_levels, c + at, STRIP))
            following = cells[min(row + 1, len(cells) - 1)] - cells[row]
            for variable in range(len(variables)):
                depth = variables[variable, 1]
                first = variables[variable, 0] + cells[row] * depth
                for k in range(0, depth, STRIP):
                    sums = zero_strip(increment)
                    place = row * out + variables[variable, 2] + k
                    prefetch(steps, first + following * depth + k)
                    prefetch(increment, place + 4 * out)
                    for member in range(count):
                        at = first * count + member * depth + k
                        prefetch(members, at + following * count * depth)
                        share = load_strip(on_levels, shares + member * padded + k, STRIP)
                        sums += share * load_strip(members, at, depth - k)
                    if len(steps):
                        sums *= load_strip(steps, first + k, depth - k)
                    store(increment, place, depth - k, sums + load_strip(increment, place, depth - k if add else 0))


@kernel
def project_on_members(
    start: int,
    stop: int,
    tiles: Arrays,
    ensemble: Arrays,
    variables: np.ndarray,
    modes: np.ndarray,
    results: Arrays,
    on_levels: np.ndarray,
    increment: np.ndarray,
) -> None:
    """The adjoint of `combine_members`. It adds to alpha, except for the slots that have a place aside."""
    first_cell, first_slot, nodes, cells, corners, weights = tiles
    members, steps = ensemble
    alpha, aside, places = results
    (_, count, padded), out = on_levels.shape, increment.shape[1]
    size = count * padded
    part = np.empty(alpha.shape[1:], alpha.dtype)
    given = np.empty((len(variables), STRIP), alpha.dtype)
    for tile in range(start, stop):
        for at in range(0, (first_slot[tile + 1] - first_slot[tile]) * size, STRIP):
            store(on_levels, at, STRIP, zero_strip(increment))
        for row in range(first_cell[tile], first_cell[tile + 1]):
            following = cells[min(row + 1, len(cells) - 1)] - cells[row]
            for k in range(0, padded, STRIP):
                for variable in range(len(variables)):
                    depth = variables[variable, 1]
                    place = row * out + variables[variable, 2] + k
                    values = load_strip(increment, place, depth - k)
                    at = variables[variable, 0] + cells[row] * depth + k
                    prefetch(increment, place + 4 * out)
                    prefetch(steps, at + following * depth)
                    if len(steps):
                        values *= load_strip(steps, at, depth - k)
                    store(given, variable * STRIP, STRIP, values)
                for member in range(count):
                    share = zero_strip(increment)
                    for variable in range(len(variables)):
                        depth = variables[variable, 1]
                        at = (variables[variable, 0] + cells[row] * depth) * count + member * depth + k
                        prefetch(members, at + following * count * depth)
                        share += load_strip(given, variable * STRIP, STRIP) * load_strip(members, at, depth - k)
                    for corner in range(3):
                        at = corners[row, corner] * size + member * padded + k
                        store(on_levels, at, STRIP, load_strip(on_levels, at, STRIP) + weights[row, corner] * share)
        for slot in range(first_slot[tile], first_slot[tile + 1]):
            _prefetch_node(alpha, nodes[slot])
            np.dot(modes, on_levels[slot - first_slot[tile]].T, part)
            target, first = (alpha, nodes[slot]) if places[slot] < 0 else (aside, places[slot])
            for k in range(0, part.size, STRIP):
                at = first * part.size + k
                left = part.size - k
                store(target, at, left, load_strip(target, at, left) + load_strip(part, k, left))


@kernel
def fold(
    start: int,
    stop: int,
    entries: Arrays,
    interpolation: Arrays,
    places: Arrays,
    members: np.ndarray,
    blocks: np.ndarray,
) -> None:
    """Add one variable's terms of H, times its `members` and each node's weight, to the blocks of the rows in range."""
    cells, levels, rows, weights = entries
    first_corner, corner_nodes, corner_weights = interpolation
    first_place, place_nodes, place_offsets = places
    count = members.shape[1]
    values = np.empty(count, blocks.dtype)
    for term in range(len(weights)):
        cell = cells[term]
        level = levels[term]
        row = rows[term]
        ahead = min(term + 16, len(weights) - 1)
        prefetch_one(first_place, rows[ahead])
        for member in range(count):
            prefetch_one(members, (np.int64(cells[ahead]) * count + member) * members.shape[2] + levels[ahead])
        ahead = first_place[rows[min(term + 8, len(weights) - 1)]]
        prefetch_one(place_nodes, ahead)
        prefetch_one(place_offsets, ahead)
        if not start <= row < stop:
            continue
        for member in range(count):
            values[member] = weights[term] * members[cell, member, level]
        for corner in range(first_corner[cell], first_corner[cell + 1]):
            for place in range(first_place[row], first_place[row + 1]):
                if place_nodes[place] == corner_nodes[corner]:
                    for k in range(0, count, STRIP):
                        at = place_offsets[place] + level * count + k
                        left = count - k
                        part = corner_weights[corner] * load_strip(values, k, left)
                        store(blocks, at, left, load_strip(blocks, at, left) + part)


@kernel
def pack_blocks(offsets: np.ndarray, blocks: np.ndarray, packed: np.ndarray, steps: np.ndarray) -> None:
    """Each block as whole numbers of its own step."""
    for block in range(len(steps)):
        first = offsets[block]
        stop = offsets[block + 1]
        sizes = zero_strip(blocks)
        for at in range(first, stop, STRIP):
            sizes = larger_size(load_strip(blocks, at, stop - at), sizes)
        size = max(highest(sizes), 1e-30)
        steps[block] = size / LARGEST_PACKED
        for at in range(first, stop, STRIP):
            store(packed, at, stop - at, load_strip(blocks, at, stop - at) * (LARGEST_PACKED / size))


@kernel
def observe_alpha(
    start: int,
    stop: int,
    index: Arrays,
    blocks: np.ndarray,
    modes: np.ndarray,
    alpha: np.ndarray,
    by_block: np.ndarray,
) -> None:
    """by_block += each block's inner product with its node's alpha on the block's levels. `modes` is (level, mode)."""
    first_run, first_value, first_block, lowest, depth, _, _ = index
    count = alpha.shape[2]
    on_levels = np.empty((len(modes), count), alpha.dtype)
    for node in range(start, stop):
        if first_run[node] < first_run[node + 1]:
            _prefetch_node(alpha, node + 1)
            low, high = _levels_of(first_run[node], first_run[node + 1], lowest, depth)
            np.dot(modes[low:high], alpha[node], on_levels[low:high])
        for run in range(first_run[node], first_run[node + 1]):
            size = depth[run] * count
            for k in range(0, size, STRIP):
                values = load_strip(on_levels, lowest[run] * count + k, size - k)
                at = first_value[run] + k
                for block in range(np.uint64(first_block[run]), np.uint64(first_block[run + 1])):
                    prefetch(blocks, at + _AHEAD)
                    by_block[block] += total(values * load_strip(blocks, at, size - k))
                    at += size


@kernel
def add_blocks(rows: np.ndarray, steps: np.ndarray, by_block: np.ndarray, by_row: np.ndarray) -> None:
    for block in range(len(rows)):
        by_row[rows[block]] += steps[block] * by_block[block]


@kernel
def spread_to_alpha(
    start: int,
    stop: int,
    index: Arrays,
    blocks: np.ndarray,
    modes: np.ndarray,
    alpha: np.ndarray,
    by_row: np.ndarray,
) -> None:
    """The adjoint of `observe_alpha` and of the sum over an observation's blocks: fills `alpha`."""
    first_run, first_value, first_block, lowest, depth, rows, steps = index
    count = alpha.shape[2]
    size_of_node = alpha.shape[1] * alpha.shape[2]
    on_levels = np.empty((len(modes), count), alpha.dtype)
    for node in range(start, stop):
        if first_run[node] == first_run[node + 1]:
            for k in range(0, size_of_node, STRIP):
                store(alpha, node * size_of_node + k, size_of_node - k, zero_strip(alpha))
            continue
        _prefetch_node(alpha, node + 1)
        low, high = _levels_of(first_run[node], first_run[node + 1], lowest, depth)
        for k in range(low * count, high * count, STRIP):
            store(on_levels, k, high * count - k, zero_strip(alpha))
        for run in range(first_run[node], first_run[node + 1]):
            size = depth[run] * count
            for k in range(0, size, STRIP):
                sums = zero_strip(alpha)
                at = first_value[run] + k
                for block in range(np.uint64(first_block[run]), np.uint64(first_block[run + 1])):
                    prefetch(blocks, at + _AHEAD)
                    sums += by_row[rows[block]] * steps[block] * load_strip(blocks, at, size - k)
                    at += size
                at = lowest[run] * count + k
                store(on_levels, at, size - k, load_strip(on_levels, at, size - k) + sums)
        np.dot(modes[low:high].T, on_levels[low:high], alpha[node])


@inlined
def _prefetch_node(alpha: np.ndarray, node: int) -> None:
    size = alpha.shape[1] * alpha.shape[2]
    for k in range(0, size, STRIP):
        prefetch(alpha, node * size + k)


@inlined
def _levels_of(first: int, stop: int, lowest: np.ndarray, depth: np.ndarray) -> tuple[int, int]:
    """The range of levels that some runs, in order, lie on."""
    high = 0
    for run in range(first, stop):
        high = max(high, lowest[run] + depth[run])
    return lowest[first], high
