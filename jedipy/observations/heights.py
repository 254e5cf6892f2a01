"""Geometric and geopotential height, with the normal gravity of the WGS 84 ellipsoid (Mahoney 2001).

MPAS has one gravity everywhere, so to its dynamics `zgrid` is a geopotential height. JEDI-MPAS takes it for a geometric
one. So does jedipy, unless the state or its mesh is known to have geopotential levels.
"""

from __future__ import annotations

import numpy as np

from jedipy.fields.state import State
from jedipy.observations.constants import GRAVITY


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
    if not state._has_geopotential_levels:
        return geometry.height
    # Weather centres use the surveyed elevation of the ground as its geopotential height, so the ground stays.
    ground, latitude = geometry.interface_height[:, :1], geometry.latitude[:, None]
    return ground + geometric_height(geometry.height, latitude) - geometric_height(ground, latitude)


def geopotential_levels(state: State) -> np.ndarray:
    """(cell, level) geopotential metres, at the middle of each layer."""
    height, latitude = state.geometry.height, state.geometry.latitude[:, None]
    return height if state._has_geopotential_levels else geopotential_height(height, latitude)


def geopotential_ground(state: State) -> np.ndarray:
    """(cell,) geopotential metres."""
    ground, latitude = state.geometry.interface_height[:, 0], state.geometry.latitude
    return ground if state._has_geopotential_levels else geopotential_height(ground, latitude)


def _gravity_and_radius(latitude: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Gravity at sea level, and the radius of the sphere above which it would weaken as it does."""
    equator, pole = 6378137.0, 6356752.3142
    gravity_at_equator, gravity_at_pole = 9.7803253359, 9.8321849378
    flattening, eccentricity_squared = 1 - pole / equator, 1 - (pole / equator) ** 2
    spin = 7.292115e-5**2 * equator**2 * pole / 3.986004418e14
    sine_squared = np.sin(latitude, dtype=float) ** 2
    excess = pole * gravity_at_pole / (equator * gravity_at_equator) - 1
    gravity = gravity_at_equator * (1 + excess * sine_squared) / np.sqrt(1 - eccentricity_squared * sine_squared)
    return gravity, equator / (1 + flattening + spin - 2 * flattening * sine_squared)
