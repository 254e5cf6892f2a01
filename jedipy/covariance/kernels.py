"""Compiled loops of the static covariance.

K's weight at an angle d is (1 - s)(1 - b s), with s = d times `inverse_reach` and b the `sharpness`.
`inverse_reach` is (target, level). A matrix is the three arrays of SciPy's compressed rows.
"""

import numpy as np

from jedipy.parallel.simd import (
    STRIP,
    WIDTH,
    load,
    load_strip,
    pitch,
    positive_part,
    prefetch,
    shifted_up,
    store,
    zero_strip,
    zeros,
)
from jedipy.parallel.threads import kernel

Arrays = tuple[np.ndarray, ...]


@kernel
def smooth(
    start: int,
    stop: int,
    distances: Arrays,
    inverse_reach: np.ndarray,
    sharpness: float,
    transposed: bool,
    source: np.ndarray,
    result: np.ndarray,
) -> None:
    """result = K source, each target and level with its own kernel. If `transposed`, the columns are the targets."""
    offsets, columns, angles = distances
    levels, base = source.shape[1], 1 - sharpness
    for row in range(start, stop):
        for k in range(0, levels, STRIP):
            left, sums = levels - k, zero_strip(result)
            reach = load_strip(inverse_reach, row * levels + k, 0 if transposed else left)
            for entry in range(np.uint64(offsets[row]), np.uint64(offsets[row + 1])):
                at = columns[entry] * levels + k
                if transposed:
                    reach = load_strip(inverse_reach, at, left)
                s = positive_part(1 - angles[entry] * reach)
                sums += s * (base + sharpness * s) * load_strip(source, at, left)
            store(result, row * levels + k, left, sums)


@kernel
def row_products(
    start: int,
    stop: int,
    pairs: Arrays,
    distances: Arrays,
    areas: np.ndarray,
    inverse_reaches: Arrays,
    sharpness: float,
    products: np.ndarray,
) -> None:
    """The inner product of each pair of rows of K, on each level. A row's columns must be sorted.

    The first and the second row have `inverse_reaches` of their own, which may be one row for all targets.
    """
    offsets, columns, angles = distances
    levels = products.shape[1]
    stride = levels if len(inverse_reaches[0]) > 1 else 0
    for pair in range(start, stop):
        first, second = pairs[0][pair], pairs[1][pair]
        for k in range(0, levels, WIDTH):
            reach_a, reach_b = (
                load(inverse_reaches[0], first * stride + k, levels - k),
                load(inverse_reaches[1], second * stride + k, levels - k),
            )
            sums = zeros(products)
            a, b = offsets[first], offsets[second]
            while a < offsets[first + 1] and b < offsets[second + 1]:
                column_a, column_b = columns[a], columns[b]
                if column_a == column_b:
                    s, t = angles[a] * reach_a, angles[b] * reach_b
                    both = positive_part(1 - s) * (1 - sharpness * s) * positive_part(1 - t) * (1 - sharpness * t)
                    sums += areas[column_a] * both
                if column_a <= column_b:
                    a += 1
                if column_b <= column_a:
                    b += 1
            store(products, pair * levels + k, levels - k, sums)


@kernel
def add_regression(
    start: int,
    stop: int,
    bins: Arrays,
    matrices: np.ndarray,
    ranges: np.ndarray,
    sign: float,
    source: np.ndarray,
    target: np.ndarray,
) -> None:
    """Each cell's target gains `sign` times its source times its bins' `matrices` (bin, source level, target level).

    The matrices' rows are padded to whole strips. `ranges` (strip, 2) bounds the source levels that reach each strip.
    """
    offsets, indices, weights = bins
    (_, inputs, padded), outputs, out = matrices.shape, target.shape[1], pitch(target)
    if outputs == 1:  # a strip would be all but empty
        for cell in range(start, stop):
            for entry in range(offsets[cell], offsets[cell + 1]):
                value = 0.0
                for level in range(np.uint64(ranges[0, 0]), np.uint64(ranges[0, 1])):
                    value += source[cell, level] * matrices[indices[entry], level, 0]
                target[cell, 0] += sign * weights[entry] * value
        return
    for cell in range(start, stop):
        for strip in range(len(ranges)):
            k = strip * STRIP
            prefetch(target, (cell + 16) * out + k)
            prefetch(source, (cell + 16) * pitch(source) + ranges[strip, 0])
            sums = load_strip(target, cell * out + k, outputs - k)
            for entry in range(offsets[cell], offsets[cell + 1]):
                part = zero_strip(target)
                for level in range(np.uint64(ranges[strip, 0]), np.uint64(ranges[strip, 1])):
                    row = (indices[entry] * inputs + np.int64(level)) * padded + k
                    part += source[cell, level] * load_strip(matrices, row, STRIP)
                sums += sign * weights[entry] * part
            store(target, cell * out + k, outputs - k, sums)


@kernel
def add_tridiagonal(
    start: int, stop: int, bins: Arrays, diagonals: np.ndarray, sign: float, source: np.ndarray, target: np.ndarray
) -> None:
    """The same, where `diagonals` (bin, 3, padded level) weigh the source's level below, the same and the one above."""
    offsets, indices, weights = bins
    levels, padded, step, out = target.shape[1], diagonals.shape[2], pitch(source), pitch(target)
    for cell in range(start, stop):
        for k in range(0, levels, STRIP):
            at, left = cell * step + k, levels - k
            prefetch(source, at + 16 * step)
            prefetch(target, (cell + 16) * out + k)
            same, above = load_strip(source, at, left), load_strip(source, at + 1, left - 1)
            below = load_strip(source, at - 1, left) if k else shifted_up(same)
            sums = load_strip(target, cell * out + k, left)
            for entry in range(offsets[cell], offsets[cell + 1]):
                first = 3 * indices[entry] * padded + k
                part = below * load_strip(diagonals, first, STRIP) + same * load_strip(diagonals, first + padded, STRIP)
                sums += sign * weights[entry] * (part + above * load_strip(diagonals, first + 2 * padded, STRIP))
            store(target, cell * out + k, left, sums)
