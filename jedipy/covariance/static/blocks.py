"""The outer blocks of a SABER covariance, as operators on (cell, column)."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from jedipy.covariance.static.balance import Regression
from jedipy.fields.variables import Layout
from jedipy.geometry.geometry import Geometry
from jedipy.linear.operator import LinearOperator


class Deviations(LinearOperator):
    """Σ: multiplies some variables by `fields` that broadcast to (cell, level), and leaves the rest."""

    def __init__(self, geometry: Geometry, layout: Layout, fields: Mapping[str, np.ndarray]) -> None:
        self.domain, self._layout, self.fields = (geometry.cell_count, layout.width), layout, fields

    def apply(self, x: np.ndarray) -> np.ndarray:
        result = x.copy()
        for name, field in self.fields.items():
            result[:, self._layout.columns(name)] *= field
        return result

    def adjoint(self, y: np.ndarray) -> np.ndarray:
        return self.apply(y)

    def inverse(self, y: np.ndarray) -> np.ndarray:
        """Zero where there is no variance."""
        result = y.copy()
        for name, field in self.fields.items():
            result[:, self._layout.columns(name)] *= np.divide(1, field, out=np.zeros(field.shape), where=field > 0)
        return result


class VerticalBalance(LinearOperator):
    """Each target gains its regressions on the sources as they were given.

    The `regressions` are in the order of their targets, each after all of its sources.
    """

    def __init__(self, geometry: Geometry, layout: Layout, regressions: Sequence[Regression]) -> None:
        self.domain, self._layout, self.regressions = (geometry.cell_count, layout.width), layout, regressions

    def apply(self, x: np.ndarray) -> np.ndarray:
        result = x.copy()
        for term in self.regressions:
            self._add(term, term.matrices, x, term.source, result, term.target)
        return result

    def adjoint(self, y: np.ndarray) -> np.ndarray:
        result = y.copy()
        for term in self.regressions:
            self._add(term, term.matrices.mT, y, term.target, result, term.source)
        return result

    def inverse(self, y: np.ndarray) -> np.ndarray:
        result = y.copy()
        for term in self.regressions:
            self._add(term, -term.matrices, result, term.source, result, term.target)
        return result

    def _add(
        self, term: Regression, matrices: np.ndarray, given: np.ndarray, source: str, result: np.ndarray, target: str
    ) -> None:
        inputs, outputs = given[:, self._layout.columns(source)], result[:, self._layout.columns(target)]
        by_point = term.weights.tocsc()
        for point in np.flatnonzero(np.diff(by_point.indptr)):
            near = slice(by_point.indptr[point], by_point.indptr[point + 1])
            cells = by_point.indices[near]
            outputs[cells] += by_point.data[near, None] * (inputs[cells] @ matrices[point].T)


OuterBlock = Deviations | VerticalBalance
