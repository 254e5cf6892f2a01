"""The radiance that sunlit carbon dioxide adds near 4.3 µm, where the upper air is out of local equilibrium.

It is a regression on the mean temperatures of two slabs of air, tabulated by the secants of the sensor and the sun
(CRTM_NLTECorrection.f90).
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from jedipy.radiation.columns import Atmosphere, View


@dataclass(frozen=True, eq=False)
class NonLte:
    top_pressure: np.ndarray  # (slab,), Pa
    bottom_pressure: np.ndarray
    coldest: np.ndarray  # (slab,), K: the range of mean temperatures for which the regression was made
    warmest: np.ndarray
    usual: np.ndarray  # for a column that does not hold the slab
    sensor_secants: np.ndarray
    solar_secants: np.ndarray
    coefficients: np.ndarray  # (solar secant, sensor secant, 1 + slab, channel)

    def select(self, positions: np.ndarray) -> NonLte | None:
        """For the channels at these positions, unless none of them is affected."""
        coefficients = self.coefficients[..., positions]
        return replace(self, coefficients=coefficients) if coefficients.any() else None

    def radiance(self, air: Atmosphere, view: View) -> tuple[np.ndarray, np.ndarray]:
        """The addition (profile, channel), and its derivative by temperature (profile, layer, channel)."""
        by_day = view.solar_zenith <= 90
        sun = _linear_weights(self.solar_secants, 1 / view.solar_cosine) * by_day[:, None]
        sensor = _linear_weights(self.sensor_secants, 1 / view.cosine)
        coefficients = np.tensordot(sun[:, :, None] * sensor[:, None], self.coefficients, axes=2)

        levels = air.level_pressure[..., None]
        touches = (levels[:, :-1] > self.top_pressure) & (levels[:, 1:] <= self.bottom_pressure)
        is_held = (levels[:, -1] <= self.top_pressure) & (levels[:, 0] >= self.bottom_pressure)
        shares = touches / np.maximum(touches.sum(axis=1, keepdims=True), 1)  # (profile, layer, slab)
        mean = np.einsum("pks,pk->ps", shares, air.temperature)
        used = np.where(is_held, np.clip(mean, self.coldest, self.warmest), self.usual)

        added = coefficients[:, 0] + np.einsum("ps,psc->pc", used, coefficients[:, 1:])
        return added, (shares * (used == mean)[:, None]) @ coefficients[:, 1:]


def _linear_weights(grid: np.ndarray, values: np.ndarray) -> np.ndarray:
    """(value, grid point), constant beyond the ends."""
    return np.stack([np.interp(values, grid, unit) for unit in np.eye(len(grid))], axis=1)
