"""Compiled loops for moving columns from one set of levels to another."""

import numpy as np

from jedipy.compute.threads import kernel


@kernel
def at_heights(
    start: int, stop: int, heights: np.ndarray, values: np.ndarray, wanted: np.ndarray, lapse: float, result: np.ndarray
) -> None:
    """Linear between rising `heights`, skipping NaN; constant above them; growing by `lapse` a metre below."""
    z = np.empty(heights.shape[1])
    f = np.empty(heights.shape[1])
    for cell in range(start, stop):
        known = 0
        for level in range(heights.shape[1]):
            if not (np.isnan(heights[cell, level]) or np.isnan(values[cell, level])):
                z[known], f[known] = heights[cell, level], values[cell, level]
                known += 1
        above = 0
        for level in range(wanted.shape[1]):
            here = wanted[cell, level]
            while above < known and z[above] < here:
                above += 1
            while above > 0 and z[above - 1] >= here:
                above -= 1
            if known == 0:
                result[cell, level] = np.nan
            elif above == 0:
                result[cell, level] = f[0] + lapse * (z[0] - here)
            elif above == known:
                result[cell, level] = f[known - 1]
            else:
                share = (here - z[above - 1]) / (z[above] - z[above - 1])
                result[cell, level] = f[above - 1] + share * (f[above] - f[above - 1])
