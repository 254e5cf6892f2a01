"""A few numbers, spread over a mesh's levels or latitudes. Each result broadcasts to (cell, level)."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from jedipy.errors import InputError
from jedipy.geometry.geometry import Geometry


def by_latitude(geometry: Geometry, latitudes: Sequence[float], values: Sequence[float]) -> np.ndarray:
    """(cell, 1): linear between the rising `latitudes`, in degrees, and constant beyond."""
    return np.interp(np.degrees(geometry.latitude), latitudes, values)[:, None]


def by_height(geometry: Geometry, heights: Sequence[float], values: Sequence[float]) -> np.ndarray:
    """(1, level): linear between the rising mesh-mean `heights`, in metres, and constant beyond."""
    return np.interp(geometry.mean_height, heights, values)[None]


def by_level(geometry: Geometry, values: Sequence[float]) -> np.ndarray:
    """(1, 1 or level)."""
    if len(values) not in (1, geometry.level_count):
        raise InputError(
            f"there are {len(values)} values for {geometry.level_count} levels. "
            "Give one, or one for each level from the ground up, or say at which 'heights' they hold."
        )
    return np.array([values], float)
