"""Comparing numbers as JEDI's filters do, which hold values and limits in single precision."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

# Between these lie dates and long identifiers: whole numbers that only double precision tells apart.
_LARGEST_EXACT_SINGLE = 2**24
_LARGEST_EXACT_DOUBLE = 2**53


@np.errstate(over="ignore")  # a number beyond single precision is infinite
def single(values: ArrayLike) -> np.ndarray:
    return np.asarray(values, np.float32)


def beside(values: np.ndarray, limit: float) -> tuple[np.ndarray, np.ndarray]:
    """Both in one precision, so that a value of 0.3 is equal to a limit of 0.3 however it was stored or computed."""
    if values.dtype != np.float32 and _LARGEST_EXACT_SINGLE < abs(limit) < _LARGEST_EXACT_DOUBLE:
        return values, np.asarray(limit)
    return single(values), single(limit)


@np.errstate(over="ignore", invalid="ignore")
def difference(value: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """`value` - `reference`, each rounded to single precision first unless it is as large as a date."""
    is_large = np.fmax(np.abs(value), np.abs(reference)) > _LARGEST_EXACT_SINGLE
    return np.where(is_large, value - reference, single(value) - single(reference))


def single_unless_large(values: np.ndarray) -> np.ndarray:
    """In double precision, but rounded as in single unless it is as large as a date."""
    return np.where(np.abs(values) > _LARGEST_EXACT_SINGLE, values, single(values)).astype(float)
