"""Station pressure, where the station is not on the model's terrain."""

from __future__ import annotations

import logging
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from jedipy.errors import InputError
from jedipy.fields import variables as v
from jedipy.fields.findings import Finding
from jedipy.observations import remoteness, wrong_units
from jedipy.observations.constants import GRAVITY, LAPSE_RATE, R_DRY
from jedipy.observations.geovals import GeoVaLs, LevelWeights
from jedipy.observations.operators.base import LevelOperator
from jedipy.observations.space import ELEVATION, ObsSpace

log = logging.getLogger(__name__)

_FREE_AIR_HEIGHT = 2000.0  # m: above the daily cycle of the boundary layer


@dataclass(frozen=True)
class SfcPCorrected(LevelOperator):
    """H(x) = po - pc + ps, where pc is the observed pressure po moved from the station to the model's surface.

    "UKMO" takes the temperature of the air between them from the model at 2000 m; "WRFDA" from
    the lowest level and the station's own report. Without po or the station's elevation, H(x) = ps.
    As in JEDI, the linear operator is that of `Identity`.
    """

    scheme: Literal["UKMO", "WRFDA"] = "UKMO"

    def __post_init__(self) -> None:
        if self.scheme not in ("UKMO", "WRFDA"):
            raise InputError(f"SfcPCorrected's scheme must be 'UKMO' or 'WRFDA', not {self.scheme!r}.")

    def check(self, space: ObsSpace) -> None:
        name = type(self).__name__
        if space.variables != ("stationPressure",):
            raise InputError(
                f"{name} simulates stationPressure alone, but '{space.name}' has {', '.join(space.variables)}."
            )
        if ELEVATION not in space:
            raise InputError(f"{space.source} has no {ELEVATION}, which {name} needs. Use Identity.")

    def _coordinate_findings(self, space: ObsSpace) -> Iterable[Finding]:
        return wrong_units.elevation_in_kilometres(space)

    def _warn_of_use(self, model: GeoVaLs, space: ObsSpace, used: np.ndarray) -> None:
        comm = space.geometry.comm
        distance = remoteness.off_terrain(model, space)
        text = "off the model's terrain. So large a correction for height can be wrong by hectopascals. "
        remoteness.warn_of_distance(space, used, distance, remoteness.FAR, text + remoteness.REJECT_STATIONS)
        count = comm.sum(int((used[:, 0] & np.isnan(distance)).sum()))
        if count and comm.is_root:
            log.warning(
                f"'{space.name}' uses {count} stationPressure without {ELEVATION}, as if they were measured on the "
                f"model's terrain. {remoteness.REJECT_STATIONS}"
            )

    def _levels(self, model: GeoVaLs, space: ObsSpace) -> LevelWeights:
        return LevelWeights.lowest(space.locations)

    def _simulate(self, model: GeoVaLs, space: ObsSpace) -> np.ndarray:
        observed = space.values[:, 0]
        surface_pressure = model.at(space.locations, v.SURFACE_PRESSURE)
        terrain = model.at(space.locations, v.SURFACE_HEIGHT)
        terrain_above_station = terrain - space[ELEVATION]
        with np.errstate(invalid="ignore", divide="ignore", over="ignore"):  # an absurd elevation fails as NaN
            if self.scheme == "UKMO":
                ratio = _met_office_ratio(model, space, surface_pressure, terrain_above_station)
            else:
                at_station = self._station_temperature(model, space)
                ratio = _wrfda_ratio(model, space, terrain, terrain_above_station, at_station)
        correction = np.where(np.isnan(observed + terrain_above_station), 0.0, observed * (1 - ratio))
        return (surface_pressure + correction)[:, None]

    def _station_temperature(self, model: GeoVaLs, space: ObsSpace) -> np.ndarray:
        """(location,) the virtual temperature at the station, or NaN to use only the model's."""
        return _reported_temperature(space, "")


@dataclass(frozen=True)
class SfcCorrected(SfcPCorrected):
    """JEDI's successor to `SfcPCorrected`, for station pressure.

    A station without an elevation has no H(x), and "WRFDA" reads the variables whose names end in At2M.
    """

    def _warn(self, space: ObsSpace) -> None:
        unread = self.scheme == "WRFDA" and _has_temperature(space, "") and not _has_temperature(space, "At2M")
        if unread and space.geometry.comm.is_root:
            log.warning(
                f"'{space.name}': SfcCorrected reads the station's temperature from ObsValue/virtualTemperatureAt2M "
                "or airTemperatureAt2M, and takes the model's for lack of them. SfcPCorrected reads this file's."
            )

    def _simulate(self, model: GeoVaLs, space: ObsSpace) -> np.ndarray:
        return np.where(np.isnan(space[ELEVATION])[:, None], np.nan, super()._simulate(model, space))

    def _station_temperature(self, model: GeoVaLs, space: ObsSpace) -> np.ndarray:
        if _has_temperature(space, "At2M"):
            return _reported_temperature(space, "At2M")
        return model.at(space.locations, v.VIRTUAL_TEMPERATURE)


def _has_temperature(space: ObsSpace, suffix: str) -> bool:
    return any(f"ObsValue/{name}{suffix}" in space.columns for name in ("virtualTemperature", "airTemperature"))


def _reported_temperature(space: ObsSpace, suffix: str) -> np.ndarray:
    """(location,) the virtual temperature. As in JEDI, the variables that give it are chosen once for the file."""
    virtual = f"ObsValue/virtualTemperature{suffix}"
    sensible = f"ObsValue/airTemperature{suffix}"
    humidity = f"ObsValue/specificHumidity{suffix}"
    if virtual in space.columns:
        return space.optional(virtual)
    if humidity in space.columns:
        return space.optional(sensible) * (1 + 0.608 * space.optional(humidity))
    return space.optional(sensible)


def _met_office_ratio(
    model: GeoVaLs, space: ObsSpace, surface_pressure: np.ndarray, terrain_above_station: np.ndarray
) -> np.ndarray:
    """pc / po, in air with the standard lapse rate and the model's virtual temperature at 2000 m."""
    locations = space.locations
    exponent = R_DRY * LAPSE_RATE / GRAVITY
    aloft = model.bracket(locations, v.HEIGHT, np.full(len(space), _FREE_AIR_HEIGHT), "linear")
    pressure_aloft = model.at(locations, v.PRESSURE, aloft)
    virtual_aloft = model.at(locations, v.VIRTUAL_TEMPERATURE, aloft)
    virtual_at_surface = virtual_aloft * (surface_pressure / pressure_aloft) ** exponent
    return (virtual_at_surface / (virtual_at_surface + LAPSE_RATE * terrain_above_station)) ** (1 / exponent)


def _wrfda_ratio(
    model: GeoVaLs, space: ObsSpace, terrain: np.ndarray, terrain_above_station: np.ndarray, at_station: np.ndarray
) -> np.ndarray:
    """pc / po by the hypsometric equation, with the mean virtual temperature of the station and the model's surface."""
    above_ground = model.at(space.locations, v.HEIGHT) - terrain
    at_surface = model.at(space.locations, v.VIRTUAL_TEMPERATURE) + LAPSE_RATE * above_ground
    mean = np.where(np.isnan(at_station), at_surface, (at_surface + at_station) / 2)
    return np.exp(-GRAVITY * terrain_above_station / (R_DRY * mean))
