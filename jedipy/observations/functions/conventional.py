"""GSI's errors for humidity and for station pressure."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from jedipy.fields import variables as v
from jedipy.observations.filters.data import FilterData, Quantity, Stage, Variable
from jedipy.observations.filters.saturation import Formulation, saturation_humidity
from jedipy.observations.operators.air_layer import STATION_PRESSURE, AirLayer, virtual_or_sensible
from jedipy.observations.space import PRESSURE

_PRESSURE = Variable(PRESSURE)
_STATION_PRESSURE = Variable(STATION_PRESSURE)
_LEAST_SATURATION = 1e-12  # kg/kg


@dataclass(frozen=True)
class HumidityError(Quantity):
    """An error of `relative` humidity, times the model's saturation humidity at the observation's pressure."""

    relative: Quantity | float
    formula: Formulation = "Rogers"
    pressure: Variable = _PRESSURE

    @property
    def stage(self) -> Stage:
        return Stage.PRIOR

    @np.errstate(divide="ignore", invalid="ignore")
    def read(self, data: FilterData) -> np.ndarray:
        locations = data.space.locations
        pressure = self.pressure.numbers(data)[:, 0]
        where = data.model.bracket(locations, v.PRESSURE, pressure, "log-linear")
        saturation = saturation_humidity(data.model.at(locations, v.TEMPERATURE, where), pressure, self.formula)
        relative = self.relative.numbers(data) if isinstance(self.relative, Quantity) else self.relative
        return relative * np.maximum(saturation, _LEAST_SATURATION)[:, None]


@dataclass(frozen=True)
class StationPressureFactor(Quantity):
    """The factor that adds to the `error` that of moving the model's surface pressure to the station's `elevation`."""

    error: Variable
    elevation: Variable
    observed: Variable = _STATION_PRESSURE

    @property
    def stage(self) -> Stage:
        return Stage.PRIOR

    @np.errstate(divide="ignore", invalid="ignore")
    def read(self, data: FilterData) -> np.ndarray:
        elevation = self.elevation.numbers(data)
        layer = AirLayer(data.model, data.space, elevation[:, 0], virtual_or_sensible(data.space))
        factor = 1 + layer.pressure_error()[:, None] / self.error.numbers(data)
        return np.where(np.isnan(elevation + self.observed.numbers(data)), 1.0, factor)
