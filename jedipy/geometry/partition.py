"""Sharing cells among ranks along a space-filling curve, so that neighbours lie close in memory too."""

import numpy as np

from jedipy.parallel.communicator import Communicator

_BITS = 20  # 10 m steps across a face of the cube
_KEY_BITS = 2 * _BITS + 3

# The faces of a cube in the order the curve visits them, as (outward, first, second) signed axes,
# counted from 1. A face's curve runs from (-first, -second) to (+first, -second), where the next begins.
_CUBE = np.array([[1, 2, 3], [2, 3, -1], [3, -1, -2], [-1, -2, -3], [-2, -3, 1], [-3, 1, 2]])
_AXES = np.sign(_CUBE)[..., None] * np.eye(3)[np.abs(_CUBE) - 1]


def curve_position(points: np.ndarray) -> np.ndarray:
    """Each point's place along a Hilbert curve over the six faces of a cube."""
    face = np.argmax(points @ _AXES[:, 0].T, axis=1)
    outward, first, second = np.einsum("nai,ni->an", _AXES[face], points)
    side = 1 << _BITS
    x, y = (
        np.clip(((np.arctan(along / outward) * 2 / np.pi + 0.5) * side).astype(np.int64), 0, side - 1)
        for along in (first, second)
    )
    key = face.astype(np.int64)
    for bit in reversed(range(_BITS)):
        right = (x >> bit) & 1
        up = (y >> bit) & 1
        key = 4 * key + ((3 * right) ^ up)
        # Turn the lower quadrants so that each holds the same curve as the whole.
        mirror = right & (1 - up)
        x = x ^ -mirror
        y = y ^ -mirror
        x, y = np.where(up, x, y), np.where(up, y, x)
    return key


def equal_shares(comm: Communicator, keys: np.ndarray) -> np.ndarray:
    """The rank for each of the distributed `keys`, so that ranks get equal runs of them in sorted order."""
    if comm.size == 1:
        return np.zeros(len(keys), np.int64)
    ordered = np.sort(keys)
    targets = comm.sum(len(keys)) * np.arange(1, comm.size) // comm.size
    cuts = np.zeros(comm.size - 1, np.int64)
    for bit in reversed(range(_KEY_BITS)):  # bisect for all the cuts at once
        trial = cuts | (1 << bit)
        cuts = np.where(comm.sum(np.searchsorted(ordered, trial)) <= targets, trial, cuts)
    return np.searchsorted(cuts, keys, side="right")
