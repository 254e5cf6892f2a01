"""NCEP's tests for rays that a layer with a steep gradient of refractivity may have trapped."""

from __future__ import annotations

import numpy as np

from jedipy.observations.operators.gnss.bending import Profile
from jedipy.observations.space import ObsSpace, record_numbers

#: Metres above the ground, of the impact parameter. Higher rays are not tested.
HIGHEST = 5000.0
# N-units per metre, at which a horizontal ray curves as the Earth does.
_CRITICAL_GRADIENT = 0.157
_STEEP = 0.75 * _CRITICAL_GRADIENT
_SHARP = 0.5 * _CRITICAL_GRADIENT
_LEVELS_OF_MARGIN = 5
_LARGE_ANGLE = 0.03


def _gradients(profile: Profile) -> np.ndarray:
    """(location, layer) |dN/dr| in the lower half of the layers."""
    levels = slice(profile.x.shape[1] // 2 + 1)
    return np.abs(np.diff(profile.refractivity[:, levels], axis=1) / np.diff(profile.radius[:, levels], axis=1))


def is_near_a_steep_layer(profile: Profile, impact: np.ndarray, layer: np.ndarray) -> np.ndarray:
    """(location,) true for a ray below, in or a few levels above one. Its own `layer` is counted from 1."""
    is_steep = _gradients(profile) >= _STEEP
    bottoms = np.arange(is_steep.shape[1])
    margins = profile.x[:, np.minimum(bottoms + _LEVELS_OF_MARGIN, profile.x.shape[1] - 1)]
    return np.count_nonzero(is_steep & ((impact[:, None] <= margins) | (layer[:, None] <= bottoms + 1)), axis=1) > 0


def has_a_sharp_layer(profile: Profile) -> np.ndarray:
    return _gradients(profile).max(axis=1) >= _SHARP


def below_a_large_angle(
    space: ObsSpace, impact: np.ndarray, observed: np.ndarray, is_suspect: np.ndarray, from_highest: bool
) -> np.ndarray:
    """(location,) true from the largest of a record's large angles that `is_suspect`, or the highest, downwards.

    A record's locations may lie on several ranks, so this is collective.
    """
    comm = space.geometry.comm
    mine = is_suspect & (observed >= _LARGE_ANGLE)
    if not comm.any(mine.any()):
        return mine
    records = record_numbers(space)
    table = np.column_stack([records, space.rows, impact, observed])[mine]
    table = np.concatenate(comm.allgather(table))
    record, _, height, angle = table[np.lexsort((table[:, 1], table[:, 0]))].T

    # JEDI goes through a record in the file's order, and passes over a ray that is lower than one before it.
    _, place = np.unique(height, return_inverse=True)
    order = record * len(height) + place
    counts = order == np.maximum.accumulate(order)
    record, height, angle = record[counts], height[counts], angle[counts]

    ranked = np.lexsort((height, height if from_highest else angle, record))
    chosen = ranked[np.append(np.diff(record[ranked]) > 0, True)]  # the last of each record
    own = chosen[np.minimum(np.searchsorted(record[chosen], records), len(chosen) - 1)]
    is_as_large = (observed == angle[own]) & (not from_highest)
    return (record[own] == records) & ((impact <= height[own]) | is_as_large)
