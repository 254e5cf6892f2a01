"""K2, the balance: the part of each control variable that the others explain (Jung et al. 2024, equation 4).

In each column, δχ = L δψ + δχᵤ, δT = M δψ + δTᵤ and δps = N δψ + δpsᵤ, where ᵤ marks the unbalanced part. Each of the
paper's L, M and N is one `Regression` here, and any variable may be regressed on any earlier one.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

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

#: Arrays (row, level) by the name of their variable.
Fields = Mapping[str, np.ndarray]


@dataclass(frozen=True)
class Regression:
    """In each column, `target` gains a weighted sum of `matrices` applied to the unbalanced `source`."""

    source: str
    target: str
    matrices: np.ndarray  # (bin, target level, source level)
    weights: csr_array  # (cell, bin)


class _Matrices:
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


@dataclass(frozen=True)
class BalanceTerm:
    """A `Regression`, ready for the kernels. It acts on as many rows of the fields as its weights have."""

    source: str
    target: str
    matrices: _Matrices
    transposes: _Matrices
    weights: Arrays  # (row, bin), as the three arrays of compressed rows

    @classmethod
    def of(cls, regression: Regression, dtype: np.dtype) -> BalanceTerm:
        matrices = _Matrices(regression.matrices, dtype)
        transposes = _Matrices(regression.matrices.mT, dtype)
        return cls(regression.source, regression.target, matrices, transposes, _compressed(regression.weights, dtype))

    def with_weights(self, weights: csr_array) -> BalanceTerm:
        """The same matrices, for other rows."""
        return replace(self, weights=_compressed(weights, weights.dtype))

    def rows_in(self, start: int, stop: int) -> range:
        return range(start, min(stop, len(self.weights[0]) - 1))


def _compressed(weights: csr_array, dtype: np.dtype) -> Arrays:
    return weights.indptr.astype(np.int64), weights.indices.astype(np.int64), weights.data.astype(dtype)


def add_balanced_parts(start: int, stop: int, terms: Sequence[BalanceTerm], fields: Fields) -> None:
    """K2, in place, on some rows. It goes backwards, so that each source is read while it is still unbalanced."""
    for term in reversed(terms):
        term.matrices.add(term.rows_in(start, stop), term.weights, 1.0, fields[term.source], fields[term.target])


def add_balanced_parts_adjoint(start: int, stop: int, terms: Sequence[BalanceTerm], fields: Fields) -> None:
    """K2ᵀ, in place, on some rows."""
    for term in terms:
        term.transposes.add(term.rows_in(start, stop), term.weights, 1.0, fields[term.target], fields[term.source])


def _remove_balanced_parts(start: int, stop: int, terms: Sequence[BalanceTerm], fields: Fields) -> None:
    """K2⁻¹, in place, on some rows. It goes forwards, so that each source is unbalanced before it is read."""
    for term in terms:
        term.matrices.add(term.rows_in(start, stop), term.weights, -1.0, fields[term.source], fields[term.target])


class Balance(LinearOperator):
    """K2: from the unbalanced control variables to the full ones, both (cell, column) in `layout`.

    The regressions must be in the order of their targets, each after all of its sources.
    """

    def __init__(self, geometry: Geometry, layout: v.Layout, regressions: Sequence[Regression]) -> None:
        self.domain = (geometry.cell_count, layout.width)
        self.regressions = regressions
        self._layout = layout
        self._dtype = geometry.dtype
        self._terms: dict[np.dtype, list[BalanceTerm]] = {}

    def apply(self, x: np.ndarray) -> np.ndarray:
        return self._changed_copy(add_balanced_parts, x, self._dtype)

    def adjoint(self, y: np.ndarray) -> np.ndarray:
        return self._changed_copy(add_balanced_parts_adjoint, y, self._dtype)

    def inverse(self, full: np.ndarray) -> np.ndarray:
        """K2⁻¹, in the precision of `full`: the balanced part of a whole state dwarfs its departure from the mean."""
        return self._changed_copy(_remove_balanced_parts, full, full.dtype)

    def _changed_copy(self, change: Callable[..., None], given: np.ndarray, dtype: np.dtype) -> np.ndarray:
        if dtype not in self._terms:
            self._terms[dtype] = [BalanceTerm.of(regression, dtype) for regression in self.regressions]
        values = np.array(given, dtype, order="C")
        work = len(values) * sum(regression.matrices[0].size for regression in self.regressions)
        over_rows(change, len(values), work, self._terms[dtype], self._layout.split(values))
        return values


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
