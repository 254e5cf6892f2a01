"""The minimizers by name: a recurrence, and the spaces that it can run in."""

from __future__ import annotations

from typing import Literal

import numpy as np

from jedipy.assimilation.variational.conjugate_gradient import ConjugateGradient
from jedipy.assimilation.variational.lanczos import Lanczos
from jedipy.errors import InputError, suggest

Algorithm = Literal["DRPCG", "DRIPCG", "RPCG", "CG", "DRPLanczos", "RPLanczos", "Lanczos", "DRPBlockLanczos"]
SpaceName = Literal["auto", "model", "observation", "control"]
Solver = ConjugateGradient | Lanczos

# The spaces that each algorithm can run in. The first is its default.
_SPACES = {
    "DRPCG": ("observation", "model", "control"),
    "DRIPCG": ("model",),
    "RPCG": ("observation",),
    "CG": ("control",),
    "DRPLanczos": ("observation", "model", "control"),
    "RPLanczos": ("observation",),
    "Lanczos": ("control",),
    # JEDI's shares the search directions among the members of an EDA. Here each has its own, as in DRPLanczos.
    "DRPBlockLanczos": ("observation", "model", "control"),
}


def chosen_space(algorithm: Algorithm, space: SpaceName) -> str:
    """The space that the algorithm runs in, which is its default if `space` is "auto"."""
    if algorithm not in _SPACES:
        raise InputError(f"'{algorithm}' is not a minimizer. {suggest(algorithm, _SPACES)}")
    possible = _SPACES[algorithm]
    if space not in ("auto", *possible):
        raise InputError(f"{algorithm} runs in {' or '.join(possible)} space, not in '{space}'. DRPCG runs in all.")
    return possible[0] if space == "auto" else space


def solver_for(algorithm: Algorithm, iterations: int, reduction: float, precision: np.dtype) -> Solver:
    """The recurrence of this algorithm, for an inner loop whose B works in this `precision`."""
    if algorithm.endswith("Lanczos"):
        return Lanczos(iterations, reduction, precision)
    return ConjugateGradient(iterations, reduction, inexact=algorithm == "DRIPCG", precision=precision)
