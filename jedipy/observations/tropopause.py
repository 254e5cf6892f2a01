"""The tropopause as JEDI-MPAS diagnoses it, by Thompson's method."""

from __future__ import annotations

import numpy as np

from jedipy.fields.thermodynamics import exner

_STRATOSPHERIC_STABILITY = 10 / 1500  # K of potential temperature per m
_THINNEST_LAYER = 3500.0  # Pa, unless its base is below
_LOWEST_BASE = 70000.0  # Pa


def tropopause_pressure(pressure: np.ndarray, temperature: np.ndarray, height: np.ndarray) -> np.ndarray:
    """(cell,) in Pa: the middle of the highest layer below about 150 hPa that is less stable than the stratosphere.

    The arguments are (cell, level), ground first. JEDI-MPAS takes the `height` of a level's lower interface.
    """
    cells, level_count = np.arange(len(pressure)), pressure.shape[1]
    theta = temperature / exner(pressure)
    at_50_hpa = (pressure > 4999).sum(axis=1) - 1
    highest_top = np.minimum((pressure > 14999).sum(axis=1) - 1, at_50_hpa - 3)
    level = np.zeros(len(pressure), int)
    for top in range(2, min(highest_top.max(initial=0) + 1, level_count)):
        below = pressure[:, : top - 1]
        can_be_base = (below - pressure[:, top, None] >= _THINNEST_LAYER) | (below >= _LOWEST_BASE)
        base = np.maximum(can_be_base.sum(axis=1) - 1, 0)
        stability = (theta[:, top] - theta[cells, base]) / (height[:, top] - height[cells, base])
        is_tropospheric = (top <= highest_top) & (stability < _STRATOSPHERIC_STABILITY)
        level = np.where(is_tropospheric, (base + top) // 2 + 1, level)
    return pressure[cells, np.maximum(np.minimum(level, at_50_hpa - 1), min(2, level_count - 1))]
