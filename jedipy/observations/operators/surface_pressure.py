"""Station pressure, where the station is not on the model's terrain."""

from __future__ import annotations

import logging
from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass
from typing import Literal

import numpy as np

from jedipy.errors import InputError
from jedipy.fields import variables as v
from jedipy.fields.findings import Finding
from jedipy.jacobian.sparse import SparseJacobian
from jedipy.observations import remoteness, wrong_units
from jedipy.observations.constants import GRAVITY, LAPSE_RATE, R_DRY
from jedipy.observations.geovals import GeoVaLs, LevelWeights
from jedipy.observations.operators.air_layer import SENSIBLE, VIRTUAL, AirLayer, virtual_or_sensible
from jedipy.observations.operators.base import LevelOperator
from jedipy.observations.operators.surface_layer import FREE_AIR_HEIGHT, jacobian_of
from jedipy.observations.space import ELEVATION, ObsSpace

log = logging.getLogger(__name__)

TEMPERATURE_AT_2M = "ObsValue/airTemperatureAt2M"
HUMIDITY_AT_2M = "ObsValue/specificHumidityAt2M"


@dataclass(frozen=True)
class SfcPCorrected(LevelOperator):
    """Surface pressure ps, corrected for the height between the model's terrain and the station.

    In "UKMO" and "WRFDA", H(x) = po - pc + ps, where pc is the observed pressure po moved to the model's surface.
    The first takes the temperature of the air in between from the model at 2000 m, the second from the lowest level
    and the station's own report. Without po, H(x) = ps. As in JEDI, their linear operator is that of `Identity`.

    "GSI" moves ps to the station instead, and its linear operator is the exact derivative.

    `elevation` is the column with the station's height. Where that is missing, H(x) = ps.
    """

    scheme: Literal["UKMO", "WRFDA", "GSI"] = "UKMO"
    _: KW_ONLY
    elevation: str = ELEVATION

    def __post_init__(self) -> None:
        if self.scheme not in ("UKMO", "WRFDA", "GSI"):
            raise InputError(f"SfcPCorrected's scheme must be 'UKMO', 'WRFDA' or 'GSI', not {self.scheme!r}.")

    def check(self, space: ObsSpace) -> None:
        if space.variables != ("stationPressure",):
            raise InputError(
                f"SfcPCorrected simulates stationPressure alone, but '{space.name}' has {', '.join(space.variables)}."
            )
        if self.elevation not in space:
            raise InputError(f"{space.source} has no {self.elevation}, which SfcPCorrected needs. Use Identity.")

    def _coordinate_findings(self, space: ObsSpace) -> Iterable[Finding]:
        return wrong_units.elevation_in_kilometres(space)

    def _warn_of_use(self, model: GeoVaLs, space: ObsSpace, used: np.ndarray) -> None:
        comm = space.geometry.comm
        distance = np.abs(space.optional(self.elevation) - model.at(space.locations, v.SURFACE_HEIGHT))
        text = "off the model's terrain. So large a correction for height can be wrong by hectopascals. "
        remoteness.warn_of_distance(space, used, distance, remoteness.FAR, text + remoteness.REJECT_STATIONS)
        count = comm.sum(int((used[:, 0] & np.isnan(distance)).sum()))
        if count and comm.is_root:
            log.warning(
                f"'{space.name}' uses {count} stationPressure without {self.elevation}, as if they were measured on "
                f"the model's terrain. {remoteness.REJECT_STATIONS}"
            )

    def _levels(self, model: GeoVaLs, space: ObsSpace) -> LevelWeights:
        return LevelWeights.lowest(space.locations)

    def _simulate(self, model: GeoVaLs, space: ObsSpace) -> np.ndarray:
        if self.scheme == "GSI":
            return self._air_layer(model, space).pressure_at_station[:, None]
        observed = space.values[:, 0]
        surface_pressure = model.at(space.locations, v.SURFACE_PRESSURE)
        terrain = model.at(space.locations, v.SURFACE_HEIGHT)
        terrain_above_station = terrain - space[self.elevation]
        with np.errstate(invalid="ignore", divide="ignore", over="ignore"):  # an absurd elevation fails as NaN
            if self.scheme == "UKMO":
                ratio = _met_office_ratio(model, space, surface_pressure, terrain_above_station)
            else:
                at_station = self._station_temperature(model, space)
                ratio = _wrfda_ratio(model, space, terrain, terrain_above_station, at_station)
        correction = np.where(np.isnan(observed + terrain_above_station), 0.0, observed * (1 - ratio))
        return (surface_pressure + correction)[:, None]

    def _linearize(self, model: GeoVaLs, space: ObsSpace, rows: np.ndarray, layout: v.Layout) -> SparseJacobian:
        if self.scheme != "GSI":
            return super()._linearize(model, space, rows, layout)
        return jacobian_of(self._air_layer(model, space).derivative(), model, space, rows[:, 0], layout)

    def _air_layer(self, model: GeoVaLs, space: ObsSpace) -> AirLayer:
        return AirLayer(model, space, space.optional(self.elevation), self._station_temperature(model, space))

    def _station_temperature(self, model: GeoVaLs, space: ObsSpace) -> np.ndarray:
        """(location,) the virtual temperature at the station, or NaN to use only the model's."""
        if self.scheme == "GSI":
            return virtual_or_sensible(space)
        return _reported_temperature(space, VIRTUAL, SENSIBLE, "ObsValue/specificHumidity")


