"""What the radiative transfer is given: the model's columns and the instrument's view, by the rules of JEDI-MPAS
(mpasjedi_vc_model2geovars_mod.F90) and UFO (ufo_crtm_utils_mod.F90). What reads the model is collective.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from jedipy.fields import land_classes, surface, thermodynamics
from jedipy.fields import variables as v
from jedipy.fields.particle_sizes import CONSTANT_RADII
from jedipy.fields.state import State
from jedipy.geometry.interpolation import Locations
from jedipy.observations import model_fields
from jedipy.observations.geovals import GeoVaLs
from jedipy.observations.space import ObsSpace
from jedipy.radiation.clouds.cover import LEAST_WATER
from jedipy.radiation.columns import ICE, LAND, Atmosphere, Clouds, Surface, View
from jedipy.radiation.radiometers import RADIOMETERS
from jedipy.radiation.sensor import Sensor

Radii = Literal["wsm6", "thompson", "stored", "constant"]
Seeding = Literal["everywhere", "by temperature", "nowhere"]

ZENITH_ANGLE, VIEW_ANGLE = "MetaData/sensorZenithAngle", "MetaData/sensorViewAngle"
AZIMUTH_ANGLE = "MetaData/sensorAzimuthAngle"
SOLAR_ZENITH_ANGLE, SOLAR_AZIMUTH_ANGLE = "MetaData/solarZenithAngle", "MetaData/solarAzimuthAngle"

_WIDEST_ANGLE = 80.0  # degrees, from the zenith or from nadir
_SPECIES = {"qc": "water", "qi": "ice", "qr": "rain", "qs": "snow", "qg": "graupel"}
_LIQUID = ("qc", "qr")
_FREEZING, _COLDEST_LIQUID = 273.16, 253.16  # K
# A seed is just enough for CRTM to count it.
_SEED_CONTENT, _SEED_FRACTION = 1.001 * LEAST_WATER, 0.001
_SEED_RADII = {"qc": 5.001e-6, "qi": 5.001e-6, "qr": 100.001e-6, "qs": 50.001e-6, "qg": 500.001e-6}
_SURFACE_FRACTIONS = (model_fields.WATER, model_fields.LAND, model_fields.SNOW, model_fields.ICE)
#: The members of `Surface` that keep CRTM's default if the state lacks their field.
_LAND_FIELDS = {
    "snow_depth": surface.SNOW_DEPTH,
    "leaf_area_index": surface.LEAF_AREA_INDEX,
    "vegetation_fraction": model_fields.VEGETATION_FRACTION,
    "soil_moisture": surface.SOIL_MOISTURE,
    "soil_temperature": surface.SOIL_TEMPERATURE,
    "vegetation_type": model_fields.VEGETATION_TYPE,
    "soil_type": model_fields.SOIL_TYPE,
}
_STAND_INS = {
    surface.SKIN_TEMPERATURE: "the lowest level's temperature stands in",
    surface.EASTWARD_WIND_10M: "the lowest level's wind stands in",
    surface.LAND_MASK: "there is no land",
    surface.SEA_ICE: "there is no sea ice",
    surface.SNOW_COVER: "there is no snow",
}


def atmosphere(model: GeoVaLs, locations: Locations, absent_gases: Sequence[str]) -> Atmosphere:
    # The Jacobians come in its precision.
    temperature = model.columns(locations, v.TEMPERATURE).astype(locations.geometry.dtype, copy=False)
    return Atmosphere(
        level_pressure=model.columns(locations, model_fields.INTERFACE_PRESSURE),
        pressure=model.columns(locations, v.PRESSURE),
        temperature=temperature,
        mixing_ratio=thermodynamics.mixing_ratio(model.columns(locations, v.HUMIDITY)),
        trace_gases={gas: np.zeros(temperature.shape) for gas in absent_gases},
    )


@dataclass(frozen=True)
class CloudRules:
    """How the model's hydrometeors become cloud. The members are `SatelliteRadiances`'s."""

    hydrometeors: tuple[str, ...]
    fraction: float | None
    radii: Radii
    seeding: Seeding

    def clouds(self, model: GeoVaLs, locations: Locations, temperature: np.ndarray) -> Clouds:
        content = np.stack([model.columns(locations, model_fields.layer_mass(name)) for name in self.hydrometeors], 1)
        radius = np.stack([self.radius(model, locations, name) for name in self.hydrometeors], axis=1)
        fraction = self.layer_fraction(model, locations)
        if self.seeding != "nowhere":
            seeded = np.stack([self._is_seeded(name, temperature) for name in self.hydrometeors], axis=1)
            least_radius = np.array([_SEED_RADII[name] for name in self.hydrometeors])[:, None]
            np.maximum(content, _SEED_CONTENT, out=content, where=seeded)
            np.maximum(radius, least_radius, out=radius, where=seeded)
            np.maximum(fraction, _SEED_FRACTION, out=fraction, where=(content >= _SEED_CONTENT).any(axis=1))
        return Clouds(tuple(_SPECIES[name] for name in self.hydrometeors), content, radius, fraction)

    def layer_fraction(self, model: GeoVaLs, locations: Locations) -> np.ndarray:
        """(location, level). A state without a cloud fraction is overcast."""
        if self.fraction is None and model.holds(v.CLOUD_FRACTION):
            return model.columns(locations, v.CLOUD_FRACTION)
        shape = (len(locations), locations.geometry.level_count)
        return np.full(shape, 1.0 if self.fraction is None else float(self.fraction))

    def radius(self, model: GeoVaLs, locations: Locations, hydrometeor: str) -> np.ndarray:
        """(location, level) in metres."""
        field = self._radius_field(hydrometeor)
        if field and model.holds(field):
            return model.columns(locations, field)
        return np.full((len(locations), locations.geometry.level_count), CONSTANT_RADII[hydrometeor])

    def lacking_radii(self, model: GeoVaLs) -> list[str]:
        """The state's fields that would have been used."""
        fields = (self._radius_field(name) for name in self.hydrometeors if name in v.STORED_RADII)
        return [field for field in fields if field and not model.holds(field)]

    def _radius_field(self, hydrometeor: str) -> str | None:
        if self.radii == "constant":
            return None
        return v.STORED_RADII.get(hydrometeor) or model_fields.DERIVED_RADII.get((hydrometeor, self.radii))

    def _is_seeded(self, hydrometeor: str, temperature: np.ndarray) -> np.ndarray:
        if self.seeding == "everywhere":
            return np.ones(temperature.shape, bool)
        return temperature > _COLDEST_LIQUID if hydrometeor in _LIQUID else temperature < _FREEZING


