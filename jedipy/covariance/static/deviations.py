"""Σ, the diagonal matrix of standard deviations (Jung et al. 2024, equation 2)."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from jedipy.fields.variables import Layout
from jedipy.geometry.geometry import Geometry
from jedipy.linear.operator import LinearOperator


class Deviations(LinearOperator):
    """Σ: multiplies some variables by `fields` that broadcast to (cell, level), and leaves the rest."""

    def __init__(self, geometry: Geometry, layout: Layout, fields: Mapping[str, np.ndarray]) -> None:
        self.domain = (geometry.cell_count, layout.width)
        self.fields = fields
        self._layout = layout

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
