"""An analytic atmosphere: mid-latitude jets in hydrostatic and gradient-wind balance, with moisture added.

The dry state is that of the baroclinic-wave test of Ullrich et al. (2014), for a shallow atmosphere.
"""

from datetime import datetime

import numpy as np

from jedipy.fields import thermodynamics
from jedipy.fields import variables as v
from jedipy.fields.constants import EARTH_ROTATION, GRAVITY, R_DRY, REFERENCE_PRESSURE
from jedipy.fields.state import State
from jedipy.geometry.geometry import Geometry
from jedipy.geometry.sphere import EARTH_RADIUS
from jedipy.geometry.wind import cell_to_edge_wind

_EQUATOR, _POLE = 305.0, 250.0  # K at the ground
_LAPSE_RATE = 0.005
_JET_WIDTH = 3
_JET_DEPTH = 2.0


def jet_atmosphere(geometry: Geometry, date: datetime) -> State:
    latitude = geometry.latitude[:, None]
    height = geometry.height
    virtual, pressure, eastward = _dry_state(latitude, height)
    # Moist below, in the measure of the local saturation; a trace above.
    relative = 0.75 * np.exp(-((height / 9000) ** 4))
    humidity = np.maximum(relative * thermodynamics.saturation_humidity(virtual - 3, pressure), 3e-6)
    vapour = thermodynamics.mixing_ratio(humidity)
    temperature = virtual / thermodynamics.virtual_temperature(np.ones(1), humidity)
    theta = temperature / thermodynamics.exner(pressure)
    wind = np.stack([eastward, np.zeros_like(eastward)], axis=1)
    fields = {
        v.TEMPERATURE: temperature,
        v.HUMIDITY: humidity,
        v.EASTWARD_WIND: wind[:, 0],
        v.NORTHWARD_WIND: wind[:, 1],
        v.SURFACE_PRESSURE: _dry_state(latitude, geometry.interface_height[:, :1])[1][:, 0],
        v.PRESSURE: pressure,
        v.MIXING_RATIO: vapour,
        v.POTENTIAL_TEMPERATURE: theta,
        v.DRY_DENSITY: pressure / (R_DRY * virtual * (1 + vapour)),
        v.EDGE_WIND: cell_to_edge_wind(geometry, np.float64).apply(wind),
    }
    return State(geometry, {name: field.astype(geometry.dtype) for name, field in fields.items()}, date)


def _dry_state(latitude: np.ndarray, height: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Virtual temperature, pressure and eastward wind."""
    mean = (_EQUATOR + _POLE) / 2
    k = _JET_WIDTH
    depth = (height * GRAVITY / (_JET_DEPTH * R_DRY * mean)) ** 2
    b = (mean - _POLE) / (mean * _POLE)
    c = (k + 2) / 2 * (_EQUATOR - _POLE) / (_EQUATOR * _POLE)
    growth = np.exp(_LAPSE_RATE * height / mean)
    bump = (1 - 2 * depth) * np.exp(-depth)
    bump_integral = height * np.exp(-depth)
    cosine = np.cos(latitude)
    shape = cosine**k - k / (k + 2) * cosine ** (k + 2)
    virtual = 1 / (growth / mean + (b - c * shape) * bump)
    pressure = REFERENCE_PRESSURE * np.exp(
        -GRAVITY / R_DRY * ((growth - 1) / _LAPSE_RATE + (b - c * shape) * bump_integral)
    )
    forcing = GRAVITY / EARTH_RADIUS * k * c * bump_integral * (cosine ** (k - 1) - cosine ** (k + 1)) * virtual
    rotation = EARTH_ROTATION * EARTH_RADIUS * cosine
    return virtual, pressure, -rotation + np.sqrt(rotation**2 + EARTH_RADIUS * cosine * forcing)
