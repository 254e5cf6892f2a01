"""What a surface station measures, at its own height: JEDI's SfcCorrected."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from dataclasses import KW_ONLY, dataclass
from typing import Literal

import numpy as np

from jedipy.errors import InputError, suggest
from jedipy.fields import surface
from jedipy.fields import variables as v
from jedipy.fields.findings import Finding
from jedipy.jacobian.sparse import SparseJacobian
from jedipy.observations import remoteness, wrong_units
from jedipy.observations.constants import GRAVITY, LAPSE_RATE, R_DRY
from jedipy.observations.geovals import GeoVaLs, LevelWeights
from jedipy.observations.operators.base import ObsOperator
from jedipy.observations.operators.surface_layer import (
    AT_STANDARD_HEIGHT,
    FREE_AIR_HEIGHT,
    Term,
    jacobian_of,
    scaled,
    surface_layer_value,
)
from jedipy.observations.operators.surface_pressure import HUMIDITY_AT_2M, TEMPERATURE_AT_2M, StationPressure
from jedipy.observations.space import ELEVATION, ObsSpace

_PRESSURE = "stationPressure"
#: The model's field for each variable of the air. A name may leave out its height.
_FIELDS = AT_STANDARD_HEIGHT | {name.rpartition("At")[0]: field for name, field in AT_STANDARD_HEIGHT.items()}


@dataclass(frozen=True)
class LapseRate:
    """The model's own lapse rate, between its lowest level and the level `top`, counted from 0."""

    top: int = 4
    bounds: tuple[float, float] | None = (0.0005, 0.01)  # K/m
    frozen: bool = False  # in the linear operator

    def of(self, model: GeoVaLs, space: ObsSpace) -> tuple[np.ndarray, LevelWeights]:
        """(location,) in K/m, and its derivative by temperature."""
        locations = space.locations
        if self.top >= space.geometry.level_count:
            raise InputError(
                f"'{space.name}': 'temperature local lapse rate level' is {self.top + 1}, but the model has "
                f"{space.geometry.level_count} levels."
            )
        depth = model.at(locations, v.HEIGHT, LevelWeights.of_level(locations, self.top)) - model.at(
            locations, v.HEIGHT
        )
        slope = LevelWeights(np.tile([0, self.top], (len(space), 1)), np.outer(1 / depth, [1, -1]))
        rate = model.at(locations, v.TEMPERATURE, slope)
        bounded = rate if self.bounds is None else np.clip(rate, *self.bounds)
        return bounded, scaled(slope, (bounded == rate) & (not self.frozen))


