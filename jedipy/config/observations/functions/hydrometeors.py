"""The functions that test microwave sounders for cloud and rain, or raise their errors there."""

from __future__ import annotations

from datetime import datetime
from typing import Annotated, Literal

from pydantic import ConfigDict, Field, field_validator

from jedipy.config.observations.functions.channels import ByChannel, Numbers, instrument_of
from jedipy.config.observations.functions.stand_ins import ReadsBias, ReadsErrors, ReadsHofX
from jedipy.config.observations.quantities import QuantitySettings
from jedipy.config.parsing.values import OneOrMany
from jedipy.observations.filters.data import Quantity
from jedipy.observations.functions import hydrometeors
from jedipy.observations.functions.sounders import SOUNDERS


class HydrometeorCheckAmsuaSettings(ReadsBias, ReadsHofX, ByChannel):
    model_config = ConfigDict(title="HydrometeorCheckAMSUA")
    per_channel = ("obserr_clearsky",)
    clwret_function: QuantitySettings
    """The cloud water retrieved from the observations."""
    obserr_clearsky: Numbers | None = None
    """No effect, in JEDI either."""
    obserr_function: QuantitySettings | None = None
    """No effect, in JEDI either."""

    def build(self, date: datetime) -> Quantity:
        return hydrometeors.HydrometeorCheck(self.numbers, SOUNDERS["amsua"], self.clwret_function.build(date))


class HydrometeorCheckAtmsSettings(HydrometeorCheckAmsuaSettings):
    model_config = ConfigDict(title="HydrometeorCheckATMS")

    def build(self, date: datetime) -> Quantity:
        return hydrometeors.HydrometeorCheckAtms(self.numbers, SOUNDERS["atms"], self.clwret_function.build(date))


class ScatteringSettings(ReadsBias):
    model_config = ConfigDict(title="SCATRetMW")
    scatret_ch238: int
    """The number of the channel at 23.8 GHz."""
    scatret_ch314: int
    """The number of the channel at 31.4 GHz."""
    scatret_ch890: int
    """The number of the channel at 89 GHz."""
    scatret_types: Annotated[tuple[str, ...], OneOrMany] = Field(min_length=1, max_length=2)
    """The groups to retrieve from, such as `ObsValue` or `HofX`."""
    bias_application: Literal["HofX", "ObsValue"] = "HofX"
    """With `ObsValue`, the bias is subtracted from the observations."""

    def build(self, date: datetime) -> Quantity:
        channels = (self.scatret_ch238, self.scatret_ch314, self.scatret_ch890)
        return hydrometeors.ScatteringIndex(channels, self.scatret_types, self.bias_application == "ObsValue")


class CloudMatchSettings(ByChannel):
    model_config = ConfigDict(title="CLWMatchIndexMW")
    per_channel = ("clwret_clearsky",)
    clwobs_function: QuantitySettings
    """The cloud water retrieved from the observations."""
    clwbkg_function: QuantitySettings
    """That from H(x)."""
    clwret_clearsky: Numbers
    """For each channel, the amount up to which the sky counts as clear."""

    def build(self, date: datetime) -> Quantity:
        observed, simulated = self.clwobs_function.build(date), self.clwbkg_function.build(date)
        return hydrometeors.CloudMatch(observed, simulated, self.clwret_clearsky)


class SituationSettings(ReadsErrors, ReadsHofX, ByChannel):
    model_config = ConfigDict(title="ObsErrorFactorSituDependMW")
    per_channel = ("obserr_clearsky",)
    sensor: str
    """An AMSU-A or an ATMS, such as `amsua_n19`."""
    clwobs_function: QuantitySettings
    """The cloud water retrieved from the observations."""
    clwbkg_function: QuantitySettings
    """That from H(x)."""
    scatobs_function: QuantitySettings
    """The observations' scattering index."""
    clwmatchidx_function: QuantitySettings
    obserr_function: QuantitySettings | None = None
    """The error of which the extra error is a multiple. By default the file's."""
    obserr_clearsky: Numbers
    """Stands in where the file has no error."""

    @field_validator("sensor")
    @classmethod
    def _is_known(cls, sensor: str) -> str:
        if instrument_of(sensor) not in SOUNDERS:
            raise ValueError(f"this function knows AMSU-A and ATMS, not '{sensor}'.")
        return sensor

    def build(self, date: datetime) -> Quantity:
        return hydrometeors.SituationFactor(
            self.numbers,
            SOUNDERS[instrument_of(self.sensor)],
            self.clwobs_function.build(date),
            self.clwbkg_function.build(date),
            self.scatobs_function.build(date),
            self.clwmatchidx_function.build(date),
            self.obserr_clearsky,
            self.obserr_function.build(date) if self.obserr_function else None,
        )
