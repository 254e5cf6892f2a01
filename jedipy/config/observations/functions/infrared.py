"""The functions for the quality control of infrared radiances."""

from __future__ import annotations

from datetime import datetime

from pydantic import ConfigDict, Field

from jedipy.config.observations.functions.channels import ByChannel
from jedipy.observations.filters.data import Quantity
from jedipy.observations.functions import infrared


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
