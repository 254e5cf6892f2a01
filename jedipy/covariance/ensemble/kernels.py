"""Compiled loops of the ensemble covariance.

`ensemble` is its flat array and, if that is packed, the steps that it counts. `alpha` is (node, mode, member).
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from jedipy.compute.simd import (
    LARGEST_PACKED,
    REGISTER,
    STRIP,
    highest,
    larger_size,
    load_register,
    load_strip,
    prefetch,
    prefetch_one,
    store,
    total,
    zero_register,
    zero_strip,
)
from jedipy.compute.small_products import multiply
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

    `tiles` are `combination.Tiles`. A row of `variables` holds where a variable starts in a member, its depth and its
    first column in `increment`. `modes` (mode, level) and the work space `on_levels` (slot, member, level) are padded
    to whole registers. Its last slot is for the work on one cell, and a strip of memory must follow that.
    """
    first_cell, first_slot, nodes, first_rows, _, _, cells, corners, weights = tiles
    members, steps = ensemble
    (slots, count, padded), out = on_levels.shape, increment.shape[1]
    size = count * padded
    shares = (slots - 1) * size
    for tile in range(start, stop):
        slot = first_slot[tile]
        for row in range(first_cell[tile], first_cell[tile + 1]):
            while first_rows[slot] == row:
                _prefetch_node(alpha, nodes[min(slot + 2, len(nodes) - 1)])
                its_alpha = (alpha, nodes[slot] * len(modes) * count, 1, count)
                its_levels = (on_levels, (slot - first_slot[tile]) * size, padded)
                multiply(its_levels, its_alpha, (modes, 0, padded), (count, len(modes), padded), False, None)
                slot += 1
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
                        sums += share * _strip_of_members(members, at)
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
    """The adjoint of `combine_members`. It adds to alpha, except for the slots that have a place aside.

    Here `modes` is (level, mode), padded to whole registers, and `on_levels` must be zero, as it is left.
    """
    first_cell, first_slot, nodes, _, by_last_row, last_rows, cells, corners, weights = tiles
    members, steps = ensemble
    alpha, aside, places = results
    (_, count, padded), out = on_levels.shape, increment.shape[1]
    levels, width = modes.shape
    size = count * padded
    part = np.empty((count, width), alpha.dtype)
    given = np.empty((len(variables), STRIP), alpha.dtype)
    starts = np.empty(len(variables), np.int64)
    for tile in range(start, stop):
        finished = first_slot[tile]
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
                    starts[variable] = (variables[variable, 0] + cells[row] * depth) * count + k
                a = corners[row, 0] * size + k
                b = corners[row, 1] * size + k
                c = corners[row, 2] * size + k
                wa = weights[row, 0]
                wb = weights[row, 1]
                wc = weights[row, 2]
                for member in range(count):
                    share = zero_strip(increment)
                    for variable in range(len(variables)):
                        depth = variables[variable, 1]
                        at = starts[variable]
                        starts[variable] = at + depth
                        prefetch(members, at + following * count * depth)
                        share += load_strip(given, variable * STRIP, STRIP) * _strip_of_members(members, at)
                    at = member * padded
                    store(on_levels, a + at, STRIP, load_strip(on_levels, a + at, STRIP) + wa * share)
                    store(on_levels, b + at, STRIP, load_strip(on_levels, b + at, STRIP) + wb * share)
                    store(on_levels, c + at, STRIP, load_strip(on_levels, c + at, STRIP) + wc * share)
            while last_rows[finished] == row:
                slot = by_last_row[finished]
                finished += 1
                _prefetch_node(alpha, nodes[slot])
                first = (slot - first_slot[tile]) * size
                its_levels = (on_levels, first, padded, 1)
                multiply((part, 0, width), its_levels, (modes, 0, width), (count, levels, width), False, None)
                for at in range(0, size, STRIP):
                    store(on_levels, first + at, size - at, zero_strip(increment))
                target = alpha[nodes[slot]] if places[slot] < 0 else aside[places[slot]]
                for mode in range(target.shape[0]):
                    for member in range(count):
                        target[mode, member] += part[member, mode]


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
    room: Arrays,
    sums: np.ndarray,
) -> None:
    """Each block's sum gains the block's inner product with its node's alpha on the block's levels.

    `index` is a `folding.BlockIndex`, and `modes` is (level, mode). The `room` is for one node's part of the modes
    and for its alpha (level, member), both on the levels that it lists.
    """
    first_level, levels, first_block, first_value, places, depths, rows, steps = index
    its_modes, on_levels = room
    _, mode_count, count = alpha.shape
    for node in range(start, stop):
        if first_block[node] == first_block[node + 1]:
            continue
        _prefetch_node(alpha, node + 1)
        _take_rows(modes, levels, first_level[node], first_level[node + 1], its_modes)
        sizes = (first_level[node + 1] - first_level[node], mode_count, count)
        its_alpha = (alpha, node * mode_count * count, count)
        multiply((on_levels, 0, count), (its_modes, 0, mode_count, 1), its_alpha, sizes, False, None)
        at = first_value[node]
        for block in range(np.uint64(first_block[node]), np.uint64(first_block[node + 1])):
            prefetch(blocks, at + _AHEAD)
            place = places[block] * count
            end = at + depths[block] * count
            products = zero_register(alpha)
            while at + REGISTER <= end:
                products += load_register(on_levels, place, REGISTER) * load_register(blocks, at, REGISTER)
                place += REGISTER
                at += REGISTER
            if at < end:
                products += load_register(on_levels, place, end - at) * load_register(blocks, at, end - at)
            at = end
            sums[rows[block]] += steps[block] * total(products)


