"""The functions for the quality control of microwave radiances."""

from __future__ import annotations

from datetime import datetime
from typing import Annotated

from pydantic import ConfigDict, Field, field_validator

from jedipy.config.observations.functions.channels import ByChannel, Numbers, instrument_of
from jedipy.config.observations.quantities import FunctionSettings, QuantitySettings
from jedipy.config.parsing.values import NotNegative, OneOrMany, Positive
from jedipy.observations.filters.data import Quantity
from jedipy.observations.functions import radiance

BySurface = Annotated[tuple[NotNegative, ...], Field(min_length=5, max_length=5)]


class _BySensor(ByChannel):
    sensor: str
    """An AMSU-A or an MHS, such as `amsua_n19`."""

    @field_validator("sensor")
    @classmethod
    def _is_known(cls, sensor: str) -> str:
        if instrument_of(sensor) not in ("amsua", "mhs"):
            raise ValueError(f"this function knows AMSU-A and MHS, not '{sensor}'.")
        return sensor


class UseFlagSettings(ByChannel):
    model_config = ConfigDict(title="ChannelUseflagCheckRad")
    per_channel = ("use_flag",)
    use_flag: Annotated[tuple[int, ...], OneOrMany]
    """For each channel; 1 is in use."""

    def build(self, date: datetime) -> Quantity:
        return radiance.UseFlags(self.use_flag)


class LatitudeSettings(FunctionSettings):
    model_config = ConfigDict(title="ObsErrorFactorLatRad")
    latitude_parameters: tuple[float, ...] = Field(min_length=4, max_length=4)
    """a, b, c and d."""

    def build(self, date: datetime) -> Quantity:
        return radiance.LatitudeFactor(self.latitude_parameters)


class TopTransmittanceSettings(ByChannel):
    model_config = ConfigDict(title="ObsErrorFactorTransmitTopRad")

    def build(self, date: datetime) -> Quantity:
        return radiance.TopTransmittanceFactor(self.numbers)


class TopographySettings(_BySensor):
    model_config = ConfigDict(title="ObsErrorFactorTopoRad")

    def build(self, date: datetime) -> Quantity:
        return radiance.TopographyFactor(self.numbers, instrument_of(self.sensor))


class SurfaceJacobianSettings(ByChannel):
    model_config = ConfigDict(title="ObsErrorFactorSurfJacobianRad")
    sensor: str | None = None
    """JEDI's; no effect."""
    obserr_demisf: BySurface
    """The emissivity's error over sea, land, ice, snow and mixed surfaces."""
    obserr_dtempf: BySurface
    """The skin temperature's error over the same, in K."""

    def build(self, date: datetime) -> Quantity:
        return radiance.SurfaceJacobianFactor(self.numbers, self.obserr_demisf, self.obserr_dtempf)


class ErrorBoundSettings(_BySensor):
    model_config = ConfigDict(title="ObsErrorBoundMW")
    per_channel = ("obserr_bound_max",)
    obserr_function: QuantitySettings
    """The error."""
    obserr_bound_latitude: QuantitySettings
    obserr_bound_transmittop: QuantitySettings
    obserr_bound_topo: QuantitySettings
    obserr_bound_max: Numbers
    """The cap for each channel, in K."""
    threshold: Positive = 3.0
    """Multiplies the error."""

    def build(self, date: datetime) -> Quantity:
        factors = [
            f.build(date) for f in (self.obserr_bound_latitude, self.obserr_bound_transmittop, self.obserr_bound_topo)
        ]
        error, instrument = self.obserr_function.build(date), instrument_of(self.sensor)
        return radiance.ErrorBound(self.numbers, instrument, error, factors, self.obserr_bound_max, self.threshold)


class InterChannelSettings(UseFlagSettings):
    model_config = ConfigDict(title="InterChannelConsistencyCheck")
    sensor: str
    """An AMSU-A, such as `amsua_n19`."""

    @field_validator("sensor")
    @classmethod
    def _is_amsua(cls, sensor: str) -> str:
        if instrument_of(sensor) != "amsua":
            raise ValueError(f"this function knows AMSU-A, not '{sensor}'.")
        return sensor

    def build(self, date: datetime) -> Quantity:
        return radiance.InterChannelConsistency(self.numbers, self.use_flag)
