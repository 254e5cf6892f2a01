"""Geometric and geopotential height, with the normal gravity of the WGS 84 ellipsoid (Mahoney 2001).

MPAS has one gravity everywhere, so to its dynamics `zgrid` is a geopotential height. JEDI-MPAS takes it for a geometric
one. So does jedipy, unless the state or its mesh is known to have geopotential levels.
"""

from __future__ import annotations

import numpy as np

from jedipy.fields.state import State, has_geopotential_levels
from jedipy.observations.constants import GRAVITY

# The WGS 84 ellipsoid, in SI units.
_EQUATORIAL_RADIUS = 6378137.0
_POLAR_RADIUS = 6356752.3142
_GRAVITY_AT_EQUATOR = 9.7803253359
_GRAVITY_AT_POLE = 9.8321849378
_ROTATION_RATE = 7.292115e-5
_GM = 3.986004418e14  # the gravitational constant times the Earth's mass


def geopotential_height(height: np.ndarray, latitude: np.ndarray) -> np.ndarray:
    """From geometric metres above sea level, and radians."""
    gravity, radius = _gravity_and_radius(latitude)
    return gravity / GRAVITY * radius * height / (radius + height)


def geometric_height(geopotential: np.ndarray, latitude: np.ndarray) -> np.ndarray:
    """From geopotential metres, and radians."""
    gravity, radius = _gravity_and_radius(latitude)
    return radius * geopotential / (gravity / GRAVITY * radius - geopotential)


def geometric_levels(state: State) -> np.ndarray:
    """(cell, level) metres above sea level, at the middle of each layer."""
    geometry = state.geometry
    if not has_geopotential_levels(state):
        return geometry.height
    # Weather centres use the surveyed elevation of the ground as its geopotential height, so the ground stays.
    ground = geometry.interface_height[:, :1]
    latitude = geometry.latitude[:, None]
    return ground + geometric_height(geometry.height, latitude) - geometric_height(ground, latitude)


def geopotential_levels(state: State) -> np.ndarray:
    """(cell, level) geopotential metres, at the middle of each layer."""
    height = state.geometry.height
    latitude = state.geometry.latitude[:, None]
    return height if has_geopotential_levels(state) else geopotential_height(height, latitude)


def geopotential_interfaces(state: State) -> np.ndarray:
    """(cell, level + 1) geopotential metres, from the ground to the model's top."""
    height = state.geometry.interface_height
    latitude = state.geometry.latitude[:, None]
    return height if has_geopotential_levels(state) else geopotential_height(height, latitude)


def geopotential_ground(state: State) -> np.ndarray:
    """(cell,) geopotential metres."""
    ground = state.geometry.interface_height[:, 0]
    latitude = state.geometry.latitude
    return ground if has_geopotential_levels(state) else geopotential_height(ground, latitude)


def _gravity_and_radius(latitude: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Gravity at sea level, and the effective radius R with which it falls off as (R / (R + height))²."""
    flattening = 1 - _POLAR_RADIUS / _EQUATORIAL_RADIUS
    eccentricity_squared = 1 - (_POLAR_RADIUS / _EQUATORIAL_RADIUS) ** 2
    centrifugal_ratio = _ROTATION_RATE**2 * _EQUATORIAL_RADIUS**2 * _POLAR_RADIUS / _GM  # to gravity, at the equator
    somigliana = _POLAR_RADIUS * _GRAVITY_AT_POLE / (_EQUATORIAL_RADIUS * _GRAVITY_AT_EQUATOR) - 1
    sine_squared = np.sin(latitude, dtype=float) ** 2
    gravity = _GRAVITY_AT_EQUATOR * (1 + somigliana * sine_squared) / np.sqrt(1 - eccentricity_squared * sine_squared)
    radius = _EQUATORIAL_RADIUS / (1 + flattening + centrifugal_ratio - 2 * flattening * sine_squared)
    return gravity, radius
