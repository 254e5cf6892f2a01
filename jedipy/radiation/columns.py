"""What is observed, and from where. Every array's first axis is the profile."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, TypeVar

import numpy as np

T = TypeVar("T", "Atmosphere", "Clouds", "Surface", "View")

#: The kinds of particle, by CRTM's names. "water" and "ice" are cloud; the others fall.
HYDROMETEORS = ("water", "ice", "rain", "snow", "graupel", "hail")
#: The order of the second axis of `Surface.fractions` and `Surface.temperatures`.
SURFACE_TYPES = ("water", "land", "snow", "ice")
WATER, LAND, SNOW, ICE = range(4)
EARTH_RADIUS = 6371e3  # m


@dataclass(frozen=True, eq=False)
class Atmosphere:
    """Arrays (profile, layer), ground first, with one more level than layers."""

    level_pressure: np.ndarray  # Pa
    pressure: np.ndarray  # Pa
    temperature: np.ndarray  # K
    mixing_ratio: np.ndarray  # kg of vapour per kg of dry air
    trace_gases: Mapping[str, np.ndarray] = field(default_factory=dict)  # mol/mol, by formula: "O3", "CO2", ...


@dataclass(frozen=True, eq=False)
class Clouds:
    """Cloud and precipitation in the model's own layers. The air that is added above its top has none."""

    species: tuple[str, ...]  # some of `HYDROMETEORS`
    water_content: np.ndarray  # (profile, species, layer), kg/m² in the layer, the mean over the whole footprint
    effective_radius: np.ndarray  # (profile, species, layer), m
    fraction: np.ndarray  # (profile, layer), from 0 to 1


@dataclass(frozen=True, eq=False)
class Surface:
    """The ground in each footprint. Arrays are (profile,) unless they say otherwise, and classes count from 1."""

    fractions: np.ndarray  # (profile, 4): the shares of `SURFACE_TYPES`, which sum to 1
    temperatures: np.ndarray  # (profile, 4): their skin temperatures, K; finite even where the share is 0
    wind_speed: np.ndarray  # m/s, at 10 m
    wind_direction: np.ndarray  # degrees clockwise from north, towards which it blows
    salinity: np.ndarray  # parts per thousand
    land_type: np.ndarray  # the class in the infrared table
    vegetation_type: np.ndarray
    soil_type: np.ndarray
    leaf_area_index: np.ndarray
    vegetation_fraction: np.ndarray
    soil_moisture: np.ndarray  # m³ of water per m³, which is g/cm³
    soil_temperature: np.ndarray  # K
    snow_depth: np.ndarray  # m
    altitude: np.ndarray  # m
    #: (profile, channel): if given, it replaces the surface models.
    emissivity: np.ndarray | None = None
    #: Observed brightness temperatures by channel number, from which those of snow and ice are estimated.
    observed: Mapping[int, np.ndarray] = field(default_factory=dict)
    #: Leave out of the Jacobians, as CRTM does, that the emissivities of land, snow and ice follow their temperatures.
    holds_solid_emissivity: bool = False

    @classmethod
    def with_defaults(cls, fractions: np.ndarray, temperatures: np.ndarray, **given: Any) -> Surface:
        """What is not given has CRTM's default (CRTM_Surface_Define.f90)."""
        defaults: dict[str, Any] = {name: np.full(len(fractions), value) for name, value in _SURFACE_DEFAULTS.items()}
        return cls(fractions, temperatures, **(defaults | given))

    @classmethod
    def of_emissivity(cls, skin_temperature: np.ndarray, emissivity: np.ndarray) -> Surface:
        """For which no model is needed, and so no type."""
        temperatures = np.repeat(skin_temperature[:, None], len(SURFACE_TYPES), axis=1)
        return cls.with_defaults(
            np.full(temperatures.shape, 1 / len(SURFACE_TYPES)), temperatures, emissivity=emissivity
        )

    @property
    def skin_temperature(self) -> np.ndarray:
        """The mean by area."""
        return (self.fractions * self.temperatures).sum(axis=1)


_SURFACE_DEFAULTS: dict[str, Any] = {
    "wind_speed": 5.0,
    "wind_direction": 0.0,
    "salinity": 33.0,
    "land_type": 1,
    "vegetation_type": 1,
    "soil_type": 1,
    "leaf_area_index": 3.5,
    "vegetation_fraction": 0.3,
    "soil_moisture": 0.05,
    "soil_temperature": 283.0,
    "snow_depth": 0.05,
    "altitude": 0.0,
}


@dataclass(frozen=True, eq=False)
class View:
    """The directions of the sensor and of the sun. Arrays are (profile,), in degrees."""

    zenith: np.ndarray  # at the ground, of either sign
    scan: np.ndarray  # from nadir at the satellite
    azimuth: np.ndarray  # clockwise from north; above 360 if it is not known, as in CRTM
    solar_zenith: np.ndarray  # above 90 at night
    solar_azimuth: np.ndarray

    @classmethod
    def with_defaults(cls, zenith: np.ndarray, **given: np.ndarray) -> View:
        """By default it is night, the sensor's azimuth is not known, and its orbit is 800 km high."""
        angles = {"azimuth": 999.9, "solar_zenith": 100.0, "solar_azimuth": 0.0}
        defaults = {name: np.full(len(zenith), angle) for name, angle in angles.items()}
        return cls(zenith, **({"scan": scan_angle(zenith, 800e3)} | defaults | given))

    @property
    def cosine(self) -> np.ndarray:
        return np.cos(np.radians(self.zenith))

    @property
    def solar_cosine(self) -> np.ndarray:
        return np.cos(np.radians(self.solar_zenith))


def scan_angle(zenith_angle: np.ndarray, orbit_height: float) -> np.ndarray:
    """The angle from nadir at the satellite, for a zenith angle at the ground; both in degrees."""
    with np.errstate(invalid="ignore"):
        sine = np.sin(np.radians(zenith_angle)) * EARTH_RADIUS / (EARTH_RADIUS + orbit_height)
    return np.degrees(np.arcsin(sine))


def some_profiles(data: T, rows: np.ndarray) -> T:
    """A copy with only these profiles, whose arrays are contiguous and, but for classes, in double precision."""

    def take(value: Any) -> Any:
        if isinstance(value, np.ndarray):
            return np.ascontiguousarray(value[rows], np.int64 if value.dtype.kind in "iu" else np.float64)
        if isinstance(value, Mapping):
            return {key: take(array) for key, array in value.items()}
        return value

    return replace(data, **{part.name: take(getattr(data, part.name)) for part in fields(data)})
