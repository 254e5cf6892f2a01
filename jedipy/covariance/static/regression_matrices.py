"""The matrices of K2, padded and trimmed for the kernels that apply them."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from jedipy.compute.simd import STRIP, aligned_zeros
from jedipy.covariance.static.kernels import Arrays, add_regression, add_tridiagonal


class RegressionMatrices:
    """A regression's matrices (bin, target level, source level), laid out for the kernel that suits them."""

    def __init__(self, matrices: np.ndarray, dtype: np.dtype) -> None:
        _, outputs, inputs = matrices.shape
        self._outputs = outputs
        is_tridiagonal = 1 < outputs == inputs and not (np.triu(matrices, 2).any() or np.tril(matrices, -2).any())
        if is_tridiagonal:
            diagonals = aligned_zeros((len(matrices), 3, outputs), dtype)
            for offset in (-1, 0, 1):
                diagonals[:, offset + 1, max(-offset, 0) : outputs - max(offset, 0)] = matrices.diagonal(offset, 1, 2)
            self._kernel: Callable[..., None] = add_tridiagonal
            self._arrays: tuple[np.ndarray, ...] = (diagonals,)
            return
        matrices = matrices[:, : np.flatnonzero(matrices.any(axis=(0, 2))).max(initial=0) + 1]
        outputs = self._outputs = matrices.shape[1]  # the levels above gain nothing
        padded = aligned_zeros(matrices.mT.shape, dtype)
        padded[..., :outputs] = matrices.mT
        # For each strip of target levels, the source levels that reach it.
        strips = np.split(padded.any(axis=0), padded.shape[2] // STRIP, axis=1)
        reached = [np.flatnonzero(strip.any(axis=1)) for strip in strips]
        ranges = np.array([(levels[0], levels[-1] + 1) if len(levels) else (0, 0) for levels in reached])
        self._kernel = add_regression
        self._arrays = (padded, ranges)

    def add(self, rows: range, weights: Arrays, sign: float, source: np.ndarray, target: np.ndarray) -> None:
        """target += sign · Σ weight · matrix · source, on some rows of the fields (row, level)."""
        self._kernel(rows.start, rows.stop, weights, *self._arrays, sign, source, target[:, : self._outputs])