@dataclass(frozen=True)
class SfcCorrected(ObsOperator):
    """Pressure, 2 m temperature and humidity, and 10 m wind at a station whose height is in the column `elevation`.

    Temperature is T = Ts + Γ (terrain - elevation). "WRFDA" has the surface temperature Ts from the lowest level and
    "UKMO" from 2000 m, both with the standard lapse rate Γ. "GSL" takes the model's 2 m temperature, and the
    `lapse_rate` in K/m. It alone gives humidity and wind, which are the model's at 2 and 10 m, uncorrected.
    Pressure is that of `StationPressure`, for which the last two arguments are.
    """

    scheme: Literal["UKMO", "WRFDA", "GSL"] = "WRFDA"
    _: KW_ONLY
    lapse_rate: float | LapseRate = LapseRate()
    elevation: str = ELEVATION
    temperature: str = TEMPERATURE_AT_2M
    humidity: str = HUMIDITY_AT_2M

    @property
    def _pressure(self) -> StationPressure:
        scheme: Literal["UKMO", "WRFDA", "GSI"] = "GSI" if self.scheme == "GSL" else self.scheme
        return StationPressure(scheme, elevation=self.elevation, temperature=self.temperature, humidity=self.humidity)

    def check(self, space: ObsSpace) -> None:
        for variable in space.variables:
            if variable not in (_PRESSURE, *_FIELDS):
                advice = suggest(variable, [_PRESSURE, *_FIELDS])
                raise InputError(f"SfcCorrected cannot simulate '{variable}' for '{space.name}'. {advice}")
            if self.scheme != "GSL" and variable != _PRESSURE and _FIELDS[variable] != surface.TEMPERATURE_2M:
                raise InputError(
                    f"the scheme {self.scheme} of SfcCorrected cannot simulate '{variable}' for '{space.name}'. "
                    "Set 'correction scheme to use: GSL'."
                )
        if self.elevation not in space:
            raise InputError(f"{space.source} has no {self.elevation}, which SfcCorrected needs. Use Identity.")
        for key in {self.temperature, self.humidity} - {TEMPERATURE_AT_2M, HUMIDITY_AT_2M}:
            space.require(key)

    def _extra_fields(self, observed: Collection[str]) -> tuple[str, ...]:
        return (surface.SURFACE_LAYER,) if self.scheme == "GSL" and _FIELDS.keys() & set(observed) else ()

    def _coordinate_findings(self, space: ObsSpace) -> Iterable[Finding]:
        return wrong_units.elevation_in_kilometres(space)

    def _warn(self, space: ObsSpace) -> None:
        if _PRESSURE in space.variables:
            self._pressure._warn(space)

    def _warn_of_use(self, model: GeoVaLs, space: ObsSpace, used: np.ndarray) -> None:
        is_pressure = np.array([variable == _PRESSURE for variable in space.variables])
        if is_pressure.any():
            self._pressure._warn_of_use(model, space.only([_PRESSURE]), used[:, is_pressure])
        distance = np.abs(self._terrain_above_station(model, space))
        text = f"off the model's terrain, whose surface layer may be unlike theirs. {remoteness.REJECT_STATIONS}"
        remoteness.warn_of_distance(space, used & ~is_pressure, distance, remoteness.FAR, text)

    def _simulate(self, model: GeoVaLs, space: ObsSpace) -> np.ndarray:
        columns = []
        for variable in space.variables:
            if variable == _PRESSURE:
                columns.append(self._pressure._simulate(model, space.only([variable])))
            else:
                values, _ = self._air(model, space, _FIELDS[variable])
                columns.append(np.where(np.isnan(space.optional(self.elevation)), np.nan, values))
        return np.column_stack(columns)

    def _linearize(self, model: GeoVaLs, space: ObsSpace, rows: np.ndarray, layout: v.Layout) -> SparseJacobian:
        parts = []
        for index, variable in enumerate(space.variables):
            if variable == _PRESSURE:
                parts.append(self._pressure._linearize(model, space.only([variable]), rows[:, [index]], layout))
            else:
                _, terms = self._air(model, space, _FIELDS[variable])
                parts.append(jacobian_of(terms, model, space, rows[:, index], layout))
        return SparseJacobian.join(parts)

    def _terrain_above_station(self, model: GeoVaLs, space: ObsSpace) -> np.ndarray:
        return model.at(space.locations, v.SURFACE_HEIGHT) - space.optional(self.elevation)

    def _air(self, model: GeoVaLs, space: ObsSpace, field: str) -> tuple[np.ndarray, list[Term]]:
        """(location,) the station's value of one of the fields at 2 and 10 m, and its derivative."""
        descent = self._terrain_above_station(model, space)
        if self.scheme != "GSL":
            at_surface, terms = (_from_free_air if self.scheme == "UKMO" else _from_lowest_level)(model, space)
            return at_surface + LAPSE_RATE * descent, terms
        on_terrain = surface_layer_value(model, space, field)
        terms = [(field, LevelWeights.lowest(space.locations))]
        if field != surface.TEMPERATURE_2M:
            return on_terrain, terms
        if not isinstance(self.lapse_rate, LapseRate):
            return on_terrain + self.lapse_rate * descent, terms
        rate, by_temperature = self.lapse_rate.of(model, space)
        return on_terrain + rate * descent, [*terms, (v.TEMPERATURE, scaled(by_temperature, descent))]


def _from_lowest_level(model: GeoVaLs, space: ObsSpace) -> tuple[np.ndarray, list[Term]]:
    """WRFDA's temperature at the model's surface, and its derivative."""
    locations = space.locations
    above_ground = model.at(locations, v.HEIGHT) - model.at(locations, v.SURFACE_HEIGHT)
    at_surface = model.at(locations, v.TEMPERATURE) + LAPSE_RATE * above_ground
    return at_surface, [(v.TEMPERATURE, LevelWeights.lowest(locations))]


def _from_free_air(model: GeoVaLs, space: ObsSpace) -> tuple[np.ndarray, list[Term]]:
    """The Met Office's, T (ps / p)^(R Γ / g) with the T and p of 2000 m, and its derivative."""
    locations = space.locations
    exponent = R_DRY * LAPSE_RATE / GRAVITY
    aloft = model.bracket(locations, v.HEIGHT, np.full(len(space), FREE_AIR_HEIGHT), "linear")
    surface_pressure = model.at(locations, v.SURFACE_PRESSURE)
    warming = (surface_pressure / model.at(locations, v.PRESSURE, aloft)) ** exponent
    at_surface = model.at(locations, v.TEMPERATURE, aloft) * warming
    by_pressure = scaled(LevelWeights.lowest(locations), exponent * at_surface / surface_pressure)
    return at_surface, [(v.TEMPERATURE, scaled(aloft, warming)), (v.SURFACE_PRESSURE, by_pressure)]
