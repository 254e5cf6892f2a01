"""The air above a model's top, as CRTM adds it (CRTM_Atmosphere.f90).

Layers of the standard atmosphere fill the space up to 0.005 hPa. Each field is then shifted by one constant, so that
the lowest added layer lies on the line, in ln p, through the model's top two layers.
"""

import numpy as np

from jedipy.radiation import standard_atmosphere as standard
from jedipy.radiation.columns import Atmosphere

_LOG_PRESSURE = np.log(standard.PRESSURE)
_COLDEST = 50.0  # K: thin top layers can draw a line that ends below absolute zero


def added_layer_count(top_pressure: np.ndarray) -> np.ndarray:
    # A top that is given as 0.005 hPa in single precision needs no sliver of air above it.
    return np.searchsorted(standard.PRESSURE[:-1], top_pressure * (1 - 1e-6))


class Extension:
    """The `air` up to space, of columns that all need the same number of added layers."""

    def __init__(self, own: Atmosphere) -> None:
        self._layers = own.temperature.shape[1]
        self._top = own.level_pressure[:, -1]
        self._added = int(added_layer_count(self._top[0]))
        self._follows: dict[str, np.ndarray] = {}
        if not self._added:
            self.air = own
            return

        levels = self._standard_levels(standard.PRESSURE)
        levels[:, 0] = self._top
        pressure = np.diff(levels) / np.diff(np.log(levels))
        # How far the lowest added layer lies beyond the top one, in steps from the one below that.
        self._below_top = max(self._layers - 2, 0)
        step = np.log(own.pressure[:, -1] / own.pressure[:, self._below_top])
        beyond = np.log(pressure[:, 0] / own.pressure[:, -1])
        self._reach = np.divide(beyond, step, out=np.zeros(len(step)), where=step != 0)

        self.air = Atmosphere(
            np.hstack([own.level_pressure, levels[:, 1:]]),
            np.hstack([own.pressure, pressure]),
            self._extended("temperature", own.temperature, standard.TEMPERATURE, least=_COLDEST),
            self._extended("mixing_ratio", own.mixing_ratio, standard.MIXING_RATIO),
            {gas: self._extended(gas, values, standard.TRACE_GASES[gas]) for gas, values in own.trace_gases.items()},
        )

    def backward(self, name: str, by_field: np.ndarray) -> np.ndarray:
        """Adds to the derivatives (profile, layer, channel) of the model's top two layers those of the added ones.

        `name` is "temperature", "mixing_ratio" or a trace gas.
        """
        if self._added:
            by_shift = np.einsum("pk,pkc->pc", self._follows[name], by_field[:, self._layers :])
            by_field[:, self._layers - 1] += (1 + self._reach[:, None]) * by_shift
            by_field[:, self._below_top] -= self._reach[:, None] * by_shift
        return by_field

    def _standard_levels(self, values: np.ndarray) -> np.ndarray:
        """(profile, level) from the model's top upwards."""
        levels = np.empty((len(self._top), self._added + 1))
        levels[:, 0] = np.interp(np.log(self._top), _LOG_PRESSURE, values)
        levels[:, 1:] = values[self._added - 1 :: -1]
        return levels

    def _extended(self, name: str, own: np.ndarray, standard_values: np.ndarray, least: float = 0.0) -> np.ndarray:
        levels = self._standard_levels(standard_values)
        layers = (levels[:, :-1] + levels[:, 1:]) / 2
        on_line = own[:, -1] + self._reach * (own[:, -1] - own[:, self._below_top])
        shifted = layers + (on_line - layers[:, 0])[:, None]
        self._follows[name] = (shifted >= least).astype(float)
        return np.hstack([own, np.maximum(shifted, least)])
