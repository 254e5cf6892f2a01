"""Compiled loops of NICAS's smoothing K.

K's weight at an angle d is (1 - s)(1 - b s), with s = d times `inverse_reach` and b the `sharpness`.
`inverse_reach` is (target, level). A matrix is the three arrays of SciPy's compressed rows.
"""

import numpy as np

from jedipy.compute.simd import (
    STRIP,
    WIDTH,
    load,
    load_strip,
    positive_part,
    store,
    zero_strip,
    zeros,
)
from jedipy.compute.threads import kernel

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
    levels = source.shape[1]
    base = 1 - sharpness
    for row in range(start, stop):
        for k in range(0, levels, STRIP):
            left = levels - k
            sums = zero_strip(result)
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
        first = pairs[0][pair]
        second = pairs[1][pair]
        for k in range(0, levels, WIDTH):
            reach_a = load(inverse_reaches[0], first * stride + k, levels - k)
            reach_b = load(inverse_reaches[1], second * stride + k, levels - k)
            sums = zeros(products)
            a, b = offsets[first], offsets[second]
            while a < offsets[first + 1] and b < offsets[second + 1]:
                column_a, column_b = columns[a], columns[b]
                if column_a == column_b:
                    s = angles[a] * reach_a
                    t = angles[b] * reach_b
                    both = positive_part(1 - s) * (1 - sharpness * s) * positive_part(1 - t) * (1 - sharpness * t)
                    sums += areas[column_a] * both
                if column_a <= column_b:
                    a += 1
                if column_b <= column_a:
                    b += 1
            store(products, pair * levels + k, levels - k, sums)
