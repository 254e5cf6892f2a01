"""The functions for the quality control of radiances."""

from __future__ import annotations

from datetime import datetime
from typing import Annotated, ClassVar, Self

from pydantic import ConfigDict, Field, field_validator, model_validator

from jedipy.config.observations.functions.channels import ByChannel, Numbers, instrument_of
from jedipy.config.observations.functions.stand_ins import ReadsErrors
from jedipy.config.observations.quantities import FunctionSettings, QuantitySettings
from jedipy.config.parsing.values import NotNegative, OneOrMany, Positive
from jedipy.observations.filters.data import Quantity
from jedipy.observations.functions import infrared, radiance
from jedipy.observations.functions.sounders import SOUNDERS

BySurface = Annotated[tuple[NotNegative, ...], Field(min_length=5, max_length=5)]


_MICROWAVE = ("amsua", "atms", "mhs")
_INFRARED = ("abi", "ahi", "airs", "avhrr3", "crisfsr", "iasi", "seviri")


class _BySensor(ByChannel):
    instruments: ClassVar[tuple[str, ...]] = _MICROWAVE

    sensor: str
    """An AMSU-A, an ATMS or an MHS, such as `amsua_n19`."""

    @field_validator("sensor")
    @classmethod
    def _is_known(cls, sensor: str) -> str:
        if instrument_of(sensor) not in cls.instruments:
            raise ValueError(f"this function knows {', '.join(cls.instruments)}, not '{sensor}'.")
        return sensor


class UseFlagSettings(ByChannel):
    model_config = ConfigDict(title="ChannelUseflagCheckRad")
    idle_keys = ("sensor",)  # UFO does not read it
    per_channel = ("use_flag",)
    use_flag: Annotated[tuple[int, ...], OneOrMany]
    """For each channel; 1 is in use."""
    passive_bc: bool = Field(default=False, alias="use passive_bc")
    """A flag of -1 counts as 1."""

    def build(self, date: datetime) -> Quantity:
        return radiance.UseFlags([1 if self.passive_bc and flag == -1 else flag for flag in self.use_flag])


class LatitudeSettings(FunctionSettings):
    model_config = ConfigDict(title="ObsErrorFactorLatRad")
    latitude_parameters: tuple[float, ...] = Field(min_length=4, max_length=4)
    """a, b, c and d."""

    def build(self, date: datetime) -> Quantity:
        return radiance.LatitudeFactor(self.latitude_parameters)


class TopTransmittanceSettings(ByChannel):
    model_config = ConfigDict(title="ObsErrorFactorTransmitTopRad")
    idle_keys = ("sensor",)  # UFO does not read it

    def build(self, date: datetime) -> Quantity:
        return radiance.TopTransmittanceFactor(self.numbers)


class TopographySettings(ReadsErrors, _BySensor):
    model_config = ConfigDict(title="ObsErrorFactorTopoRad")
    instruments = (*_MICROWAVE, *_INFRARED)
    sensor: str
    """An AMSU-A, ATMS, MHS, ABI, AHI, AIRS, AVHRR3, CrIS-FSR, IASI or SEVIRI, such as `amsua_n19`."""

    def build(self, date: datetime) -> Quantity:
        if instrument_of(self.sensor) in _INFRARED:
            return infrared.TopographyFactor(self.numbers)
        return radiance.TopographyFactor(self.numbers, instrument_of(self.sensor))


class SurfaceJacobianSettings(ReadsErrors, ByChannel):
    model_config = ConfigDict(title="ObsErrorFactorSurfJacobianRad")
    sensor: str | None = None
    """JEDI's; no effect."""
    obserr_demisf: BySurface
    """The emissivity's error over sea, land, ice, snow and mixed surfaces."""
    obserr_dtempf: BySurface
    """The skin temperature's error over the same, in K."""

    def build(self, date: datetime) -> Quantity:
        return radiance.SurfaceJacobianFactor(self.numbers, self.obserr_demisf, self.obserr_dtempf)


class ErrorBoundSettings(ReadsErrors, _BySensor):
    model_config = ConfigDict(title="ObsErrorBoundMW")
    per_channel = ("obserr_bound_max", "errors")
    obserr_function: QuantitySettings | None = None
    """The error."""
    errors: Numbers | None = Field(default=None, alias="error parameter vector")
    """In its place, an error for each channel. The cap then holds everywhere."""
    obserr_bound_latitude: QuantitySettings
    obserr_bound_transmittop: QuantitySettings
    obserr_bound_topo: QuantitySettings
    obserr_bound_max: Numbers
    """The cap for each channel, in K."""
    threshold: Positive = 3.0
    """Multiplies the error."""

    @model_validator(mode="after")
    def _has_an_error(self) -> Self:
        if self.obserr_function is None and self.errors is None:
            raise ValueError("give 'obserr_function' or 'error parameter vector'.")
        return self

    def build(self, date: datetime) -> Quantity:
        factors = [
            f.build(date) for f in (self.obserr_bound_latitude, self.obserr_bound_transmittop, self.obserr_bound_topo)
        ]
        instrument = instrument_of(self.sensor)
        if self.obserr_function is None or self.errors is not None:
            error: Quantity = radiance.ChannelErrors(self.errors or ())
            all_sky = None
        else:
            error = self.obserr_function.build(date)
            all_sky = instrument if instrument in SOUNDERS else None
        return radiance.ErrorBound(self.numbers, all_sky, error, factors, self.obserr_bound_max, self.threshold)


class InterChannelSettings(ReadsErrors, _BySensor):
    model_config = ConfigDict(title="InterChannelConsistencyCheck")
    per_channel = ("use_flag",)
    use_flag: Annotated[tuple[int, ...], OneOrMany]
    """For each channel; 1 is in use."""
    passive_bc: bool = Field(default=False, alias="use passive_bc")
    """Flags of -1 and 0 count as in use."""

    def build(self, date: datetime) -> Quantity:
        in_use = [flag >= (-1 if self.passive_bc else 1) for flag in self.use_flag]
        return radiance.InterChannelConsistency(self.numbers, instrument_of(self.sensor), in_use)
