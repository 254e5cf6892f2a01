"""The functions that retrieve cloud from microwave radiances."""

from __future__ import annotations

from datetime import datetime
from typing import Annotated, Literal

from pydantic import ConfigDict, Field

from jedipy.config.observations.functions.stand_ins import ReadsBias
from jedipy.config.parsing.values import OneOrMany
from jedipy.observations.filters.data import Quantity
from jedipy.observations.functions import cloud
from jedipy.observations.space import ValueType


class CloudSettings(ReadsBias):
    model_config = ConfigDict(title="CLWRetMW")
    clwret_ch238: int
    """The number of the channel at 23.8 GHz."""
    clwret_ch314: int
    """The number of the channel at 31.4 GHz."""
    clwret_types: Annotated[tuple[str, ...], OneOrMany] = Field(min_length=1)
    """The groups to retrieve from, such as `ObsValue` or `HofX`."""
    bias_application: Literal["HofX", "ObsValue"] = "HofX"
    """With `ObsValue`, the bias is subtracted from the observations."""

    def build(self, date: datetime) -> Quantity:
        return self._retrieval(self.clwret_types)

    def _retrieval(self, groups: tuple[str, ...]) -> cloud.CloudLiquidWater:
        channels = (self.clwret_ch238, self.clwret_ch314)
        return cloud.CloudLiquidWater(channels, groups, self.bias_application == "ObsValue")


class SymmetricCloudSettings(CloudSettings):
    model_config = ConfigDict(title="CLWRetSymmetricMW")
    clwret_types: Annotated[tuple[str, ...], OneOrMany] = Field(("ObsValue", "HofX"), min_length=2, max_length=2)
    """The two groups whose retrievals are averaged."""

    def build(self, date: datetime) -> Quantity:
        return cloud.SymmetricCloud(self._with_stand_ins(self._retrieval(self.clwret_types)))

    def _build_as(self, kind: ValueType, date: datetime) -> Quantity:
        return self.build(date)
