"""The jets of Jablonowski and Williamson (2006), on height levels.

Without the bump they are steady over any ground that is the same all round each latitude. The surface pressure
is 1000 hPa everywhere only over the paper's own ground, which the meshes of MPAS's test case have.
"""

from datetime import datetime

import numpy as np

from jedipy.fields import thermodynamics
from jedipy.fields import variables as v
from jedipy.fields.constants import EARTH_ROTATION, GRAVITY, R_DRY, REFERENCE_PRESSURE
from jedipy.fields.dates import as_utc
from jedipy.fields.state import State
from jedipy.geometry.geometry import Geometry
from jedipy.geometry.sphere import EARTH_RADIUS, arc, east_north, inner, latitude_longitude, point_at, unit
from jedipy.models.builtin.air import as_state, moist_factor

_JET_SPEED, _JET_LEVEL, _TROPOPAUSE = 35.0, 0.252, 0.2  # m/s; p / p0; p / p0
_GROUND_TEMPERATURE, _LAPSE_RATE, _STRATOSPHERIC_WARMING = 288.0, 0.005, 4.8e5  # K; K/m; K
_BUMP_SPEED, _BUMP_RADIUS, _BUMP_PLACE = 1.0, 0.1, np.radians([40.0, 20.0])  # m/s; radians; north and east
_MOST_HUMIDITY, _MOIST_LATITUDE, _MOIST_DEPTH = 0.018, np.radians(40.0), 0.34  # kg/kg; radians; p / p0
_NEWTON_STEPS = 12


def idealized_state(geometry: Geometry, date: datetime, *, bump: bool = True, moist: bool = False) -> State:
    """The balanced jets of Jablonowski and Williamson (2006), with or without the `bump` that grows into a wave."""
    fields = baroclinic_wave(geometry, bump=bump, moist=moist)
    # The starting fields stay as they are, and are not rounded on the way through the model's variables.
    return State(geometry, {**as_state(fields, geometry, None).fields, **fields}, as_utc(date))


def baroclinic_wave(geometry: Geometry, *, bump: bool = True, moist: bool = False) -> dict[str, np.ndarray]:
    """`u`, `theta`, `rho` and `qv`. Vapour leaves the virtual temperature as it is, and so the balance."""
    latitude = geometry.latitude[:, None]
    eta = _eta_at(latitude, geometry.height)
    pressure, virtual = REFERENCE_PRESSURE * eta, _atmosphere(latitude, eta)[1]
    humidity = _MOST_HUMIDITY * np.exp(-((latitude / _MOIST_LATITUDE) ** 4) - ((eta - 1) / _MOIST_DEPTH) ** 2)
    ratio = thermodynamics.mixing_ratio(humidity * moist)

    edges = geometry.edges
    middle = unit(geometry.vertices.points[edges.vertices].sum(axis=1))
    edge_latitude, edge_longitude = latitude_longitude(middle)
    edge_eta = geometry.halo.apply(eta)[edges.cells].mean(axis=1)
    eastward = _JET_SPEED * np.cos(_phase(edge_eta)) ** 1.5 * np.sin(2 * edge_latitude[:, None]) ** 2
    if bump:
        eastward += _BUMP_SPEED * np.exp(-((arc(middle, point_at(*_BUMP_PLACE)) / _BUMP_RADIUS) ** 2))[:, None]
    return {
        v.EDGE_WIND: eastward * inner(east_north(edge_latitude, edge_longitude)[0], edges.normal)[:, None],
        v.POTENTIAL_TEMPERATURE: virtual * (1 + ratio) / moist_factor(ratio) / thermodynamics.exner(pressure),
        v.DRY_DENSITY: pressure / (R_DRY * virtual * (1 + ratio)),
        v.MIXING_RATIO: ratio,
    }


def _phase(eta: np.ndarray) -> np.ndarray:
    return (eta - _JET_LEVEL) * np.pi / 2


def _eta_at(latitude: np.ndarray, height: np.ndarray) -> np.ndarray:
    """p / p0, by Newton's method in its logarithm."""
    eta = np.exp(-np.maximum(height, 0) / 7500)
    for _ in range(_NEWTON_STEPS):
        geopotential, temperature = _atmosphere(latitude, eta)
        eta = eta * np.exp((geopotential - GRAVITY * height) / (R_DRY * temperature))
    return eta


def _atmosphere(latitude: np.ndarray, eta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The geopotential, and the temperature that is its slope in ln p."""
    mean = _GROUND_TEMPERATURE * eta ** (R_DRY * _LAPSE_RATE / GRAVITY)
    top, above = _TROPOPAUSE, np.minimum(eta, _TROPOPAUSE)
    # The integral of (top - η)⁵ / η from η to the tropopause.
    warmth = top**5 * (np.log(top / above) - sum((1 - above / top) ** n / n for n in range(1, 6)))
    sine, cosine, phase = np.sin(latitude), np.cos(latitude), _phase(eta)
    curvature = -2 * sine**6 * (cosine**2 + 1 / 3) + 10 / 63
    rotation = (8 / 5 * cosine**3 * (sine**2 + 2 / 3) - np.pi / 4) * EARTH_RADIUS * EARTH_ROTATION
    speed = _JET_SPEED * np.cos(phase) ** 1.5
    shear = -0.75 * np.pi * _JET_SPEED * np.sin(phase) * np.sqrt(np.cos(phase))
    geopotential = GRAVITY / _LAPSE_RATE * (_GROUND_TEMPERATURE - mean) + R_DRY * _STRATOSPHERIC_WARMING * warmth
    temperature = mean + _STRATOSPHERIC_WARMING * (top - above) ** 5
    return (
        geopotential + speed * (curvature * speed + rotation),
        temperature - eta / R_DRY * shear * (2 * curvature * speed + rotation),
    )
