"""The functions for the quality control of infrared radiances."""

from __future__ import annotations

from datetime import datetime
from typing import Annotated

from pydantic import ConfigDict, Field

from jedipy.config.observations.functions.channels import ByChannel, Numbers
from jedipy.config.observations.functions.radiance import BySurface
from jedipy.config.observations.functions.stand_ins import ReadsErrors, ReadsHofX
from jedipy.config.observations.quantities import QuantitySettings
from jedipy.config.parsing.values import OneOrMany
from jedipy.observations.filters.data import Quantity, Variable
from jedipy.observations.functions import infrared, infrared_retrievals, radiance

Flags = Annotated[tuple[int, ...], OneOrMany]


class CloudImpactSettings(ByChannel):
    model_config = ConfigDict(title="SymmCldImpactIR")
    scale_by_omb: bool = Field(default=False, alias="scale by omb")
    """Scale it by a sigmoid of the departure's size, from 0.1 to 1."""
    slope: float = Field(default=10.0, alias="sigmoid constant 1")
    """The sigmoid's slope, per 100 K."""
    midpoint: float = Field(default=10.0, alias="sigmoid constant 2")
    """The departure in K at which it is one half."""

    def build(self, date: datetime) -> Quantity:
        return infrared.SymmetricCloudImpact(self.numbers, (self.slope, self.midpoint) if self.scale_by_omb else None)


class SunlightSettings(ByChannel):
    model_config = ConfigDict(title="ObsErrorFactorWavenumIR")

    def build(self, date: datetime) -> Quantity:
        return infrared.SunlightFactor(self.numbers)


class _WithErrors(ReadsErrors, ByChannel):
    errors: Numbers | None = Field(default=None, alias="error parameter vector")
    """Each channel's error before any inflation, in K. By default the file's."""

    def _error(self) -> Quantity:
        if self.errors is None:
            return Variable("ObsError/brightnessTemperature", self.numbers)
        return radiance.ChannelErrors(self.errors)


class InfraredBoundSettings(_WithErrors):
    model_config = ConfigDict(title="ObsErrorBoundIR")
    idle_keys = ("sensor",)  # UFO does not read it
    per_channel = ("errors", "obserr_bound_max")
    obserr_bound_latitude: QuantitySettings
    obserr_bound_transmittop: QuantitySettings
    obserr_bound_max: Numbers
    """The cap for each channel, in K."""

    def build(self, date: datetime) -> Quantity:
        factors = [self.obserr_bound_latitude.build(date), self.obserr_bound_transmittop.build(date)]
        return infrared.ErrorBound(self.numbers, self._error(), factors, self.obserr_bound_max)


class CloudDetectionSettings(ReadsHofX, _WithErrors):
    model_config = ConfigDict(title="CloudDetectMinResidualIR")
    per_channel = ("errors", "use_flag", "use_flag_clddet")
    use_flag: Flags
    """For each channel. One with a negative flag is also cloudy if it peaks at or below the cloud."""
    use_flag_clddet: Flags
    """For each channel. The cloud is fitted to those with an odd, positive flag."""
    obserr_dtempf: BySurface
    """The largest skin temperature error over sea, land, ice, snow and mixed surfaces. The sea's is 3 K anyway."""

    def build(self, date: datetime) -> Quantity:
        fitted = [flag > 0 and flag % 2 == 1 for flag in self.use_flag_clddet]
        monitored = [flag < 0 for flag in self.use_flag]
        return infrared_retrievals.MinimumResidualCloud(
            self.numbers, fitted, monitored, self.obserr_dtempf, self._error()
        )


class SeaTemperatureSettings(ReadsHofX, _WithErrors):
    model_config = ConfigDict(title="NearSSTRetCheckIR")
    idle_keys = ("obserr_demisf", "obserr_dtempf")  # UFO does not read them
    per_channel = ("errors", "use_flag")
    use_flag: Flags
    """For each channel; 1 is in use."""

    def build(self, date: datetime) -> Quantity:
        in_use = [flag >= 1 for flag in self.use_flag]
        return infrared_retrievals.SeaTemperatureCheck(self.numbers, in_use, self._error() if self.errors else None)
