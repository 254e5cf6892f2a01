"""K2, the balance: the part of each control variable that the others explain (Jung et al. 2024, equation 4).

In each column, δχ = L δψ + δχᵤ, δT = M δψ + δTᵤ and δps = N δψ + δpsᵤ, where ᵤ marks the unbalanced part. Each of the
paper's L, M and N is one `Regression` here, and any variable may be regressed on any earlier one.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from jedipy.compute.threads import over_rows
from jedipy.covariance.static.kernels import Arrays
from jedipy.covariance.static.regression_matrices import RegressionMatrices
from jedipy.fields import variables as v
from jedipy.fields.constants import EARTH_ROTATION, GRAVITY, R_DRY
from jedipy.fields.state import State
from jedipy.geometry.geometry import Geometry
from jedipy.linear.operator import LinearOperator

#: Arrays (row, level) by the name of their variable.
Fields = Mapping[str, np.ndarray]


@dataclass(frozen=True)
class Regression:
    """In each column, `target` gains a weighted sum of `matrices` applied to the unbalanced `source`.

    There is one matrix for each bin: a set of cells, such as a latitude band, whose statistics were pooled.
    """

    source: str
    target: str
    matrices: np.ndarray  # (bin, target level, source level)
    weights: csr_array  # (cell, bin)


@dataclass(frozen=True)
class BalanceTerm:
    """A `Regression`, ready for the kernels. It acts on as many rows of the fields as its weights have."""

    source: str
    target: str
    matrices: RegressionMatrices
    transposes: RegressionMatrices
    weights: Arrays  # (row, bin), as the three arrays of compressed rows

    @classmethod
    def of(cls, regression: Regression, dtype: np.dtype) -> BalanceTerm:
        matrices = RegressionMatrices(regression.matrices, dtype)
        transposes = RegressionMatrices(regression.matrices.mT, dtype)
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

    T, ps and z are mesh means. The coupling fades with f towards the equator. These are the paper's M and N; its L,
    which gives χ a balanced part, is zero.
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
