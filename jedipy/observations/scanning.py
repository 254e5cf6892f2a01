"""How made-up instruments look at the earth. Angles are degrees, and azimuths run clockwise from north."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from jedipy.geometry.sphere import EARTH_RADIUS, east_north, inner, point_at, unit
from jedipy.radiation.sensor import Polarisation, Sensor

GEOSTATIONARY_RADIUS = 42164e3  # m
_WIDEST_GEOSTATIONARY_ZENITH = 65.0
_TURNING_WITH_THE_SCAN = (Polarisation.VERTICAL_AT_NADIR, Polarisation.HORIZONTAL_AT_NADIR, Polarisation.ROTATING)
_J2000 = 946_728_000  # noon of 1 January 2000, in seconds since 1970


class Scanning(ABC):
    """The orbit of a low satellite is not followed: it may be anywhere, heading anywhere."""

    #: Metres above the ground, if the way of scanning settles that.
    height: float | None = None

    def coverage(self, points: np.ndarray) -> np.ndarray:
        """1 at the points (n, 3) that it sees, and else 0."""
        return np.ones(len(points))

    @abstractmethod
    def zenith(self, latitude: np.ndarray, longitude: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Of the satellite, from these places. Negative in the first half of a scan across the track."""

    def azimuth(self, latitude: np.ndarray, longitude: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return rng.uniform(0, 360, len(latitude))


@dataclass(frozen=True)
class CrossTrack(Scanning):
    widest_zenith: float = 55.0

    def __str__(self) -> str:
        return f"across the track, to a zenith angle of {self.widest_zenith:g}°"

    def zenith(self, latitude: np.ndarray, longitude: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return np.round(rng.uniform(-self.widest_zenith, self.widest_zenith, len(latitude)), 2)


@dataclass(frozen=True)
class Conical(Scanning):
    incidence: float = 53.0

    def __str__(self) -> str:
        return f"conically, at a zenith angle of {self.incidence:g}°"

    def zenith(self, latitude: np.ndarray, longitude: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return np.full(len(latitude), self.incidence)


@dataclass(frozen=True)
class Geostationary(Scanning):
    longitude: float
    height = GEOSTATIONARY_RADIUS - EARTH_RADIUS

    def __str__(self) -> str:
        return f"from a geostationary orbit at {self.longitude:g}°E"

    def coverage(self, points: np.ndarray) -> np.ndarray:
        return 1.0 * (inner(points, self._seen_from(points)) > np.cos(np.radians(_WIDEST_GEOSTATIONARY_ZENITH)))

    def zenith(self, latitude: np.ndarray, longitude: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return self._angles(latitude, longitude)[0]

    def azimuth(self, latitude: np.ndarray, longitude: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return self._angles(latitude, longitude)[1]

    def _angles(self, latitude: np.ndarray, longitude: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        points = point_at(np.radians(latitude), np.radians(longitude))
        return _zenith_and_azimuth(latitude, longitude, self._seen_from(points))

    def _seen_from(self, points: np.ndarray) -> np.ndarray:
        satellite = GEOSTATIONARY_RADIUS * point_at(np.zeros(1), np.radians([self.longitude]))
        return unit(satellite - EARTH_RADIUS * points)


def usual_scanning(sensor: Sensor) -> Scanning:
    """A mirror that scans across the track turns the polarisation, and a conical scan does not.

    Nothing in an infrared sensor's files tells whether it is geostationary.
    """
    if sensor.band == "infrared" or np.isin(sensor.polarisation, _TURNING_WITH_THE_SCAN).any():
        return CrossTrack()
    return Conical()


def solar_angles(
    latitude: np.ndarray, longitude: np.ndarray, seconds: float | np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The sun's zenith angle and azimuth at a time since 1970, by the Astronomical Almanac's short formulas."""
    days = (seconds - _J2000) / 86400
    anomaly = np.radians(357.528 + 0.9856003 * days)
    ecliptic = np.radians(280.461 + 0.9856474 * days + 1.915 * np.sin(anomaly) + 0.020 * np.sin(2 * anomaly))
    obliquity = np.radians(23.4393 - 4e-7 * days)
    declination = np.arcsin(np.sin(obliquity) * np.sin(ecliptic))
    right_ascension = np.arctan2(np.cos(obliquity) * np.sin(ecliptic), np.cos(ecliptic))
    sidereal_time = np.radians(15 * (18.697374558 + 24.06570982441908 * days))
    return _zenith_and_azimuth(latitude, longitude, point_at(declination, right_ascension - sidereal_time))


def _zenith_and_azimuth(
    latitude: np.ndarray, longitude: np.ndarray, direction: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Of unit vectors (n, 3) or (3,), seen from these places."""
    place = np.radians(latitude, dtype=float), np.radians(longitude, dtype=float)
    east, north, up = (inner(axis, direction) for axis in (*east_north(*place), point_at(*place)))
    return np.degrees(np.arctan2(np.hypot(east, north), up)), np.degrees(np.arctan2(east, north)) % 360
