"""Cloud liquid water over the sea, retrieved from the channels at 23.8 and 31.4 GHz."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from jedipy.fields.surface import SKIN_TEMPERATURE
from jedipy.observations.filters.data import FilterData, Quantity, Stage, Variable
from jedipy.observations.model_fields import WATER
from jedipy.observations.space import ObsSpace

#: The amount that stands for a retrieval that failed.
BAD = 1000.0
#: A surface is of one kind from this fraction on.
PURE = 0.99
_ZENITH = "MetaData/sensorZenithAngle"
_FROZEN_SEA = 272.15  # K
_WARMEST_BRIGHTNESS = 284.0  # K: the formula takes the logarithm of 285 K less the brightness temperature


@dataclass(frozen=True)
class CloudLiquidWater(Quantity):
    """kg m⁻², a component for each of the `groups` of brightness temperatures. Zero off the open sea.

    With `correct_observations`, the bias is first subtracted from those in ObsValue. HofX includes it already.
    """

    channels: tuple[int, int]  # at 23.8 and at 31.4 GHz
    groups: Sequence[str]
    correct_observations: bool = False
    defers_filter = True

    @property
    def stage(self) -> Stage:
        return Stage.POST if "HofX" in self.groups or self._subtracts_bias else Stage.PRIOR

    @property
    def _subtracts_bias(self) -> bool:
        return self.correct_observations and "ObsValue" in self.groups

    def check(self, space: ObsSpace) -> None:
        space.require(_ZENITH)
        for group in self.groups:
            self._brightness(group).check(space)

    def read(self, data: FilterData) -> np.ndarray:
        cos_zenith = np.cos(np.radians(data.space.optional(_ZENITH)))
        over_sea = data.surface(WATER) >= PURE
        unfrozen = data.surface(SKIN_TEMPERATURE) > _FROZEN_SEA
        amounts = []
        for group in self.groups:
            brightness = self._brightness(group).read(data).astype(float)
            if group == "ObsValue" and self._subtracts_bias:
                brightness -= self._brightness("ObsBiasData").read(data)
            amount = np.where(unfrozen, retrieve_liquid_water(brightness, cos_zenith), BAD)
            amounts.append(np.where(over_sea, amount, 0))
        return np.column_stack(amounts)

    def _brightness(self, group: str) -> Variable:
        return Variable(f"{group}/brightnessTemperature", self.channels)


def retrieve_liquid_water(brightness: np.ndarray, cos_zenith: np.ndarray) -> np.ndarray:
    """(location,) in kg m⁻² over open sea, or `BAD`. `brightness` is (location, 2), at 23.8 and 31.4 GHz, in K."""
    retrievable = np.isfinite(cos_zenith) & ((brightness > 0) & (brightness <= _WARMEST_BRIGHTNESS)).all(axis=1)
    amount = _liquid_water(np.where(retrievable[:, None], brightness, 0), cos_zenith)
    return np.where(retrievable, np.maximum(amount, 0), BAD)


def _liquid_water(brightness: np.ndarray, cos_zenith: np.ndarray) -> np.ndarray:
    """The regression of UFO's CLWRetMW, in kg m⁻². `brightness` is (location, 2), at 23.8 and 31.4 GHz, in K."""
    log_23, log_31 = np.log(285 - brightness).T
    offset = 8.240 - (2.622 - 1.846 * cos_zenith) * cos_zenith
    return cos_zenith * (offset + 0.754 * log_23 - 2.265 * log_31)


@dataclass(frozen=True)
class SymmetricCloud(Quantity):
    """The mean of the amounts retrieved from the observations and from H(x) (Liu et al. 2022, section 3.4)."""

    both: Quantity  # a `CloudLiquidWater` of two groups

    def read(self, data: FilterData) -> np.ndarray:
        amounts = self.both.read(data)
        return np.where((amounts >= BAD).any(axis=1), BAD, amounts.mean(axis=1))[:, None]