def land_classification(state: State) -> str | None:
    return next((name for name, field in surface.LAND_USE.items() if field in state), None)


def lacking_surface_fields(state: State, sensor: Sensor) -> list[str]:
    """Each with what follows from its absence. The wind matters little in the infrared."""
    unimportant = (surface.EASTWARD_WIND_10M,) if sensor.band == "infrared" else ()
    return [f"{name}, so {result}" for name, result in _STAND_INS.items() if name not in (*state, *unimportant)]


def lacking_land_fields(model: GeoVaLs, sensor: Sensor) -> list[str]:
    """In words, what the surface models of this sensor would have used."""
    if sensor.band == "infrared":
        return [] if land_classification(model.state) else ["land type"]
    return [name.replace("_", " ") for name, field in _LAND_FIELDS.items() if not model.holds(field)]


def ground(model: GeoVaLs, locations: Locations, sensor: Sensor, observed: Mapping[int, np.ndarray]) -> Surface:
    """`observed` are the brightness temperatures by channel, from which the emissivity of snow and ice is estimated."""
    fractions = np.stack([model.columns(locations, field) for field in _SURFACE_FRACTIONS], axis=1).clip(min=0)
    fractions /= fractions.sum(axis=1, keepdims=True)
    skin = model.columns(locations, surface.SKIN_TEMPERATURE)
    eastward = model.columns(locations, surface.EASTWARD_WIND_10M)
    northward = model.columns(locations, surface.NORTHWARD_WIND_10M)
    land = _microwave_land(model, locations) if sensor.band == "microwave" else _infrared_land(model, locations)

    is_glacier = np.zeros(len(locations), bool)
    is_glacier |= land.get("soil_type", 0) == land_classes.GLACIAL_SOIL
    is_glacier |= land.get("vegetation_type", 0) == land_classes.GLACIAL_VEGETATION
    fractions[is_glacier, ICE] += fractions[is_glacier, LAND]
    fractions[is_glacier, LAND] = 0

    return Surface.with_defaults(
        fractions,
        np.repeat(skin[:, None], len(_SURFACE_FRACTIONS), axis=1),
        wind_speed=np.hypot(eastward, northward),
        wind_direction=np.degrees(np.arctan2(eastward, northward)) % 360,
        observed=observed,
        # Where the lowest level stands in for the skin, the linear operator needs the whole derivative.
        holds_solid_emissivity=surface.SKIN_TEMPERATURE in model.state,
        **land,
    )


