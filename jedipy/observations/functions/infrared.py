"""Functions for the quality control of infrared radiances."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from jedipy.observations.diagnostics import CLEAR_SKY_BRIGHTNESS, TRANSMITTANCES
from jedipy.observations.filters.data import FilterData, Quantity, Stage
from jedipy.observations.functions.radiance import HIGH_GROUND, is_passing
from jedipy.observations.model_fields import SURFACE_GEOPOTENTIAL_HEIGHT, WATER
from jedipy.observations.names import with_channels
from jedipy.observations.space import ObsSpace

SOLAR_ZENITH = "MetaData/solarZenithAngle"
_WAVENUMBER = "MetaData/sensorCentralWavenumber"
#: m⁻¹: reflected sunlight starts to matter at the first, and spoils a channel beyond the second.
SUNLIT_BAND = (2000e2, 2400e2)
_SUNSET = 89.0  # degrees from the zenith


def wavenumbers(data: FilterData, channels: Sequence[int]) -> np.ndarray:
    """In m⁻¹; broadcasts to (location, channel). The file's if it has them by location, else the operator's."""
    keys = with_channels(_WAVENUMBER, channels)
    if data.operator is None or keys[0] in data.space.columns or not data.space.source_count:
        return np.column_stack([data.space[key] for key in keys])
    return data.operator._wavenumbers(channels)


def is_sunlit_water(data: FilterData) -> np.ndarray:
    """(location, 1) true by day if there is any water in view."""
    return ((data.surface(WATER) > 0) & (data.space.optional(SOLAR_ZENITH) <= _SUNSET))[:, None]


@dataclass(frozen=True)
class SymmetricCloudImpact(Quantity):
    """K, for each channel: the mean of how far H(x) and the observation lie from the clear-sky H(x).

    With a `sigmoid` (slope per 100 K, midpoint in K), it is scaled by that function of the departure's size, but by
    no less than 0.1, so that a cloud that the model has right does not raise the error.
    """

    channels: Sequence[int]
    sigmoid: tuple[float, float] | None = None
    stage = Stage.POST

    def read(self, data: FilterData) -> np.ndarray:
        indices = data.channel_indices(self.channels)
        observed, simulated = data.space.values[:, indices], data.hofx[:, indices]
        clear = data.diagnostic(CLEAR_SKY_BRIGHTNESS, self.channels)[:, :, 0] + data.bias[:, indices]
        impact = (np.abs(simulated - clear) + np.abs(observed - clear)) / 2
        if self.sigmoid is None:
            return impact
        slope, midpoint = self.sigmoid
        departure = np.minimum(np.abs(observed - simulated), 100)
        return impact * np.maximum(expit(slope * (departure - midpoint) / 100), 0.1)


@dataclass(frozen=True)
class TopographyFactor(Quantity):
    """1 / √(1 - (1 - (Z0 / Z)⁴) τ) where the ground's height Z is above Z0, with τ the transmittance from it."""

    channels: Sequence[int]
    stage = Stage.POST

    def read(self, data: FilterData) -> np.ndarray:
        height = np.maximum(data.surface(SURFACE_GEOPOTENTIAL_HEIGHT), HIGH_GROUND)[:, None]
        from_ground = data.diagnostic(TRANSMITTANCES, self.channels)[:, :, 0]
        return (1 - (1 - (HIGH_GROUND / height) ** 4) * from_ground) ** -0.5


@dataclass(frozen=True)
class SunlightFactor(Quantity):
    """1 / √(1 - s τ cos θ) over sunlit water, where s rises from 0 to 1 across the `SUNLIT_BAND`; elsewhere 1.

    τ is the transmittance from the ground, and θ the sun's zenith angle.
    """

    channels: Sequence[int]
    stage = Stage.POST

    def check(self, space: ObsSpace) -> None:
        space.require(SOLAR_ZENITH)

    @np.errstate(divide="ignore")
    def read(self, data: FilterData) -> np.ndarray:
        start, end = SUNLIT_BAND
        share = (wavenumbers(data, self.channels) - start) / (end - start)
        cos_zenith = np.cos(np.radians(data.space.optional(SOLAR_ZENITH)))[:, None]
        glint = share * data.diagnostic(TRANSMITTANCES, self.channels)[:, :, 0] * np.maximum(cos_zenith, 0)
        return (1 - np.where(is_sunlit_water(data) & (share > 0) & (share <= 1), glint, 0)) ** -0.5


@dataclass(frozen=True)
class ErrorBound(Quantity):
    """The largest departure to accept: three times the `error` over the square of the `factors`, up to `largest`.

    For a value that is not passing it is the `error` itself.
    """

    channels: Sequence[int]
    error: Quantity
    factors: Sequence[Quantity]
    largest: Sequence[float]

    def read(self, data: FilterData) -> np.ndarray:
        count = len(self.channels)
        error = self.error.numbers(data, count)
        factor = np.prod([factor.numbers(data, count) for factor in self.factors], axis=0)
        return np.where(is_passing(data, self.channels), np.fmin(3 * error / factor**2, self.largest), error)