@dataclass(frozen=True, kw_only=True)
class StationPressure(SfcPCorrected):
    """The part of `SfcCorrected` that succeeds `SfcPCorrected`. "GSI" is the scheme that it calls GSL.

    The station's air is that of the columns `temperature` and `humidity`. In "UKMO" and "WRFDA", a station without
    an elevation has no H(x).
    """

    temperature: str = TEMPERATURE_AT_2M
    humidity: str = HUMIDITY_AT_2M

    def _warn(self, space: ObsSpace) -> None:
        has_others = VIRTUAL in space.columns or SENSIBLE in space.columns
        if self.scheme != "UKMO" and has_others and not self._has_temperature(space) and space.geometry.comm.is_root:
            log.warning(
                f"'{space.name}': SfcCorrected reads the station's temperature from {self.temperature}, and takes "
                "the model's for lack of it. 'observed temperature variable' names another."
            )

    def _simulate(self, model: GeoVaLs, space: ObsSpace) -> np.ndarray:
        hofx = super()._simulate(model, space)
        return hofx if self.scheme == "GSI" else np.where(np.isnan(space[self.elevation])[:, None], np.nan, hofx)

    @property
    def _virtual(self) -> str | None:
        """The column that comes before the default `temperature`."""
        return f"{VIRTUAL}At2M" if self.temperature == TEMPERATURE_AT_2M else None

    def _has_temperature(self, space: ObsSpace) -> bool:
        return self.temperature in space.columns or self._virtual in space.columns

    def _station_temperature(self, model: GeoVaLs, space: ObsSpace) -> np.ndarray:
        virtual = _reported_temperature(space, self._virtual, self.temperature, self.humidity)
        if self.scheme == "GSI":
            return np.where(np.isnan(virtual), space.optional(self.temperature), virtual)
        return virtual if self._has_temperature(space) else model.at(space.locations, v.VIRTUAL_TEMPERATURE)


def _reported_temperature(space: ObsSpace, virtual: str | None, sensible: str, humidity: str) -> np.ndarray:
    """(location,) the virtual temperature. As in JEDI, the columns that give it are chosen once for the file."""
    if virtual and virtual in space.columns:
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
    aloft = model.bracket(locations, v.HEIGHT, np.full(len(space), FREE_AIR_HEIGHT), "linear")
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
