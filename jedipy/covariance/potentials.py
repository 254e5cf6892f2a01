"""Localizing the stream function and the velocity potential in place of the wind (Kepert 2009).

Localization shortens the scales of mass and of ψ alike, so the wind that follows stays close to geostrophic.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.sparse import eye_array

from jedipy.covariance.base import Covariance
from jedipy.errors import InputError
from jedipy.fields import variables as v
from jedipy.fields.ensemble import Ensemble
from jedipy.geometry.helmholtz import WindToPsiChi
from jedipy.geometry.wind import VertexWeights, psi_chi_matrix
from jedipy.jacobian.at_one_time import HAtOneTime
from jedipy.jacobian.field_map import FieldMap
from jedipy.jacobian.linearized_h import LinearizedH
from jedipy.linear.operator import LinearOperator

_IN_PLACE_OF = dict(zip(v.WINDS, v.POTENTIALS, strict=True))


def potentials_layout(layout: v.Layout) -> v.Layout:
    if not set(v.WINDS) <= set(layout.variables):
        raise InputError(f"localization in psi-chi space needs {' and '.join(v.WINDS)} as analysis variables.")
    return replace(layout, variables=tuple(_IN_PLACE_OF.get(name, name) for name in layout.variables))


def as_potentials(ensemble: Ensemble) -> Ensemble:
    """The same members, with ψ and χ in the winds' place. Collective."""
    geometry = ensemble.geometry
    converted = Ensemble(geometry, potentials_layout(ensemble.layout), len(ensemble))
    for name, other in zip(ensemble.layout.variables, converted.layout.variables, strict=True):
        converted[other][...] = ensemble[name]
    to_potentials = WindToPsiChi(geometry, geometry.level_count)
    for member in range(len(ensemble)):
        first, second = (converted[name][:, member] for name in v.POTENTIALS)
        first[...], second[...] = to_potentials(np.stack([first, second], axis=1)).swapaxes(0, 1)
    return converted


class WindFromPotentials(Covariance):
    """K B Kᵀ in `layout`, where B is for ψ and χ and K takes them to the wind."""

    def __init__(self, covariance: Covariance, layout: v.Layout, vertex_weights: VertexWeights = "barycentric") -> None:
        self.geometry = covariance.geometry
        self.layout = layout
        self._covariance = covariance
        geometry = self.geometry
        wind = psi_chi_matrix(self.geometry, vertex_weights)
        same = eye_array(geometry.cell_count, len(geometry.cells.ids), format="csr")
        matrices = {name: {name: same} for name in layout.variables}
        for row, name in enumerate(v.WINDS):
            matrices[name] = {other: wind[row::2][:, column::2] for column, other in enumerate(v.POTENTIALS)}
        self._to_wind = FieldMap(geometry, covariance.layout, geometry.halo, geometry.cell_count, layout, matrices)

    @property
    def square_root(self) -> LinearOperator:
        return self._to_wind @ self._covariance.square_root

    def sampled_square_root(self, observe: LinearizedH) -> LinearOperator:
        outer = observe.only_slot
        if outer.whole_columns and set(v.WINDS) & set(outer.whole_columns.layout.variables):
            return super().sampled_square_root(observe)  # whole columns of the wind need K on the mesh
        inner = self._to_wind.followed_by(outer.partial_sum_count, outer.jacobian_of_partial_sums())
        inner = inner.with_columns_of(outer)
        return _PartialSums(inner, outer) @ self._covariance.sampled_square_root(inner)


class _PartialSums(LinearOperator):
    """From the samples of `inner`, whose sums are the partial sums of `outer` and whose columns are the same."""

    def __init__(self, inner: HAtOneTime, outer: HAtOneTime) -> None:
        self._inner = inner
        self._outer = outer
        self.domain = (inner.sample_count,)

    def apply(self, x: np.ndarray) -> np.ndarray:
        sums, columns = self._inner.split(x)
        return np.concatenate([self._inner.to_partial_sums.adjoint(sums), columns.ravel()])

    def adjoint(self, y: np.ndarray) -> np.ndarray:
        sums, columns = self._outer.split(y)
        return np.concatenate([self._inner.to_partial_sums.apply(sums), columns.ravel()])
