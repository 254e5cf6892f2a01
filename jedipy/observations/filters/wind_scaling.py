"""GSI's reduction of the model's wind below its lowest level, for surface stations and scatterometers."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from jedipy.fields import variables as v
from jedipy.observations.constants import GRAVITY, R_DRY
from jedipy.observations.filters.data import FilterData, Variable
from jedipy.observations.filters.transforms import Transform
from jedipy.observations.space import PRESSURE, ObsSpace

_REDUCTION = Variable("GeoVaLs/wind_reduction_factor_at_10m")


@dataclass(frozen=True)
class SurfaceWindScaling(Transform):
    """A factor for `VertInterp`: the `reduction` up to 10 m, and then linear in ln p to 1 on the lowest level.

    It is 1 for an observation without a pressure.
    """

    reduction: Variable = _REDUCTION

    def _sources(self, space: ObsSpace) -> list[str]:
        return [PRESSURE]

    def _results(self, space: ObsSpace) -> list[str]:
        return ["Variables/SurfaceWindScalingPressure"]

    def _compute(self, data: FilterData, *sources: np.ndarray) -> list[np.ndarray]:
        (pressure,) = sources
        surface_pressure = data.surface(v.SURFACE_PRESSURE)
        # Heights above the ground, in scale heights.
        observation = np.log(surface_pressure / pressure)
        lowest_level = np.log(surface_pressure / data.surface(v.PRESSURE))
        ten_metres = 10 * GRAVITY / (R_DRY * data.surface(v.VIRTUAL_TEMPERATURE))
        share = np.where(observation > ten_metres, (lowest_level - observation) / (lowest_level - ten_metres), 1.0)
        reduced = 1 + share * (self.reduction.numbers(data)[:, 0] - 1)
        return [np.where(observation < lowest_level, reduced, 1.0)]
