"""Inflation after the members' analyses, of each field alone, as JEDI-MPAS's RTPP program does it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from jedipy.assimilation.ensemble.inflation import Inflation, relax_and_multiply
from jedipy.fields import variables as v

#: Water in any form, and the numbers of its particles, which JEDI-MPAS keeps from falling below zero.
_AMOUNTS = frozenset({v.HUMIDITY, v.MIXING_RATIO, *v.HYDROMETEORS, "qh", "nc", "ni", "nr", "ns", "ng", "nh"})


def inflated_increments(steps: Sequence[Inflation], backgrounds: np.ndarray, increments: np.ndarray) -> np.ndarray:
    """The members' increments of one field after the `steps`. All three arrays are (member, cell or edge, ...)."""
    members, rows, *layers = backgrounds.shape
    shape = (members, rows, int(np.prod(layers)))
    prior = (backgrounds - backgrounds.mean(axis=0, dtype=float)).reshape(shape)
    inflated = increments.astype(float).reshape(shape)
    for step in steps:
        relax_and_multiply(step, prior.swapaxes(0, 1), inflated.swapaxes(0, 1))
    return inflated.reshape(backgrounds.shape)


def inflated_analyses(
    steps: Sequence[Inflation], name: str, backgrounds: np.ndarray, analyses: np.ndarray
) -> np.ndarray:
    """The same for the analyses themselves, of the field with this `name`."""
    inflated = backgrounds + inflated_increments(steps, backgrounds, analyses.astype(float) - backgrounds)
    return np.maximum(inflated, 0) if name in _AMOUNTS else inflated
