"""GSI's larger errors for observations that lie off the model's column: JEDI's ObsErrorFactorPressureCheck."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from jedipy.fields import variables as v
from jedipy.observations import heights
from jedipy.observations.constants import R_DRY
from jedipy.observations.filters.data import FilterData, Quantity, Stage, Variable
from jedipy.observations.filters.saturation import saturation_humidity
from jedipy.observations.flags import Flag
from jedipy.observations.functions.wind import COMPONENTS
from jedipy.observations.geovals import LevelWeights
from jedipy.observations.model_fields import GEOPOTENTIAL_HEIGHT
from jedipy.observations.space import ELEVATION, HEIGHT, LATITUDE, PRESSURE

# PREPBUFR's report types.
_SURFACE_WINDS = range(280, 300)
_WIND_PROFILES = range(221, 230)  # pilot balloons and profilers
_GEOMETRIC_PROFILES = range(223, 229)
_ABOVE_SEA_LEVEL = 261
_SURFACE_REPORTS = (*range(180, 191), *range(192, 199))
_HUMIDITY_ON_LOWEST_LEVEL = (*range(180, 186), 199)
_SATURATION_ON_LOWEST_LEVEL = range(180, 185)

_PRESSURE = Variable(PRESSURE)
_USELESS = 1e20
_KAPPA = R_DRY / 1004.6
_FREEZING = 273.15  # K
_SMALLEST_HUMIDITY_ERROR = 1e-4  # kg/kg
#: A station's temperature is of no use beyond this level, in either direction.
_FARTHEST_LEVEL = 4
# In metres above its station, where a wind begins and ends to count its height from the model's terrain.
_MAST = 10.0
_FREE_AIR = 1000.0
_WIND_ERROR_PER_METRE = 0.005  # m/s, of the station's distance from the terrain


@dataclass(frozen=True)
class AssumedHeight:
    """For surface winds, whose reports have no height: they are so many `metres` above sea level or their station.

    With `is_elevation`, the reported elevation is instead the instrument's height above the sea.
    """

    metres: float = 0.0
    above_station: bool = False
    is_elevation: bool = False

    def height_and_elevation(self, elevation: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if self.is_elevation:
            return elevation, np.zeros(len(elevation))
        return self.metres + (elevation if self.above_station else np.zeros(len(elevation))), elevation


class _Position(NamedTuple):
    """Each is (location,). Levels count from 1 at the lowest, with fractions, and go on beyond the column."""

    level: np.ndarray
    ground: np.ndarray  # the level below which an observation is under the ground
    extra_error: np.ndarray  # for a station that is off the terrain


@dataclass(frozen=True)
class PositionFactor(Quantity):
    """The factor that adds to an error `per_level` for each level below the ground, and a term for stations that are
    off the terrain. Above the highest level it is 1e20, and for a rejected value 1.

    For specific humidity it also turns the `relative_error` into kg/kg, with the model's saturation humidity.
    Winds of some report types are placed by height, and everything else by pressure.
    """

    variable: str
    per_level: float
    report_type: Variable
    error: Variable
    relative_error: Variable
    flag: Variable
    terrain: str = v.SURFACE_HEIGHT
    assumed_height: AssumedHeight | None = None
    pressure: Variable = _PRESSURE

    @property
    def stage(self) -> Stage:
        return Stage.PRIOR

    @np.errstate(divide="ignore", invalid="ignore")
    def read(self, data: FilterData) -> np.ndarray:
        report_type, error, flag, pressure = (
            each.numbers(data)[:, 0] for each in (self.report_type, self.error, self.flag, self.pressure)
        )
        position = self._by_pressure(data, report_type, pressure)
        if self.variable in COMPONENTS:
            is_placed, by_height = self._by_height(data, report_type)
            position = _Position(*np.where(is_placed, by_height, position))

        if self.variable == "specificHumidity":
            relative = self.relative_error.numbers(data)[:, 0] + position.extra_error
            larger = np.maximum(relative * _saturation(data, report_type, pressure), _SMALLEST_HUMIDITY_ERROR)
        else:
            larger = error + position.extra_error
        larger += self.per_level * np.maximum(position.ground - position.level, 0)

        is_buried = np.isin(report_type, _WIND_PROFILES) & (position.level < 0)
        is_useless = is_buried | (position.level > data.space.geometry.level_count)
        return np.select([flag != Flag.PASS, is_useless], [1.0, _USELESS], larger / error)[:, None]

    def _by_pressure(self, data: FilterData, report_type: np.ndarray, pressure: np.ndarray) -> _Position:
        surface_pressure = data.surface(v.SURFACE_PRESSURE)
        columns = -np.log(data.model.columns(data.space.locations, v.PRESSURE))
        level = _level_of(-np.log(pressure), columns)
        if self.variable in ("airTemperature", "virtualTemperature"):
            adiabatic_change = _FREEZING * np.abs(1 - (surface_pressure / pressure) ** _KAPPA)
            extra_error = np.where(np.abs(level) > _FARTHEST_LEVEL, 1e10, adiabatic_change)
        else:
            extra_error = 10 * np.abs(1 - pressure / surface_pressure)
        if self.variable == "specificHumidity":
            level[np.isin(report_type, _HUMIDITY_ON_LOWEST_LEVEL)] = 1
        ground = _level_of(-np.log(surface_pressure), columns)
        return _Position(level, ground, np.where(np.isin(report_type, _SURFACE_REPORTS), extra_error, 0.0))

    def _by_height(self, data: FilterData, report_type: np.ndarray) -> tuple[np.ndarray, _Position]:
        """(location,) true for the winds that are placed by height, and their position."""
        space = data.space
        at_surface = np.isin(report_type, _SURFACE_WINDS)
        if space.geometry.comm.any(at_surface.any()):
            space.require(ELEVATION)
            space.require(ELEVATION if self.assumed_height else HEIGHT)
        height = space.optional(HEIGHT)
        elevation = space.optional(ELEVATION)
        if self.assumed_height:
            height, elevation = self.assumed_height.height_and_elevation(elevation)

        terrain = data.surface(self.terrain)
        is_stationless = np.isnan(elevation)
        elevation = np.where(is_stationless, terrain, elevation)
        above_station = height - elevation
        freedom = np.select(
            [above_station > _FREE_AIR, above_station > _MAST], [1, above_station / (_FREE_AIR - _MAST)]
        )
        above_ground = above_station - freedom * (terrain - elevation)
        target = np.where(report_type == _ABOVE_SEA_LEVEL, height, above_ground)
        level = _level_of(target, self._level_heights(data, report_type, terrain))

        off_terrain = _WIND_ERROR_PER_METRE * np.abs(elevation - terrain) * (1 - freedom)
        extra_error = np.where(at_surface | (level < 1), off_terrain, 0.0)
        is_placed = at_surface | (np.isin(report_type, (*_WIND_PROFILES, _ABOVE_SEA_LEVEL)) & np.isfinite(height))
        # A surface wind without a height is as useless as one above the top.
        return is_placed, _Position(np.where(np.isnan(height), np.inf, level), np.zeros(len(space)), extra_error)

    def _level_heights(self, data: FilterData, report_type: np.ndarray, terrain: np.ndarray) -> np.ndarray:
        """(location, level) the heights with which each wind's is compared.

        UFO of 2024 counted them all from sea level. In 2025 it gained `assumed_height`, and counted the geometric ones
        from the terrain. Profilers always get the later rule, because the earlier buries all that stand on high ground.
        """
        geopotential = data.model.columns(data.space.locations, GEOPOTENTIAL_HEIGHT)
        at_surface = np.isin(report_type, _SURFACE_WINDS)
        is_profiler = np.isin(report_type, _GEOMETRIC_PROFILES)
        origin = np.where(is_profiler | (at_surface & (self.assumed_height is not None)), terrain, 0.0)
        latitude = np.radians(data.space.optional(LATITUDE))
        geometric = heights.geometric_height(geopotential - origin[:, None], latitude[:, None])
        return np.where((at_surface | is_profiler)[:, None], geometric, geopotential)


def _level_of(targets: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """(location,) the number, from 1, of each target in its rising column (location, level), linear beyond the ends."""
    lower = np.clip((columns < targets[:, None]).sum(axis=1) - 1, 0, columns.shape[1] - 2)
    below, above = np.take_along_axis(columns, lower[:, None] + [0, 1], axis=1).T
    return 1 + lower + (targets - below) / (above - below)


def _saturation(data: FilterData, report_type: np.ndarray, pressure: np.ndarray) -> np.ndarray:
    """(location,) in kg/kg at the observed pressure, interpolated between the temperatures of two levels."""
    locations = data.space.locations
    on_lowest_level = np.isin(report_type, _SATURATION_ON_LOWEST_LEVEL)
    targets = np.where(on_lowest_level, data.surface(v.PRESSURE), pressure)
    where = data.model.bracket(locations, v.PRESSURE, targets, "log-linear")
    saturation = np.zeros(len(pressure))
    for levels, weights in zip(where.levels.T, where.weights.T, strict=True):
        temperature = data.model.at(locations, v.TEMPERATURE, LevelWeights(levels[:, None], np.ones((len(levels), 1))))
        saturation += weights * saturation_humidity(np.where(locations.inside, temperature, np.nan), pressure)
    return saturation
