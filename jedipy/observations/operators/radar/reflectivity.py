"""Reflectivity from the model's hydrometeors. For the model's own reflectivity field, `VertInterp` serves."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Collection
from dataclasses import KW_ONLY, dataclass

import numpy as np

from jedipy.fields import variables as v
from jedipy.jacobian.sparse import SparseJacobian
from jedipy.observations.constants import R_DRY
from jedipy.observations.geovals import GeoVaLs, LevelWeights
from jedipy.observations.model_fields import LAYER_MASSES, stored_field_for
from jedipy.observations.operators.in_situ import Coordinate
from jedipy.observations.operators.radar import beam
from jedipy.observations.operators.radar.base import RadarOperator, at_gates, jacobian_at_gates, levels_of_gates
from jedipy.observations.operators.radar.microphysics import FREEZING, LEAST_CONTENT, Microphysics, Volume
from jedipy.observations.space import ObsSpace
from jedipy.radiation.surface.dual import Quantity, slope_of, value_of, variable, where

# DirectZDA's own constants for the density of air.
_GAS_CONSTANT = 287.04  # J/(kg K)
_VAPOUR_EXCESS = 0.608
_FEWEST_DROPS = 1.0  # in a cubic metre
# Gates are taken this many at a time, which keeps the formulas' temporaries in cache.
_BATCH = 16384


@dataclass(frozen=True)
class HydrometeorOperator(RadarOperator):
    """A formula of some fields at each gate. It is written once, and gives its exact derivatives too.

    As for every operator, pressure is held fixed. The derivatives by temperature and humidity are included.
    """

    @property
    @abstractmethod
    def _fields(self) -> tuple[str, ...]:
        """The arguments of `_formula`: some of pressure, temperature and humidity, and then those of the particles."""

    @property
    @abstractmethod
    def _in_clear_air(self) -> float:
        """The value without any particles. Most gates have it, so the formula is spared them."""

    @abstractmethod
    def _formula(self, *fields: Quantity) -> Quantity:
        """(gate,) the value."""

    def _extra_fields(self, observed: Collection[str]) -> tuple[str, ...]:
        return tuple(filter(None, map(stored_field_for, self._fields)))

    def _simulate(self, model: GeoVaLs, space: ObsSpace) -> np.ndarray:
        levels, fields = self._inputs(model, space)
        hofx = np.where(np.isfinite(levels.weights[:, 0]), self._in_clear_air, np.nan)
        for gates in _batches(self._has_particles(fields)):
            hofx[gates] = self._formula(*fields[:, gates])
        return hofx[:, None]

    def _linearize(self, model: GeoVaLs, space: ObsSpace, rows: np.ndarray, layout: v.Layout) -> SparseJacobian:
        levels, fields = self._inputs(model, space)
        varying = [
            index for index, field in enumerate(self._fields) if LAYER_MASSES.get(field, field) in layout.variables
        ]
        slopes = np.zeros(fields.shape)
        for gates in _batches(self._has_particles(fields) & (rows[:, 0] >= 0)):
            arguments = list(fields[:, gates])
            for index in varying:
                differentiated = variable(arguments[index], jacobians=True)
                result = self._formula(*arguments[:index], differentiated, *arguments[index + 1 :])
                slopes[index, gates] = slope_of(result)
        by_field: dict[str, np.ndarray] = {}
        for index in varying:  # one field may stand for two arguments
            by_field[self._fields[index]] = by_field.get(self._fields[index], 0) + slopes[index]
        return jacobian_at_gates(model, space, levels, by_field, rows, layout)

    def _has_particles(self, fields: np.ndarray) -> np.ndarray:
        """(location,) from (field, location). False for a gate without a place."""
        first = sum(field in (v.PRESSURE, v.TEMPERATURE, v.HUMIDITY) for field in self._fields)
        return fields[first:].max(axis=0) > 0

    def _inputs(self, model: GeoVaLs, space: ObsSpace) -> tuple[LevelWeights, np.ndarray]:
        """The gates' levels, and (field, location) the fields there."""
        levels = levels_of_gates(model, space, self.coordinate)
        return levels, np.array([at_gates(model, space, field, levels) for field in self._fields])


def _batches(wanted: np.ndarray) -> list[np.ndarray]:
    """The indices at which `wanted` is true, in pieces."""
    indices = np.flatnonzero(wanted)
    return [indices[start : start + _BATCH] for start in range(0, len(indices), _BATCH)]


@dataclass(frozen=True)
class DirectZDA(HydrometeorOperator):
    """Reflectivity in dBZ, from rain, snow and graupel with the size distributions of a `microphysics` scheme.

    The other members name the model's fields that it reads.
    """

    coordinate: Coordinate = "geopotential_height"
    _: KW_ONLY
    microphysics: Microphysics
    rain: str = "qr"
    snow: str = "qs"
    graupel: str = "qg"
    drops: str = v.RAIN_NUMBER
    variable = beam.REFLECTIVITY

    @property
    def _fields(self) -> tuple[str, ...]:
        always = (v.PRESSURE, v.TEMPERATURE, v.HUMIDITY, self.rain, self.snow, self.graupel)
        return (*always, self.drops) if self.microphysics.counts_drops else always

    @property
    def _in_clear_air(self) -> float:
        return v.NO_ECHO

    def _formula(self, *fields: Quantity) -> Quantity:
        pressure, temperature, humidity, rain, snow, graupel, *drops = fields
        density = pressure / (_GAS_CONSTANT * temperature * (1 + _VAPOUR_EXCESS * humidity / (1 - humidity)))
        volume = Volume(
            temperature,
            density,
            rain=np.maximum(density * rain, LEAST_CONTENT),
            snow=np.maximum(density * snow, LEAST_CONTENT),
            graupel=np.maximum(density * graupel, LEAST_CONTENT),
            drops=np.maximum(density * drops[0], _FEWEST_DROPS) if drops else None,
        )
        return self.microphysics.decibels(volume)


@dataclass(frozen=True)
class RadarReflectivity(HydrometeorOperator):
    """The Met Office's fit, in its own unit: √(a Rᵇ + 10^(c (T - 0 °C) + d) Iᵉ + `lower_bound`).

    R and I are the contents of rain and of cloud ice, in g/m³.
    """

    _: KW_ONLY
    rain_multiplier: float  # a
    rain_exponent: float  # b
    ice_multiplier: float  # c
    ice_additive_constant: float  # d
    ice_exponent: float  # e
    lower_bound: float
    variable = "reflectivity"

    @property
    def _fields(self) -> tuple[str, ...]:
        return (v.PRESSURE, v.TEMPERATURE, "qr", "qi")

    @property
    def _in_clear_air(self) -> float:
        return self.lower_bound**0.5

    def _formula(self, *fields: Quantity) -> Quantity:
        pressure, temperature, rain, ice = fields
        grams_of_air = 1000 * pressure / (R_DRY * temperature)
        of_rain = self.rain_multiplier * _power(grams_of_air * rain, self.rain_exponent)
        ice_factor = 10.0 ** (self.ice_multiplier * (temperature - FREEZING) + self.ice_additive_constant)
        of_ice = ice_factor * _power(grams_of_air * ice, self.ice_exponent)
        return _power(of_rain + of_ice + self.lower_bound, 0.5)


def _power(amount: Quantity, exponent: float) -> Quantity:
    """Zero, with no slope, where there is nothing."""
    is_there = value_of(amount) > 0
    return where(is_there, where(is_there, amount, 1.0) ** exponent, 0.0)
