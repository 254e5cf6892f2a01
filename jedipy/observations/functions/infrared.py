"""Functions for the quality control of infrared radiances."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from jedipy.observations.diagnostics import CLEAR_SKY_BRIGHTNESS
from jedipy.observations.filters.data import FilterData, Quantity, Stage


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
