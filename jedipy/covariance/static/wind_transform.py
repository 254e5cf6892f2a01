"""K1, from the control variables to the analysis variables (Jung et al. 2024, equation 3)."""

from __future__ import annotations

import numpy as np

from jedipy.fields import variables as v
from jedipy.geometry.geometry import Geometry
from jedipy.geometry.wind import VertexWeights, psi_chi_to_wind
from jedipy.linear.operator import LinearOperator


class WindTransform(LinearOperator):
    """K1: from (cell, column) in the `control` layout to (cell, column) in the `analysis` layout.

    The wind is δV = k x ∇δψ - ∇δχ, which `geometry/wind.py` forms on the mesh (equation A1). Pseudo relative humidity
    times the background's `saturation` (cell, level) is specific humidity. Every other analysis variable is a copy of
    the control variable of its name, or zero if there is none.

    An analysis forms the same wind one tile of cells at a time, with `Wind` in `tile_steps.py`.
    """

    def __init__(
        self,
        geometry: Geometry,
        control: v.Layout,
        analysis: v.Layout,
        saturation: np.ndarray | None = None,
        vertex_weights: VertexWeights = "barycentric",
    ) -> None:
        self.domain = (geometry.cell_count, control.width)
        self._control = control
        self._analysis = analysis
        self._saturation = saturation if v.HUMIDITY in analysis.variables else None
        self._copied = [name for name in analysis.variables if name in control.variables]
        makes_wind = set(v.POTENTIALS) & set(control.variables) and set(v.WINDS) & set(analysis.variables)
        self._to_wind = psi_chi_to_wind(geometry, analysis.levels, vertex_weights) if makes_wind else None

    def apply(self, x: np.ndarray) -> np.ndarray:
        result = np.zeros((len(x), self._analysis.width), x.dtype)
        control = self._control.split(x)
        analysis = self._analysis.split(result)
        for name in self._copied:
            analysis[name][...] = control[name]
        if self._saturation is not None:
            analysis[v.HUMIDITY][...] = self._saturation * control[v.PSEUDO_RELATIVE_HUMIDITY]
        if self._to_wind:
            wind = self._to_wind.apply(self._pair(control, v.POTENTIALS))
            _add_pair(wind, analysis, v.WINDS)
        return result

    def adjoint(self, y: np.ndarray) -> np.ndarray:
        result = np.zeros(self.domain, y.dtype)
        control = self._control.split(result)
        analysis = self._analysis.split(y)
        for name in self._copied:
            control[name][...] = analysis[name]
        if self._saturation is not None:
            control[v.PSEUDO_RELATIVE_HUMIDITY][...] = self._saturation * analysis[v.HUMIDITY]
        if self._to_wind:
            potentials = self._to_wind.adjoint(self._pair(analysis, v.WINDS))
            _add_pair(potentials, control, v.POTENTIALS)
        return result

    def _pair(self, fields: dict[str, np.ndarray], names: tuple[str, str]) -> np.ndarray:
        """(cell, 2, level), with zeros for one of the two that is not among the `fields`."""
        present = next(fields[name] for name in names if name in fields)
        return np.stack([fields.get(name, np.zeros_like(present)) for name in names], axis=1)


def _add_pair(pair: np.ndarray, fields: dict[str, np.ndarray], names: tuple[str, str]) -> None:
    for axis, name in enumerate(names):
        if name in fields:
            fields[name] += pair[:, axis]