@kernel
def spread_to_alpha(
    start: int,
    stop: int,
    index: Arrays,
    blocks: np.ndarray,
    modes: np.ndarray,
    alpha: np.ndarray,
    room: Arrays,
    sums: np.ndarray,
) -> None:
    """The adjoint of `observe_alpha`: fills `alpha`. The room for alpha must have a strip to spare."""
    first_level, levels, first_block, first_value, places, depths, rows, steps = index
    its_modes, on_levels = room
    _, mode_count, count = alpha.shape
    for node in range(start, stop):
        listed = first_level[node + 1] - first_level[node]
        for k in range(0, listed * count, STRIP):
            store(on_levels, k, STRIP, zero_strip(alpha))
        at = first_value[node]
        for block in range(np.uint64(first_block[node]), np.uint64(first_block[node + 1])):
            prefetch(blocks, at + _AHEAD)
            place = places[block] * count
            end = at + depths[block] * count
            factor = steps[block] * sums[rows[block]]
            while at + REGISTER <= end:
                part = factor * load_register(blocks, at, REGISTER)
                store(on_levels, place, REGISTER, load_register(on_levels, place, REGISTER) + part)
                place += REGISTER
                at += REGISTER
            if at < end:
                part = factor * load_register(blocks, at, end - at)
                store(on_levels, place, REGISTER, load_register(on_levels, place, REGISTER) + part)
            at = end
        _take_rows(modes, levels, first_level[node], first_level[node + 1], its_modes)
        its_alpha = (alpha, node * mode_count * count, count)
        sizes = (mode_count, listed, count)
        multiply(its_alpha, (its_modes, 0, 1, mode_count), (on_levels, 0, count), sizes, False, None)


@inlined
def _strip_of_members(members: np.ndarray, at: int) -> Any:
    """A whole strip, which is quicker than a masked one. Lanes past the column's top must be dropped, or meet zeros."""
    if at + STRIP <= len(members):
        return load_strip(members, at, STRIP)
    return load_strip(members, at, max(len(members) - at, 0))


@inlined
def _prefetch_node(alpha: np.ndarray, node: int) -> None:
    size = alpha.shape[1] * alpha.shape[2]
    for k in range(0, size, STRIP):
        prefetch(alpha, node * size + k)


@inlined
def _take_rows(matrix: np.ndarray, rows: np.ndarray, first: int, stop: int, taken: np.ndarray) -> None:
    """taken = matrix[rows[first:stop]], flat. It must have a strip to spare."""
    width = matrix.shape[1]
    for row in range(first, stop):
        for k in range(0, width, STRIP):
            store(taken, (row - first) * width + k, STRIP, load_strip(matrix, rows[row] * width + k, width - k))
