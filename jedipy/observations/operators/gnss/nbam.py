"""NCEP's bending angle method, NBAM, with its tests for super-refraction."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Literal

import numpy as np

from jedipy.errors import InputError
from jedipy.fields import variables as v
from jedipy.observations.constants import GRAVITY, R_DRY
from jedipy.observations.heights import geometric_height
from jedipy.observations.operators.gnss import air, super_refraction
from jedipy.observations.operators.gnss.abel_kernels import NODE_SPACING, along_the_ray
from jedipy.observations.operators.gnss.air import N_UNIT, Air, Columns, Formula, Slopes, shared_with_level_below
from jedipy.observations.operators.gnss.base import HOFX
from jedipy.observations.operators.gnss.bending import (
    BENDING_ANGLE,
    CURVATURE_RADIUS,
    IMPACT_PARAMETER,
    LAYER,
    UNDULATION,
    Bending,
    BendingOperator,
    Profile,
    above_super_refraction,
    at_tangent_point,
)
from jedipy.observations.space import LATITUDE, ObsSpace

#: A diagnostic: 0, or why a ray inside the column has no value.
SUPER_REFRACTION = "superRefractionFlag"
_NEAR_A_STEEP_LAYER, _BY_ITS_PROFILE, _REFRACTIVITY_GROWS = 1, 2, 3
# What each ray tells the test of its profile.
_IS_LOW, _IS_SUSPECT = "is_low", "is_suspect"
_LOWEST_LAYER = 3
# It bounds the memory if the two highest levels lie absurdly close.
_MOST_ADDED_LEVELS = 2000


@dataclass(frozen=True)
class GnssroBndNBAM(BendingOperator):
    """The Abel integral on `nodes` points along the ray, 10 km apart, with N piecewise cubic in x.

    Above the model, levels are added at the spacing of the two highest, with N falling geometrically, as far as the
    nodes reach. JEDI adds a fixed number, and has no value if they are too few.

    N is on the model's levels, or `on_interfaces`. `compressible` chooses its coefficients. `super_refraction` names
    the test for that, and NBAM's has `steps`: JEDI's `sr_steps`.
    """

    compressible: bool = True
    _: KW_ONLY
    on_interfaces: bool = False
    nodes: int = 80
    super_refraction: Literal["NBAM", "ECMWF"] = "NBAM"
    steps: int = 2

    def __post_init__(self) -> None:
        if self.nodes < 2 or self.steps not in (1, 2, 3) or self.super_refraction not in ("NBAM", "ECMWF"):
            raise InputError("GnssroBndNBAM needs two nodes or more, 1 to 3 steps, and the test NBAM or ECMWF.")

    @property
    def _fields(self) -> Sequence[str]:
        return (*(air.LowerInterfaces if self.on_interfaces else air.ModelLevels).fields, v.SURFACE_HEIGHT)

    @property
    def _formula(self) -> Formula:
        return air.NCEP[bool(self.compressible)]

    def _levels(self, columns: Columns) -> air.ModelLevels | air.LowerInterfaces:
        return air.LowerInterfaces(columns, self._formula) if self.on_interfaces else air.ModelLevels(columns)

    def _profile(self, columns: Columns, on_levels: Air) -> Profile:
        return Profile.of(self._formula.refractivity(on_levels), _radius(columns, on_levels.height))

    def _values(self, columns: Columns) -> dict[str, np.ndarray]:
        impact = columns[IMPACT_PARAMETER]
        on_levels = self._levels(columns).air
        profile = self._profile(columns, on_levels)
        found = at_tangent_point(profile.x, impact, self._formula.virtual_temperature(on_levels))
        is_inside = (found[LAYER] >= _LOWEST_LAYER) & (impact <= profile.x[:, -1])
        is_low = impact - _ground_radius(columns) <= super_refraction.HIGHEST
        if self.super_refraction == "NBAM":
            is_near = is_low & super_refraction.is_near_a_steep_layer(profile, impact, found[LAYER])
        else:
            is_near = ~((profile.x <= impact[:, None]) & above_super_refraction(profile.x)).any(axis=1)

        angle = self._bend(profile, np.where(is_inside & ~is_near, impact, np.nan), with_derivatives=False).angle
        flag = np.select([~is_inside, is_near, np.isnan(angle)], [0, _NEAR_A_STEEP_LAYER, _REFRACTIVITY_GROWS], 0)
        return {name: np.where(is_inside, values, np.nan) for name, values in found.items()} | {
            HOFX: angle,
            SUPER_REFRACTION: flag,
            _IS_LOW: is_low,
            _IS_SUSPECT: is_inside & is_low & super_refraction.has_a_sharp_layer(profile),
        }

    def _checked_by_record(self, values: dict[str, np.ndarray], space: ObsSpace) -> dict[str, np.ndarray]:
        is_low = values.pop(_IS_LOW) > 0
        is_suspect = values.pop(_IS_SUSPECT) > 0
        if self.super_refraction == "NBAM" and self.steps > 1:
            impact = space.optional(IMPACT_PARAMETER)
            observed = space.optional(f"ObsValue/{BENDING_ANGLE}")
            trapped = super_refraction.below_a_large_angle(space, impact, observed, is_suspect, self.steps == 3)
            rejected = trapped & (is_low | (self.steps == 3)) & np.isfinite(values[HOFX])
            values[HOFX][rejected] = np.nan
            values[SUPER_REFRACTION][rejected] = _BY_ITS_PROFILE
        return values

    def _derivatives(self, columns: Columns) -> dict[str, np.ndarray]:
        levels = self._levels(columns)
        profile = self._profile(columns, levels.air)
        impact = columns[IMPACT_PARAMETER]
        bending = self._bend(profile, np.where(impact <= profile.x[:, -1], impact, np.nan), with_derivatives=True)
        slopes = self._formula.adjoint(levels.air, bending.by_refractivity_at_fixed_radius(profile))
        if self.full_derivative:
            return levels.adjoint(slopes)
        return self._as_in_jedi(columns, levels.air, slopes, bending.by_x * (1 + N_UNIT * profile.refractivity))

    def _as_in_jedi(
        self, columns: Columns, on_levels: Air, slopes: Slopes, by_radius: np.ndarray
    ) -> dict[str, np.ndarray]:
        """GSI's linear operator, for a model on pressure levels that has N on the interfaces.

        N follows the mean of the increments on its level and the one below, and warming lifts the levels above.
        """
        metres_per_geopotential_metre = _radius(columns, on_levels.height + 0.5) - _radius(
            columns, on_levels.height - 0.5
        )
        by_height = by_radius * metres_per_geopotential_metre
        by_thickness = np.cumsum(by_height[:, :0:-1], axis=1)[:, ::-1]
        by_temperature = shared_with_level_below(slopes.temperature)
        by_temperature[:, :-1] -= by_thickness * R_DRY / GRAVITY * np.diff(np.log(on_levels.pressure), axis=1)
        jacobians = {v.TEMPERATURE: by_temperature, v.HUMIDITY: shared_with_level_below(slopes.humidity)}
        if self.on_interfaces:  # JEDI then averages the increments once more
            return {name: shared_with_level_below(jacobian) for name, jacobian in jacobians.items()}
        return jacobians

    def _bend(self, profile: Profile, impact: np.ndarray, with_derivatives: bool) -> Bending:
        x = profile.x
        refractivity = profile.refractivity
        spacing = x[:, -1:] - x[:, -2:-1]
        ratio = refractivity[:, -1:] / refractivity[:, -2:-1]
        needed = (np.hypot(impact, (self.nodes - 1) * NODE_SPACING) - x[:, -1]) / spacing[:, 0]
        steps = np.arange(1, int(min(needed[needed > 0].max(initial=0), _MOST_ADDED_LEVELS)) + 3)
        added = refractivity[:, -1:] * np.exp(steps * np.log(ratio))
        whole_x = np.hstack([x, x[:, -1:] + steps * spacing])
        bending = Bending.blank(whole_x.shape)
        along_the_ray(whole_x, np.hstack([refractivity, added]), impact, self.nodes, with_derivatives, *bending)
        if not with_derivatives:
            return bending

        # The added levels follow the two highest, linearly in x and in ln N.
        by_top_two = np.column_stack([-steps, steps + 1]).astype(float)
        by_x, by_added_x = np.hsplit(bending.by_x, [x.shape[1]])
        by_refractivity, by_added = np.hsplit(bending.by_refractivity, [x.shape[1]])
        by_x[:, -2:] += by_added_x @ by_top_two
        by_refractivity[:, -2:] += (by_added * added) @ by_top_two / refractivity[:, -2:]
        return Bending(bending.angle, by_refractivity, by_x)


def _ground_radius(columns: Columns) -> np.ndarray:
    return columns[CURVATURE_RADIUS] + columns[UNDULATION] + columns[v.SURFACE_HEIGHT]


def _radius(columns: Columns, height: np.ndarray) -> np.ndarray:
    """(location, level) from the centre of curvature. NBAM converts only the height above the ground."""
    above_ground = geometric_height(height - columns[v.SURFACE_HEIGHT][:, None], np.radians(columns[LATITUDE])[:, None])
    return _ground_radius(columns)[:, None] + above_ground
