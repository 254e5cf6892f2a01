"""Tests and error factors for microwave sounders in cloud and rain, as GSI has them and UFO took them over."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from jedipy.observations.diagnostics import CLEAR_SKY_BRIGHTNESS, CLOUD_COVER, EMISSIVITY_JACOBIAN
from jedipy.observations.filters.data import FilterData, Quantity, Stage, Variable
from jedipy.observations.flags import Flag
from jedipy.observations.functions.cloud import BAD, PURE
from jedipy.observations.functions.sounders import Sounder
from jedipy.observations.model_fields import LAND, WATER, WIND_SPEED_10M
from jedipy.observations.names import with_channels
from jedipy.observations.space import ObsSpace

_BRIGHTNESS = "brightnessTemperature"
# A missing value counts as far too cold, as JEDI's mark for one does, and so fails the tests that read it.
_MISSING = -1e30
#: The largest error of the emissivity that a departure off the sea may imply, at 23.8, 31.4, 50.3 and 89 GHz.
_EMISSIVITY_LIMITS = (0.020, 0.015, 0.035, 0.015)
_ATMS_AT_165 = 17
_SCAN_BIAS = ("constant", "sensorScanAngle", *(f"sensorScanAngle_order_{order}" for order in (2, 3, 4)))


@dataclass(frozen=True)
class HydrometeorCheck(Quantity):
    """1 for the channels of a sounder that rain, thick cloud or a wrong emissivity spoil, and 0 for the rest.

    `cloud_water` is the amount retrieved from the observations. UFO also has a test of the sea's emissivity, but
    its measure is never positive, so it never fails.
    """

    channels: Sequence[int]
    sounder: Sounder
    cloud_water: Quantity
    stage = Stage.POST

    def check(self, space: ObsSpace) -> None:
        space.indices(with_channels(_BRIGHTNESS, self._tested))

    @property
    def _tested(self) -> list[int]:
        sounder = self.sounder
        return [1, 2, 3, sounder.at_52_8, sounder.at_53_6, sounder.at_54_4, sounder.at_89]

    def read(self, data: FilterData) -> np.ndarray:
        sounder, indices = self.sounder, data.channel_indices(self._tested)
        values = np.nan_to_num(data.space.values[:, indices], nan=_MISSING)
        departure = dict(zip(self._tested, (values - data.hofx[:, indices]).T, strict=True))
        over_sea = data.surface(WATER) > PURE

        scattering = np.where(over_sea, self._scattering(data, values[:, 0], departure), 0.8)
        is_raining = scattering**2 + (departure[sounder.at_54_4] / 0.8) ** 2 >= 1
        retrieval_failed = self.cloud_water.numbers(data)[:, 0] > BAD - 1
        is_raining |= over_sea & (retrieval_failed | self._is_cooled_by_cloud(data))
        has_thick_cloud = 0.6**2 + (departure[sounder.at_52_8] / 1.8) ** 2 > 0.5
        ground_is_hidden = ~over_sea & (has_thick_cloud | self._has_wrong_emissivity(data, departure))

        spoilt = is_raining[:, None] & sounder.sees_rain(self.channels)
        spoilt |= ground_is_hidden[:, None] & sounder.sees_cloud(self.channels)
        return spoilt.astype(float)

    def _scattering(self, data: FilterData, at_23_ghz: np.ndarray, departure: dict[int, np.ndarray]) -> np.ndarray:
        """The departure of `ScatteringIndex`, to first order, in units of 10 K."""
        corrected = at_23_ghz - sum(data.bias_term(name, [1])[:, 0] for name in _SCAN_BIAS if data.has_bias_term(name))
        index = (2.41 - 0.0098 * corrected) * departure[1] + 0.454 * departure[2] - departure[self.sounder.at_89]
        return np.maximum(index / 10, 0)

    def _is_cooled_by_cloud(self, data: FilterData) -> np.ndarray:
        """As in JEDI, only where the model has cloud: elsewhere CRTM hands it no clear-sky value."""
        channel = self.sounder.at_53_6
        is_cloudy = data.diagnostic(CLOUD_COVER, [channel])[:, 0, 0] > 0 if CLOUD_COVER in data.diagnostics else True
        return is_cloudy & (_cloud_effect(data, channel) < -0.5)

    def _has_wrong_emissivity(self, data: FilterData, departure: dict[int, np.ndarray]) -> np.ndarray:
        channels = [1, 2, 3, self.sounder.at_89]
        by_emissivity = data.diagnostic(EMISSIVITY_JACOBIAN, channels)[:, :, 0]
        sizes = np.abs(np.column_stack([departure[channel] for channel in channels]))
        return ((by_emissivity > 0) & (sizes > by_emissivity * _EMISSIVITY_LIMITS)).any(axis=1)


class HydrometeorCheckAtms(HydrometeorCheck):
    """It also distrusts all but open sea and bare land, and finds ice over the sea, which scatters more at 165 GHz."""

    @property
    def _tested(self) -> list[int]:
        return [*super()._tested, _ATMS_AT_165]

    def read(self, data: FilterData) -> np.ndarray:
        over_sea = data.surface(WATER) > PURE
        is_mixed = ~over_sea & (data.surface(LAND) <= PURE)
        contrast = over_sea * np.abs(_cloud_effect(data, self.sounder.at_89) - _cloud_effect(data, _ATMS_AT_165))
        spoilt = (is_mixed | (contrast > 15))[:, None] & self.sounder.sees_rain(self.channels)
        spoilt |= (contrast > 10)[:, None] & (np.array(self.channels) >= self.sounder.at_89)
        return np.maximum(super().read(data), spoilt)


def _cloud_effect(data: FilterData, channel: int) -> np.ndarray:
    """(location,) the observation less the bias and the clear-sky H(x), in K."""
    index = data.channel_indices([channel])[0]
    observed = np.nan_to_num(data.space.values[:, index], nan=_MISSING)
    return observed - data.bias[:, index] - data.diagnostic(CLEAR_SKY_BRIGHTNESS, [channel])[:, 0, 0]


@dataclass(frozen=True)
class ScatteringIndex(Quantity):
    """K by which 89 GHz is colder than 23.8 and 31.4 GHz predict, for each of the `groups`. Zero off the open sea.

    With `correct_observations`, the bias is first subtracted from those in ObsValue.
    """

    channels: tuple[int, int, int]  # at 23.8, 31.4 and 89 GHz
    groups: Sequence[str]
    correct_observations: bool = False
    stage = Stage.POST

    def check(self, space: ObsSpace) -> None:
        for group in self.groups:
            self._brightness(group).check(space)

    def read(self, data: FilterData) -> np.ndarray:
        over_sea = data.surface(WATER) >= PURE
        indices = []
        for group in self.groups:
            brightness = self._brightness(group).read(data).astype(float)
            if group == "ObsValue" and self.correct_observations:
                brightness -= self._brightness("ObsBiasData").read(data)
            at_23, at_31, at_89 = brightness.T
            index = -113.2 + (2.41 - 0.0049 * at_23) * at_23 + 0.454 * at_31 - at_89
            indices.append(np.where(over_sea & (index > 0), index, 0))
        return np.column_stack(indices)

    def _brightness(self, group: str) -> Variable:
        return Variable(f"{group}/{_BRIGHTNESS}", self.channels)


@dataclass(frozen=True)
class CloudMatch(Quantity):
    """0 over the open sea where just one of two amounts of cloud water is above a channel's `thresholds`; else 1."""

    observed: Quantity
    simulated: Quantity
    thresholds: Sequence[float]  # kg m⁻²
    stage = Stage.PRIOR

    def read(self, data: FilterData) -> np.ndarray:
        observed, simulated = self.observed.numbers(data), self.simulated.numbers(data)
        thresholds = np.array(self.thresholds)
        disagree = ((observed - thresholds) * (simulated - thresholds) < 0) & (np.abs(observed - simulated) >= 0.005)
        return np.where(disagree & (data.surface(WATER)[:, None] > PURE), 0.0, 1.0)


