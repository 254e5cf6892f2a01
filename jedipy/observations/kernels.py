"""Compiled loops of the observation operators."""

import numpy as np

from jedipy.compute.threads import kernel


@kernel
def bracket_columns(
    start: int,
    stop: int,
    field: np.ndarray,
    cells: np.ndarray,
    weights: np.ndarray,
    targets: np.ndarray,
    logarithmic: bool,
    lower: np.ndarray,
    fraction: np.ndarray,
) -> None:
    """Bisect each location's column of a monotonic `field` for its target, without ever forming the column.

    Sets the level below the target and the fraction of the way to the next, from 0 to 1. Leaves both alone
    for a location outside the mesh or a target that is missing.
    """

    def value(location: int, level: int) -> float:
        total = 0.0
        for corner in range(cells.shape[1]):
            total += weights[location, corner] * field[cells[location, corner], level]
        return total

    for location in range(start, stop):
        target = targets[location]
        if cells[location, 0] < 0 or not np.isfinite(target) or (logarithmic and target <= 0):
            continue
        low = 0
        high = field.shape[1] - 1
        below = value(location, low)
        above = value(location, high)
        rising = above > below
        while high - low > 1:
            middle = (low + high) // 2
            here = value(location, middle)
            if (here <= target) == rising:
                low = middle
                below = here
            else:
                high = middle
                above = here
        share = np.log(target / below) / np.log(above / below) if logarithmic else (target - below) / (above - below)
        lower[location], fraction[location] = low, min(max(share, 0.0), 1.0)


@kernel
def add_columns(
    start: int, stop: int, field: np.ndarray, cells: np.ndarray, weights: np.ndarray, columns: np.ndarray
) -> None:
    """Add the `field` (cell, level) at the `cells` (location, corner), times their `weights`, to the `columns`."""
    for location in range(start, stop):
        for corner in range(cells.shape[1]):
            cell, weight = cells[location, corner], weights[location, corner]
            for level in range(columns.shape[1]):
                columns[location, level] += weight * field[cell, level]
