"""The wind that a scatterometer reports: the one at 10 m that would give the sea's stress in neutral air."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from jedipy.errors import InputError
from jedipy.fields import surface
from jedipy.fields.variables import Layout
from jedipy.jacobian.sparse import SparseJacobian
from jedipy.observations.constants import GRAVITY
from jedipy.observations.geovals import GeoVaLs, LevelWeights
from jedipy.observations.operators.base import ObsOperator
from jedipy.observations.operators.surface_layer import jacobian_of, scaled, surface_layer_value
from jedipy.observations.space import ObsSpace

_FIELDS = {
    **dict.fromkeys(("windEastward", "windEastwardAt10M"), surface.EASTWARD_WIND_10M),
    **dict.fromkeys(("windNorthward", "windNorthwardAt10M"), surface.NORTHWARD_WIND_10M),
}
_FRICTION_VELOCITY = "ust"  # m/s
_INVERSE_OBUKHOV_LENGTH = "rmol"  # 1/m
_SURFACE_TYPE = "MetaData/surfaceQualifier"
_HEIGHT = 10.0  # m
_CHARNOCK = 0.018


@dataclass(frozen=True)
class NeutralWind(ObsOperator):
    """The model's 10 m wind times `neutral_ratio`, by the Met Office's method. Increments leave that ratio as it is.

    `sea` is the number in MetaData/surfaceQualifier without which there is no H(x), or None to take all for sea.
    """

    sea: int | None = 0

    def check(self, space: ObsSpace) -> None:
        for variable in space.variables:
            if variable not in _FIELDS:
                raise InputError(
                    f"ScatwindNeutralMetOffice simulates one windEastward and windNorthward at each location, "
                    f"but '{space.name}' has '{variable}'."
                )
        if self.sea is not None and _SURFACE_TYPE not in space:
            raise InputError(f"{space.source} has no {_SURFACE_TYPE}. Set 'surface_type_check: false'.")

    def _extra_fields(self, observed: Collection[str]) -> tuple[str, ...]:
        return (surface.SURFACE_LAYER, _FRICTION_VELOCITY, _INVERSE_OBUKHOV_LENGTH)

    def _simulate(self, model: GeoVaLs, space: ObsSpace) -> np.ndarray:
        ratio = self._ratio(model, space)
        return np.column_stack([ratio * surface_layer_value(model, space, _FIELDS[name]) for name in space.variables])

    def _linearize(self, model: GeoVaLs, space: ObsSpace, rows: np.ndarray, layout: Layout) -> SparseJacobian:
        where = scaled(LevelWeights.lowest(space.locations), self._ratio(model, space))
        parts = [
            jacobian_of([(_FIELDS[name], where)], model, space, its_rows, layout)
            for name, its_rows in zip(space.variables, rows.T, strict=True)
        ]
        return SparseJacobian.join(parts)

    def _ratio(self, model: GeoVaLs, space: ObsSpace) -> np.ndarray:
        friction_velocity = model.at(space.locations, _FRICTION_VELOCITY)
        if not space.geometry.comm.any(model.state[_FRICTION_VELOCITY].any()):
            raise InputError(
                f"'{space.name}' needs the friction velocity {_FRICTION_VELOCITY}, which is zero everywhere: the "
                "model's surface layer has not run. Compare with the 10 m wind itself, by the operator Identity."
            )
        ratio = neutral_ratio(friction_velocity, model.at(space.locations, _INVERSE_OBUKHOV_LENGTH))
        return ratio if self.sea is None else np.where(space.optional(_SURFACE_TYPE) == self.sea, ratio, np.nan)


@np.errstate(invalid="ignore", divide="ignore")
def neutral_ratio(friction_velocity: np.ndarray, inverse_obukhov_length: np.ndarray) -> np.ndarray:
    """The neutral wind over the real one, at 10 m above the sea. Both are u*/κ times a function of height."""
    smooth_flow = 1.54e-6 / (1e-5 + friction_velocity)
    roughness = smooth_flow + _CHARNOCK * friction_velocity**2 / GRAVITY
    neutral = np.log((_HEIGHT + roughness) / roughness)
    at_height = _stability_correction((_HEIGHT + roughness) * inverse_obukhov_length)
    real = neutral - at_height + _stability_correction(roughness * inverse_obukhov_length)
    return np.where(real > 0, neutral / real, np.nan)


def _stability_correction(zeta: np.ndarray) -> np.ndarray:
    """Monin-Obukhov's ψ for momentum at ζ = z / L, up to a constant on either side of neutral."""
    stable = np.maximum(zeta, 0)
    in_stable_air = -stable - 2 / 3 * (stable - 5 / 0.35) * np.exp(-0.35 * stable)
    x = (1 - 16 * np.minimum(zeta, 0)) ** 0.25
    in_unstable_air = 2 * np.log(1 + x) + np.log(1 + x**2) - 2 * np.arctan(x)
    return np.where(zeta >= 0, in_stable_air, in_unstable_air)
