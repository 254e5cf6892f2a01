"""The operators for surface stations and scatterometers."""

from __future__ import annotations

from datetime import datetime
from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from jedipy.config.observations.operators.base import OperatorSettings
from jedipy.config.observations.quantities import NamedSettings, VariableName
from jedipy.config.parsing.section import Section
from jedipy.observations.names import current_key
from jedipy.observations.operators.scatterometer import NeutralWind
from jedipy.observations.operators.station import LapseRate, SfcCorrected
from jedipy.observations.operators.surface_pressure import HUMIDITY_AT_2M, TEMPERATURE_AT_2M, SfcPCorrected

LevelHeights = Literal["height_above_mean_sea_level", "height", "geopotential_height"]
GroundHeight = Literal[
    "height_above_mean_sea_level_at_surface",
    "surface_altitude",
    "surface_geometric_height",
    "geopotential_height_at_surface",
    "surface_geopotential_height",
]
_METRES_PER_KM = 1000


class _StationSettings(OperatorSettings):
    geovar_geomz: LevelHeights | None = Field(default=None, alias="geovar_geomz")
    """With the next key, no effect: JEDI turns geopotential heights back into geometric ones."""
    geovar_sfc_geomz: GroundHeight | None = Field(default=None, alias="geovar_sfc_geomz")
    station_altitude: VariableName = Field(default="stationElevation", alias="station_altitude")
    """The variable of `MetaData` with the station's height."""


class SfcPCorrectedSettings(_StationSettings):
    name: Literal["SfcPCorrected"]
    da_psfc_scheme: Literal["UKMO", "WRFDA", "GSI"] = Field(default="UKMO", alias="da_psfc_scheme")
    """How the pressure is moved between the station and the model's surface."""

    def build(self, date: datetime) -> SfcPCorrected:
        return SfcPCorrected(self.da_psfc_scheme, elevation=f"MetaData/{self.station_altitude}")


class GslSettings(Section):
    temperature_lapse_rate_option: Literal["Local", "Constant", "NoAdjustment"] = "Local"
    """The lapse rate that takes the 2 m temperature to the station: the model's own, a constant, or none."""
    temperature_lapse_rate: float = 9.8
    """For `Constant`, in K/km."""
    temperature_local_lapse_rate_level: int = Field(default=5, ge=2)
    """`Local` is measured between the lowest level, number 1, and this one."""
    temperature_lapse_rate_threshold: bool = True
    """Keep `Local` between the next two, in K/km."""
    min_threshold: float = 0.5
    max_threshold: float = 10.0
    tlad_lapse_rate_option: Literal["MatchSimobs", "NoAdjustment"] = "MatchSimobs"
    """With `NoAdjustment`, the linear operator holds the lapse rate fixed."""
    tlad_spread_to_lowest_level: bool = False
    """No effect: unless it is analysed itself, the 2 m temperature always moves with the lowest level."""

    @model_validator(mode="after")
    def _has_a_range(self) -> Self:
        if self.min_threshold > self.max_threshold:
            raise ValueError("'min threshold' cannot be above 'max threshold'.")
        return self

    def lapse_rate(self) -> float | LapseRate:
        if self.temperature_lapse_rate_option == "NoAdjustment":
            return 0.0
        if self.temperature_lapse_rate_option == "Constant":
            return self.temperature_lapse_rate / _METRES_PER_KM
        bounds = (self.min_threshold / _METRES_PER_KM, self.max_threshold / _METRES_PER_KM)
        return LapseRate(
            self.temperature_local_lapse_rate_level - 1,
            bounds if self.temperature_lapse_rate_threshold else None,
            frozen=self.tlad_lapse_rate_option == "NoAdjustment",
        )


class ColumnSettings(NamedSettings):
    name: str
    """`Group/name`, in the observations' file. The name alone may stand for the whole block."""

    @field_validator("name")
    @classmethod
    def _has_a_group(cls, name: str) -> str:
        if "/" not in current_key(name):
            raise ValueError(f"'{name}' needs its group, as in ObsValue/{name}.")
        return current_key(name)


class SfcCorrectedSettings(_StationSettings):
    name: Literal["SfcCorrected"]
    """[Pressure, temperature, humidity and wind](observations.md#sfccorrected) at a station."""
    correction_scheme_to_use: Literal["UKMO", "WRFDA", "GSL"] = "WRFDA"
    """Humidity and wind need `GSL`."""
    gsl_parameters: GslSettings = GslSettings()
    """For temperature in the scheme `GSL`."""
    observed_temperature_variable: ColumnSettings | None = None
    """The station's temperature, for pressure: by default `ObsValue/airTemperatureAt2M`."""
    observed_specific_humidity_variable: ColumnSettings | None = None
    """By default `ObsValue/specificHumidityAt2M`."""

    def build(self, date: datetime) -> SfcCorrected:
        temperature = self.observed_temperature_variable
        humidity = self.observed_specific_humidity_variable
        return SfcCorrected(
            self.correction_scheme_to_use,
            lapse_rate=self.gsl_parameters.lapse_rate(),
            elevation=f"MetaData/{self.station_altitude}",
            temperature=temperature.name if temperature else TEMPERATURE_AT_2M,
            humidity=humidity.name if humidity else HUMIDITY_AT_2M,
        )


class NeutralWindSettings(OperatorSettings):
    name: Literal["ScatwindNeutralMetOffice"]
    """A [scatterometer's](observations.md#scatterometers) neutral wind at 10 m."""
    surface_type_check: bool = Field(default=True, alias="surface_type_check")
    """Give no H(x) where `MetaData/surfaceQualifier` is not the next number."""
    surface_type_sea: int = Field(default=0, alias="surface_type_sea")

    def build(self, date: datetime) -> NeutralWind:
        return NeutralWind(self.surface_type_sea if self.surface_type_check else None)
