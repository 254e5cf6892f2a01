"""Arrays on the layers of a coefficient file, as (tile, layer, ..., profile of the tile), from the top down.

There every profile takes the same steps with the same coefficients, so `WIDTH` of them go side by side through the
processor's vector lanes. Copies of the last profile fill the last tile.
"""

import numpy as np

from jedipy.compute.simd import WIDTH, load, store, zeros
from jedipy.compute.threads import kernel


def tile_count(profiles: int) -> int:
    return -(-profiles // WIDTH)


def for_each_profile(values: np.ndarray) -> np.ndarray:
    """(profile,) as (tile, 1, WIDTH)."""
    filled = np.minimum(np.arange(tile_count(len(values)) * WIDTH), len(values) - 1)
    return values[filled].reshape(-1, 1, WIDTH)


def for_each_layer(values: np.ndarray) -> np.ndarray:
    """(layer,) as (layer, WIDTH), with which NumPy broadcasts much faster than with (layer, 1)."""
    return np.repeat(values[:, None], WIDTH, axis=1)


@kernel
def sum_from_top(values: np.ndarray) -> np.ndarray:
    """The running sum of (tile, layer, WIDTH)."""
    tiles, layers, _ = values.shape
    sums = np.empty((tiles, layers, WIDTH))
    for tile in range(tiles):
        total = zeros(values)
        for at in range(tile * layers * WIDTH, (tile + 1) * layers * WIDTH, WIDTH):
            total += load(values, at, WIDTH)
            store(sums, at, WIDTH, total)
    return sums
