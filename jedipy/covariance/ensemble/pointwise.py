"""Ensemble covariances with an alpha at every cell and level: under the identity, or under BUMP's stored NICAS."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from jedipy.covariance.base import Covariance
from jedipy.covariance.ensemble.in_time import EnsembleInTime
from jedipy.covariance.nicas.stored import StoredCorrelation, stored_root
from jedipy.fields.ensemble import Ensemble
from jedipy.fields.variables import Layout
from jedipy.geometry.geometry import Geometry
from jedipy.linear.operator import IdentityMatrix, LinearOperator, Reshape, Scaling


class FromRoot(Covariance):
    """U Uᵀ, for any U that ends in (cell, column)."""

    def __init__(self, geometry: Geometry, layout: Layout, root: LinearOperator) -> None:
        self.geometry = geometry
        self.layout = layout
        self._root = root

    @property
    def square_root(self) -> LinearOperator:
        return self._root


def pointwise_covariance(ensembles: Sequence[Ensemble]) -> Covariance:
    """From the members in each time slot. A value covaries only with itself, at the other times too."""
    first = ensembles[0]
    if len(ensembles) == 1:
        spread = first.spread().values.astype(first.geometry.dtype)
        return FromRoot(first.geometry, first.layout, Scaling(spread, spread.shape))
    return EnsembleInTime(IdentityMatrix(first.shape), _member_sums(ensembles))


class StoredLocalized(FromRoot):
    """L ∘ Σ x'ₘ x'ₘᵀ / (N - 1), where L is BUMP's stored operator."""

    def __init__(self, ensemble: Ensemble, localization: Sequence[StoredCorrelation]) -> None:
        self._localization = localization
        self._smoothing = stored_root(ensemble.geometry, ensemble.layout, localization, len(ensemble))
        super().__init__(ensemble.geometry, ensemble.layout, _MemberSum(ensemble) @ self._smoothing)

    def localization_alone(self) -> Covariance:
        cells = self.geometry.cell_count
        width = self.layout.width
        root = stored_root(self.geometry, self.layout, self._localization)
        return FromRoot(self.geometry, self.layout, Reshape((cells, 1, width), (cells, width)) @ root)

    def in_time(self, ensembles: Sequence[Ensemble]) -> Covariance:
        """With the same members at each time of the window."""
        return EnsembleInTime(self._smoothing, _member_sums(ensembles))


def _member_sums(ensembles: Sequence[Ensemble]) -> list[Covariance]:
    return [FromRoot(ensemble.geometry, ensemble.layout, _MemberSum(ensemble)) for ensemble in ensembles]


class _MemberSum(LinearOperator):
    """Σ x'ₘ ∘ αₘ / √(N - 1), with an alpha (cell, member, column)."""

    def __init__(self, ensemble: Ensemble) -> None:
        self._ensemble = ensemble
        self.domain = ensemble.shape
        self._factor = (len(ensemble) - 1) ** -0.5

    def apply(self, x: np.ndarray) -> np.ndarray:
        parts = self._ensemble.layout.split(x).items()
        return self._factor * np.hstack([np.einsum("cmk,cmk->ck", self._ensemble[name], a) for name, a in parts])

    def adjoint(self, y: np.ndarray) -> np.ndarray:
        parts = self._ensemble.layout.split(self._factor * y).items()
        return np.concatenate([self._ensemble[name] * values[:, None] for name, values in parts], axis=2)