@dataclass(frozen=True)
class SituationFactor(Quantity):
    """√(1 + (extra / σo)²) for the channels that see cloud over the open sea, and 1 for the rest.

    The extra error is the departure if the clouds do not `match`, and multiples of the `error` that grow with the
    wind, with the difference of the two amounts of cloud water and with the `scattering` index. Without `error` it is
    the file's, or else the `clear_sky_errors`.
    """

    channels: Sequence[int]
    sounder: Sounder
    observed_cloud: Quantity
    simulated_cloud: Quantity
    scattering: Quantity
    match: Quantity
    clear_sky_errors: Sequence[float]
    error: Quantity | None = None
    stage = Stage.POST

    @np.errstate(divide="ignore", invalid="ignore")
    def read(self, data: FilterData) -> np.ndarray:
        indices = data.channel_indices(self.channels)
        wind = data.surface(WIND_SPEED_10M)[:, None]
        misplaced_cloud = np.abs(self.observed_cloud.numbers(data) - self.simulated_cloud.numbers(data))
        multiple = np.minimum(0.002 * wind**2, 0.5)
        multiple += np.minimum(13 * misplaced_cloud, 3.5)
        multiple += np.clip(1.5 * (self.scattering.numbers(data) - 9), 0, 2.5)
        mismatch = 1 - self.match.numbers(data, len(indices)).prod(axis=1, keepdims=True)
        departures = data.space.values[:, indices] - data.hofx[:, indices]
        extra = mismatch * np.abs(departures) + multiple * self._error(data, indices)

        applies = (data.surface(WATER)[:, None] >= PURE) & self.sounder.sees_cloud(self.channels)
        applies &= (data.flags[:, indices] == Flag.PASS) & np.isfinite(data.errors[:, indices])
        return np.where(applies, np.sqrt(1 + (extra / data.errors[:, indices]) ** 2), 1.0)

    def _error(self, data: FilterData, indices: list[int]) -> np.ndarray:
        if self.error is not None:
            return self.error.numbers(data, len(indices))
        in_file = data.space.errors[:, indices]
        return np.where(np.isnan(in_file), self.clear_sky_errors, in_file)
