"""Giving an analysis ensemble back the spread that sampling error and model error take from it.

Each function changes the members' `increments` (cell, member, column) in place, and leaves their mean alone.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from jedipy.fields.increment import Increment

_BATCH = 256  # cells at a time, which keeps the temporaries small


@dataclass(frozen=True)
class Inflation:
    """Three steps on the analysis perturbations x'ₐ, in this order. The defaults change nothing."""

    #: x'ₐ becomes (1 - α) x'ₐ + α x'b (Zhang, Snyder and Sun 2004).
    to_prior_perturbations: float = 0.0
    #: x'ₐ is scaled to the standard deviation (1 - α) σₐ + α σb (Whitaker and Hamill 2012).
    to_prior_spread: float = 0.0
    #: Multiplies x'ₐ.
    factor: float = 1.0

    def apply(self, prior: np.ndarray, increments: np.ndarray) -> None:
        """`prior` is the background's perturbations."""
        if self == Inflation():
            return
        for start in range(0, len(prior), _BATCH):
            before, change = prior[start : start + _BATCH].astype(float), increments[start : start + _BATCH]
            mean = change.mean(axis=1, keepdims=True, dtype=float)
            after = before + (1 - self.to_prior_perturbations) * (change - mean)
            old, new = (np.sqrt(np.einsum("cmk,cmk->ck", x, x)) for x in (before, after))
            lost = np.divide(old - new, new, out=np.zeros_like(new), where=new > 0)
            after *= (self.factor * (1 + self.to_prior_spread * lost))[:, None]
            change[...] = mean + (after - before)


def add_centred(increments: np.ndarray, draws: Iterable[Increment]) -> None:
    """Additive inflation: one draw for each member, less the mean of all."""
    total = np.zeros(increments[:, 0].shape)
    for member, draw in enumerate(draws):
        increments[:, member] += draw.values
        total += draw.values
    increments -= (total / increments.shape[1]).astype(increments.dtype)[:, None]