def _microwave_land(model: GeoVaLs, locations: Locations) -> dict[str, np.ndarray]:
    return {name: model.columns(locations, field) for name, field in _LAND_FIELDS.items() if model.holds(field)}


def _infrared_land(model: GeoVaLs, locations: Locations) -> dict[str, np.ndarray]:
    if (classification := land_classification(model.state)) is None:
        return {}
    classes = model.columns(locations, surface.LAND_USE[classification])
    # At a coast the commonest class may be water. The footprint's land then keeps CRTM's default, the first class.
    return {"land_type": np.where(np.isin(classes, land_classes.NOT_LAND[classification]), 1.0, classes)}


def channel_groups(sensor: str, space: ObsSpace) -> dict[str, list[int]]:
    """The indices of the channels, by the ending of their angles' names. GMI's channels from 10 on have their own."""
    groups: dict[str, list[int]] = {}
    for index, channel in enumerate(space.channels):
        groups.setdefault("1" if sensor == "gmi_gpm" and channel >= 10 else "", []).append(index)
    return groups


def angles(space: ObsSpace, key: str, ending: str) -> np.ndarray:
    """(location,) in degrees, NaN if the observations have none."""
    return space.optional(key + ending if key + ending in space.columns else key)


def view(space: ObsSpace, sensor: str, ending: str) -> View:
    """Of all locations. Without their angles it is night, and the direction of the wind has no effect."""
    zenith = np.abs(angles(space, ZENITH_ANGLE, ending))
    zenith[(zenith > _WIDEST_ANGLE) & (zenith < 90)] = _WIDEST_ANGLE
    usual = View.with_defaults(zenith)

    scan = angles(space, VIEW_ANGLE, ending)
    from_orbit = RADIOMETERS[sensor].scan_angle(zenith) if sensor in RADIOMETERS else usual.scan
    scan = np.where(np.isnan(scan), from_orbit, np.where(np.abs(scan) > _WIDEST_ANGLE, 0.0, scan))
    azimuth = _azimuth(angles(space, AZIMUTH_ANGLE, ending)) if AZIMUTH_ANGLE in space.columns else usual.azimuth
    solar_zenith = angles(space, SOLAR_ZENITH_ANGLE, ending)
    solar_zenith = np.where(np.abs(solar_zenith) <= 180, solar_zenith, usual.solar_zenith)
    return View(zenith, scan, azimuth, solar_zenith, _azimuth(angles(space, SOLAR_AZIMUTH_ANGLE, ending)))


def _azimuth(degrees: np.ndarray) -> np.ndarray:
    """UFO takes north for any that is missing or negative."""
    return np.where((degrees >= 0) & (degrees <= 360), degrees, 0.0)
