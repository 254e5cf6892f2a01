"""Functions for the quality control of microwave radiances. Most have a component for each of their `channels`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from jedipy.observations.diagnostics import EMISSIVITY_JACOBIAN, SKIN_JACOBIAN, TRANSMITTANCES
from jedipy.observations.filters.data import FilterData, Quantity, Stage
from jedipy.observations.flags import Flag
from jedipy.observations.functions.cloud import PURE
from jedipy.observations.model_fields import FRACTIONS, SURFACE_GEOPOTENTIAL_HEIGHT, WATER
from jedipy.observations.space import LATITUDE

Instrument = Literal["amsua", "mhs"]

_AMSUA_WINDOW_CHANNELS = (1, 2, 3, 4, 5, 15)
#: By channel, the height of the ground in m above which its error grows. The others never see the ground.
_AMSUA_HIGH_GROUND = dict.fromkeys((1, 2, 3, 4, 5, 6, 15), 2000.0) | {7: 4000.0}
_MHS_HIGH_GROUND = 2000.0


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
        if self.instrument == "mhs":
            high_ground = [_MHS_HIGH_GROUND] * len(self.channels)
        else:
            high_ground = [_AMSUA_HIGH_GROUND.get(channel, np.inf) for channel in self.channels]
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
        is_pure = [data.surface(fraction) >= PURE for fraction in FRACTIONS]
        surface_type = np.select(is_pure, range(len(FRACTIONS)), default=len(FRACTIONS))[:, None]  # mixed comes last
        emissivity_jacobian = data.diagnostic(EMISSIVITY_JACOBIAN, self.channels)[:, :, 0]
        skin_jacobian = data.diagnostic(SKIN_JACOBIAN, self.channels)[:, :, 0]
        from_emissivity = np.take(self.emissivity_errors, surface_type) * abs(emissivity_jacobian)
        from_skin = np.take(self.temperature_errors, surface_type) * abs(skin_jacobian)
        observation_error = data.errors[:, data.channel_indices(self.channels)]
        return np.sqrt(1 + ((from_emissivity + from_skin) / observation_error) ** 2)


@dataclass(frozen=True)
class ErrorBound(Quantity):
    """The largest departure to accept: `threshold` times the `error` over the square of the `factors`.

    It is capped at `largest`, except for AMSU-A's window channels over the sea, where cloud makes errors large.
    """

    channels: Sequence[int]
    instrument: Instrument
    error: Quantity
    factors: Sequence[Quantity]
    largest: Sequence[float]
    threshold: float = 3.0
    stage = Stage.PRIOR

    def read(self, data: FilterData) -> np.ndarray:
        count = len(self.channels)
        factor = np.prod([factor.numbers(data, count) for factor in self.factors], axis=0)
        bound = self.threshold * self.error.numbers(data, count) / factor**2
        is_window = np.isin(self.channels, _AMSUA_WINDOW_CHANNELS) & (self.instrument == "amsua")
        over_sea = data.surface(WATER)[:, None] >= PURE
        return np.where(is_window & over_sea, bound, np.minimum(bound, self.largest))


@dataclass(frozen=True)
class InterChannelConsistency(Quantity):
    """For AMSU-A: 1 for channel 15 and for the channels below one of 4 to 6 that is in use but lost; else 0.

    A value is lost if it is rejected or passive, or has no error.
    """

    channels: Sequence[int]
    use_flags: Sequence[int]
    defers_filter = True

    def read(self, data: FilterData) -> np.ndarray:
        channels = np.array(self.channels)
        in_use = np.array(self.use_flags) >= 1
        sounding = channels[in_use & (channels >= 4) & (channels <= 6)]
        variables = data.channel_indices(sounding.tolist())
        is_lost = (data.flags[:, variables] != Flag.PASS) | np.isnan(data.errors[:, variables])
        highest_lost = (is_lost * sounding).max(axis=1, initial=0, keepdims=True)  # 0 if none is
        return ((channels < highest_lost) | ((channels == 15) & (highest_lost > 0))).astype(float)
