"""K2: the part of each control variable that the others explain (Jung et al. 2024, equation 4)."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from jedipy.compute.simd import STRIP, aligned_zeros
from jedipy.compute.threads import over_rows
from jedipy.covariance.static.kernels import Arrays, add_regression, add_tridiagonal
from jedipy.fields import variables as v
from jedipy.fields.constants import EARTH_ROTATION, GRAVITY, R_DRY
from jedipy.fields.state import State
from jedipy.geometry.geometry import Geometry
from jedipy.linear.operator import LinearOperator


@dataclass(frozen=True)
class Regression:
    """In each column, `target` gains a weighted sum of `matrices` applied to the unbalanced `source`."""

    source: str
    target: str
    matrices: np.ndarray  # (bin, target level, source level)
    weights: csr_array  # (cell, bin)


class RegressionKernel:
    """A regression's matrices (bin, target level, source level), laid out for the kernel that suits them."""

    def __init__(self, matrices: np.ndarray, dtype: np.dtype) -> None:
        _, outputs, inputs = matrices.shape
        self._outputs = outputs
        if 1 < outputs == inputs and not (np.triu(matrices, 2).any() or np.tril(matrices, -2).any()):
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
        self._kernel, self._arrays = add_regression, (padded, ranges)

    def add(self, start: int, stop: int, bins: Arrays, sign: float, source: np.ndarray, target: np.ndarray) -> None:
        """On some rows, given their `bins_of` the weights."""
        self._kernel(start, stop, bins, *self._arrays, sign, source, target[:, : self._outputs])


def bins_of(weights: csr_array, dtype: np.dtype) -> Arrays:
    return weights.indptr.astype(np.int64), weights.indices.astype(np.int64), weights.data.astype(dtype)


class _Term:
    """One regression or its transpose."""

    def __init__(self, source: str, target: str, matrices: np.ndarray, weights: csr_array, dtype: np.dtype) -> None:
        self.source, self.target, self._work = source, target, matrices[0].size
        self._kernel, self._bins = RegressionKernel(matrices, dtype), bins_of(weights, dtype)

    def add(self, fields: Mapping[str, np.ndarray], sign: float = 1.0) -> None:
        source, target = fields[self.source], fields[self.target]
        over_rows(self._kernel.add, len(source), len(source) * self._work, self._bins, sign, source, target)


class Balance(LinearOperator):
    """Unbalanced to full control variables, both (cell, column) in `layout`.

    The regressions must be in the order of their targets, each after all of its sources.
    """

    def __init__(self, geometry: Geometry, layout: v.Layout, regressions: Sequence[Regression]) -> None:
        self.domain, self._layout, dtype = (geometry.cell_count, layout.width), layout, geometry.dtype
        self._dtype = dtype
        self._forward = [_Term(r.source, r.target, r.matrices, r.weights, dtype) for r in regressions]
        self._backward = [_Term(r.target, r.source, r.matrices.mT, r.weights, dtype) for r in regressions]

    def apply(self, x: np.ndarray) -> np.ndarray:
        values, fields = self._copy(x)
        for term in reversed(self._forward):  # so that each source is read while still unbalanced
            term.add(fields)
        return values

    def adjoint(self, y: np.ndarray) -> np.ndarray:
        values, fields = self._copy(y)
        for term in self._backward:
            term.add(fields)
        return values

    def unbalance(self, full: np.ndarray) -> np.ndarray:
        """K2⁻¹."""
        values, fields = self._copy(full)
        for term in self._forward:
            term.add(fields, sign=-1.0)
        return values

    def _copy(self, given: np.ndarray) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        values = np.array(given, self._dtype, order="C")
        return values, self._layout.split(values)


def geostrophic_balance(background: State) -> list[Regression]:
    """Geopotential δΦ = f δψ, made hydrostatic: δT = (f T / g) ∂δψ/∂z, and δps = f δψ ps / (Rd T) at the ground.

    T, ps and z are mesh means. The coupling fades with f towards the equator.
    """
    geometry = background.geometry
    coriolis = csr_array(2 * EARTH_ROTATION * np.sin(geometry.latitude)[:, None])
    temperature = geometry.mean(background[v.TEMPERATURE])
    identity = np.eye(geometry.level_count)
    d_dz = np.gradient(identity, geometry.mean_height, axis=0)
    density = geometry.mean(background[v.SURFACE_PRESSURE]) / (R_DRY * temperature[0])
    return [
        Regression(v.STREAM_FUNCTION, v.TEMPERATURE, temperature[None, :, None] / GRAVITY * d_dz, coriolis),
        Regression(v.STREAM_FUNCTION, v.SURFACE_PRESSURE, density * identity[None, :1], coriolis),
    ]
