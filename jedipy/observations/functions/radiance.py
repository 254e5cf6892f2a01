"""Functions for the quality control of radiances. Most have a component for each of their `channels`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from jedipy.observations.diagnostics import EMISSIVITY_JACOBIAN, SKIN_JACOBIAN, TRANSMITTANCES
from jedipy.observations.filters.data import FilterData, Quantity, Stage
from jedipy.observations.flags import Flag
from jedipy.observations.functions.cloud import PURE
from jedipy.observations.functions.sounders import SOUNDERS
from jedipy.observations.model_fields import FRACTIONS, SURFACE_GEOPOTENTIAL_HEIGHT, WATER
from jedipy.observations.space import LATITUDE

Instrument = Literal["amsua", "atms", "mhs"]

#: The height of the ground in m above which errors grow.
HIGH_GROUND = 2000.0
_HIGH_GROUND_AT_54_9_GHZ = 4000.0
_ATMS_BOUND_IN_CLOUD = 10.0  # K
#: The channels whose loss takes others with it, and the channels beyond the oxygen band that it takes.
_LINKED_CHANNELS = {
    "amsua": ((4, 5, 6), (15,)),
    "atms": ((4, 5, 6, 7), (16, 17, 18)),
    "mhs": ((2, 3, 4, 5), (1, 2, 3, 4, 5)),
}


def surface_kinds(data: FilterData) -> np.ndarray:
    """(location,) 0 to 4 for sea, land, ice, snow and mixed surfaces."""
    is_pure = [data.surface(fraction) >= PURE for fraction in FRACTIONS]
    return np.select(is_pure, range(len(FRACTIONS)), default=len(FRACTIONS))


def is_passing(data: FilterData, channels: Sequence[int]) -> np.ndarray:
    """(location, channel) false for a value that is rejected or passive, or has no error."""
    indices = data.channel_indices(channels)
    return (data.flags[:, indices] == Flag.PASS) & ~np.isnan(data.errors[:, indices])


@dataclass(frozen=True)
class ChannelErrors(Quantity):
    """The same error for a channel at every location, in K."""

    errors: Sequence[float]

    def read(self, data: FilterData) -> np.ndarray:
        return np.broadcast_to(np.array(self.errors, float), (len(data.space), len(self.errors)))


@dataclass(frozen=True)
class UseFlags(Quantity):
    """The same number for a channel at every location."""

    flags: Sequence[int]

    def read(self, data: FilterData) -> np.ndarray:
        return np.broadcast_to(np.array(self.flags, float), (len(data.space), len(self.flags)))


@dataclass(frozen=True)
class LatitudeFactor(Quantity):
    """1 / √(b (c |φ| + d)) where |φ| < a, in degrees, and 1 elsewhere."""

    parameters: Sequence[float]  # a, b, c, d

    @np.errstate(divide="ignore", invalid="ignore")
    def read(self, data: FilterData) -> np.ndarray:
        a, b, c, d = self.parameters
        latitude = np.abs(data.space.optional(LATITUDE))
        return np.where(latitude < a, (b * (c * latitude + d)) ** -0.5, 1.0)[:, None]


@dataclass(frozen=True)
class TopTransmittanceFactor(Quantity):
    """1 / √τ of the top layer, which is large for a channel that sees above the model."""

    channels: Sequence[int]
    stage = Stage.POST

    @np.errstate(divide="ignore", invalid="ignore")
    def read(self, data: FilterData) -> np.ndarray:
        return data.diagnostic(TRANSMITTANCES, self.channels)[:, :, -1] ** -0.5


@dataclass(frozen=True)
class TopographyFactor(Quantity):
    """√(Z / Z0) where the surface's geopotential height Z is above the channel's Z0, and 1 elsewhere."""

    channels: Sequence[int]
    instrument: Instrument
    stage = Stage.PRIOR
    defers_filter = True

    def read(self, data: FilterData) -> np.ndarray:
        high_ground = np.full(len(self.channels), HIGH_GROUND)
        if sounder := SOUNDERS.get(self.instrument):
            high_ground[~sounder.sees_rain(self.channels)] = np.inf
            high_ground[np.equal(self.channels, sounder.at_54_9)] = _HIGH_GROUND_AT_54_9_GHZ
        height = data.surface(SURFACE_GEOPOTENTIAL_HEIGHT)[:, None]
        return np.sqrt(np.maximum(height / high_ground, 1))


@dataclass(frozen=True)
class SurfaceJacobianFactor(Quantity):
    """√(1 + (δε |∂Tb/∂ε| + δT |∂Tb/∂Tskin|)² / σo²), with δε and δT for sea, land, ice, snow and mixed surfaces."""

    channels: Sequence[int]
    emissivity_errors: Sequence[float]
    temperature_errors: Sequence[float]
    stage = Stage.POST

    @np.errstate(divide="ignore", invalid="ignore")
    def read(self, data: FilterData) -> np.ndarray:
        surface_type = surface_kinds(data)[:, None]
        emissivity_jacobian = data.diagnostic(EMISSIVITY_JACOBIAN, self.channels)[:, :, 0]
        skin_jacobian = data.diagnostic(SKIN_JACOBIAN, self.channels)[:, :, 0]
        from_emissivity = np.take(self.emissivity_errors, surface_type) * abs(emissivity_jacobian)
        from_skin = np.take(self.temperature_errors, surface_type) * abs(skin_jacobian)
        observation_error = data.errors[:, data.channel_indices(self.channels)]
        return np.sqrt(1 + ((from_emissivity + from_skin) / observation_error) ** 2)


@dataclass(frozen=True)
class ErrorBound(Quantity):
    """The largest departure to accept: `threshold` times the `error` over the square of the `factors`.

    It is capped at `largest`. Cloud makes errors large over the sea, so there the window channels of an `all_sky`
    sounder have no cap (AMSU-A) or one of 10 K (ATMS).
    """

    channels: Sequence[int]
    all_sky: Instrument | None
    error: Quantity
    factors: Sequence[Quantity]
    largest: Sequence[float]
    threshold: float = 3.0
    stage = Stage.PRIOR

    def read(self, data: FilterData) -> np.ndarray:
        count = len(self.channels)
        factor = np.prod([factor.numbers(data, count) for factor in self.factors], axis=0)
        bound = self.threshold * self.error.numbers(data, count) / factor**2
        capped = np.minimum(bound, self.largest)
        if self.all_sky is None:
            return capped
        in_cloud = (data.surface(WATER)[:, None] >= PURE) & SOUNDERS[self.all_sky].sees_cloud(self.channels)
        return np.where(in_cloud, np.minimum(bound, _ATMS_BOUND_IN_CLOUD) if self.all_sky == "atms" else bound, capped)


@dataclass(frozen=True)
class InterChannelConsistency(Quantity):
    """1 for the channels that go with a sounding channel that is `in_use` but not passing; else 0.

    Those are the channels below it, and the ones at and just above 89 GHz. Of MHS they are all.
    """

    channels: Sequence[int]
    instrument: Instrument
    in_use: Sequence[bool]
    defers_filter = True

    def read(self, data: FilterData) -> np.ndarray:
        channels = np.array(self.channels)
        watched, followers = _LINKED_CHANNELS[self.instrument]
        sounding = channels[np.isin(channels, watched) & self.in_use]
        is_lost = ~is_passing(data, sounding.tolist())
        highest_lost = (is_lost * sounding).max(axis=1, initial=0, keepdims=True)  # 0 if none is
        return ((channels < highest_lost) | (np.isin(channels, followers) & (highest_lost > 0))).astype(float)
