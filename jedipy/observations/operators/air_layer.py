"""GSI's model of the air between the model's terrain and a station."""

from __future__ import annotations

import numpy as np

from jedipy.fields import variables as v
from jedipy.observations.constants import GRAVITY, LAPSE_RATE, R_DRY
from jedipy.observations.geovals import GeoVaLs, LevelWeights
from jedipy.observations.operators.surface_layer import Term, scaled
from jedipy.observations.space import ObsSpace

VIRTUAL = "ObsValue/virtualTemperature"
SENSIBLE = "ObsValue/airTemperature"
STATION_PRESSURE = "ObsValue/stationPressure"

_BELIEVABLE = (150.0, 350.0)  # K
# GSI's doubt of the layer's mean temperature: in K with and without the station's report, and in K for each metre.
_DOUBT_IF_REPORTED = 0.2
_DOUBT_OTHERWISE = 2.5
_DOUBT_PER_METRE = 0.005


def virtual_or_sensible(space: ObsSpace) -> np.ndarray:
    """(location,) the reported virtual temperature or, where that is missing, the temperature."""
    virtual = space.optional(VIRTUAL)
    return np.where(np.isnan(virtual), space.optional(SENSIBLE), virtual)


class AirLayer:
    """The layer's mean virtual temperature is that of the lowest level and of the station. All arrays are (location,).

    The station's is the `reported` one or, for lack of that, the model's at the observed pressure, which is continued
    below the terrain at the standard lapse rate. A station without an `elevation` is on the terrain. Collective.
    """

    @np.errstate(over="ignore", invalid="ignore", divide="ignore")  # an absurd elevation fails as NaN
    def __init__(self, model: GeoVaLs, space: ObsSpace, elevation: np.ndarray, reported: np.ndarray) -> None:
        locations = space.locations
        self._lowest_level = LevelWeights.lowest(locations)
        self._at_observed = model.bracket(locations, v.PRESSURE, space.optional(STATION_PRESSURE), "log-linear")
        self._surface_pressure = model.at(locations, v.SURFACE_PRESSURE)
        self._rise = np.where(np.isnan(elevation), 0.0, elevation - model.at(locations, v.SURFACE_HEIGHT))

        lowest = model.at(locations, v.VIRTUAL_TEMPERATURE)
        modelled = model.at(locations, v.VIRTUAL_TEMPERATURE, self._at_observed)
        self._is_reported = (reported > _BELIEVABLE[0]) & (reported < _BELIEVABLE[1])
        self._is_modelled = ~self._is_reported & np.isfinite(modelled)
        at_station = np.select([self._is_reported, self._is_modelled], [reported, modelled], lowest)
        self._contrast = np.abs(lowest - at_station)
        self._warming_below = np.where(self._is_modelled, LAPSE_RATE * np.maximum(-self._rise, 0) / 2, 0.0)
        mean = (lowest + at_station) / 2 + self._warming_below

        #: The model's surface pressure, moved to the station by the hypsometric equation.
        self.pressure_at_station = self._surface_pressure * np.exp(-GRAVITY * self._rise / (R_DRY * mean))
        self._by_mean = self.pressure_at_station * GRAVITY * self._rise / (R_DRY * mean**2)

    def derivative(self) -> list[Term]:
        """Of `pressure_at_station`, with the pressures of the levels held fixed."""
        share_of_lowest = np.where(self._is_reported | self._is_modelled, 0.5, 1.0)
        share_of_modelled = np.where(self._is_modelled, 0.5, np.nan)
        return [
            (v.SURFACE_PRESSURE, scaled(self._lowest_level, self.pressure_at_station / self._surface_pressure)),
            (v.VIRTUAL_TEMPERATURE, scaled(self._lowest_level, share_of_lowest * self._by_mean)),
            (v.VIRTUAL_TEMPERATURE, scaled(self._at_observed, share_of_modelled * self._by_mean)),
        ]

    def pressure_error(self) -> np.ndarray:
        """What the doubt of the mean temperature does to `pressure_at_station`, in Pa."""
        doubt = np.where(self._is_reported, _DOUBT_IF_REPORTED, _DOUBT_OTHERWISE)
        doubt += self._contrast / 2 + _DOUBT_PER_METRE * np.abs(self._rise) + self._warming_below
        return np.abs(self._by_mean) * doubt
