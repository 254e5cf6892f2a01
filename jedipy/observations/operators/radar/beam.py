"""Where a radar's gates are, and which way the beam points there.

In a standard atmosphere a beam bends towards the ground. It is straight over an Earth of 4/3 the true radius.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from jedipy.observations.space import ELEVATION, HEIGHT, ObsSpace

RADIAL_VELOCITY = "radialVelocity"
REFLECTIVITY = "equivalentReflectivityFactor"

TILT = "MetaData/beamTiltAngle"  # degrees above the horizon, at the antenna
AZIMUTH = "MetaData/beamAzimuthAngle"  # degrees clockwise from north
RANGE = "MetaData/gateRange"  # metres along the beam
#: What a radar reports of each gate.
SCAN = (TILT, AZIMUTH, RANGE, ELEVATION)

#: The columns of the beam's eastward, northward and upward components, with the azimuth counted from north.
DIRECTION = ("MetaData/sinAzimuthCosTilt", "MetaData/cosAzimuthCosTilt", "MetaData/sinTilt")
#: The same three as GSI names them. It counts the azimuth anticlockwise from east.
GSI_DIRECTION = ("MetaData/cosazm_costilt", "MetaData/sinazm_costilt", "MetaData/sintilt")

_EARTH_RADIUS = 6371e3  # m, UFO's
_REFRACTION = 4 / 3
# The Met Office's former system had one factor for the height and another for the tilt.
_OPS_REFRACTION = (1.33, 1.3)


def beam_geometry(
    tilt: np.ndarray, azimuth: np.ndarray, distance: np.ndarray, antenna: np.ndarray, *, as_ops: bool = False
) -> dict[str, np.ndarray]:
    """The columns of `DIRECTION` and the height above sea level, from those of `SCAN`. NaN where any is missing."""
    for_height, for_tilt = _OPS_REFRACTION if as_ops else (_REFRACTION, _REFRACTION)
    tilt = np.where(np.isfinite(azimuth + distance + antenna), np.radians(tilt), np.nan)
    along = distance * np.cos(tilt)
    up = distance * np.sin(tilt)
    radius = for_height * _EARTH_RADIUS
    height = antenna + np.hypot(along, radius + up) - radius
    # The ground curves away, so the beam is steeper at the gate than at the antenna.
    local_tilt = tilt + np.arctan2(along, for_tilt * _EARTH_RADIUS + antenna + up)
    east = np.sin(np.radians(azimuth)) * np.cos(local_tilt)
    north = np.cos(np.radians(azimuth)) * np.cos(local_tilt)
    return {**dict(zip(DIRECTION, (east, north, np.sin(local_tilt)), strict=True)), HEIGHT: height}


def in_both_namings(geometry: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """The columns of `beam_geometry`, and its direction under GSI's names too, so that either operator reads it."""
    return geometry | {other: geometry[key] for key, other in zip(DIRECTION, GSI_DIRECTION, strict=True)}


def gate_position(
    latitude: np.ndarray, longitude: np.ndarray, tilt: np.ndarray, azimuth: np.ndarray, distance: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The latitude and longitude under gates, from their radar's. All angles are in degrees."""
    latitude, tilt, azimuth = np.radians(latitude), np.radians(tilt), np.radians(azimuth)
    arc = _REFRACTION * np.arctan2(distance * np.cos(tilt), _REFRACTION * _EARTH_RADIUS + distance * np.sin(tilt))
    sine = np.sin(latitude) * np.cos(arc) + np.cos(latitude) * np.sin(arc) * np.cos(azimuth)
    eastward = np.arctan2(np.sin(azimuth) * np.sin(arc) * np.cos(latitude), np.cos(arc) - np.sin(latitude) * sine)
    return np.degrees(np.arcsin(np.clip(sine, -1, 1))), (longitude + np.degrees(eastward)) % 360


def has_all(space: ObsSpace, keys: tuple[str, ...]) -> bool:
    return all(key in space for key in keys)


def with_gate_heights(space: ObsSpace) -> ObsSpace:
    """The same observations, with the height that follows from their scan if they have no column of heights."""
    if HEIGHT in space or not has_all(space, SCAN):
        return space
    height = beam_geometry(*map(space.optional, SCAN))[HEIGHT]
    return replace(space, columns={**space.columns, HEIGHT: height})
