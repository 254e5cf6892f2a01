"""Gas optical depths from the built-in spectroscopy.

The `tables` give depths at a few frequencies in each passband. A channel's depth is then the one that yields the
band's mean transmittance from every level to space along the line of sight, which is also what ODPS is fitted to.
"""

import numpy as np

from jedipy.compute.threads import kernel
from jedipy.radiation.columns import EARTH_RADIUS, Atmosphere, View
from jedipy.radiation.exponential import exponentiate
from jedipy.radiation.gases.tables import SCALE_HEIGHT, GasTable, gas_table
from jedipy.radiation.radiometers import Channel
from jedipy.radiation.stages import AirGradient

# Nothing deeper is seen, and exp of much more would underflow.
_DEEPEST_PATH = 500.0


class BuiltinGases:
    """A `GasModel` of oxygen, nitrogen and water vapour. Its tables are made when they are first needed."""

    def __init__(self, channels: tuple[Channel, ...]) -> None:
        self.channels = channels

    def absorption(self, air: Atmosphere, view: View, altitude: np.ndarray, *, jacobians: bool) -> "BandAbsorption":
        return BandAbsorption(gas_table(self.channels), air, view)


class BandAbsorption:
    def __init__(self, table: GasTable, air: Atmosphere, view: View) -> None:
        self._table, self._cosine = table, view.cosine
        path = -np.diff(air.level_pressure, axis=1) * _secant(air, view)
        self._transmittance, self._on_temperature, self._on_mixing_ratio = table.optical_depths(
            air.pressure, path, air.temperature, air.mixing_ratio
        )
        # All transmittances run from a layer's bottom to space.
        _minus_sum_from_top(self._transmittance)
        exponentiate(self._transmittance, -_DEEPEST_PATH)
        self._band_mean = np.empty((*path.shape, table.channel[-1] + 1))
        _band_sums(self._transmittance, table.channel, table.weight, self._band_mean)
        band_path = np.log(self._band_mean) * -self._cosine[:, None, None]
        self.depth = band_path.copy()
        self.depth[:, :-1] -= band_path[:, 1:]
        np.maximum(self.depth, 0, out=self.depth)  # against rounding

    def backward(self, by_depth: np.ndarray, *, past_limits: bool = False) -> AirGradient:
        by_band_path = by_depth.copy()
        by_band_path[:, 1:] -= by_depth[:, :-1]
        by_band_path *= self._cosine[:, None, None] / self._band_mean
        by_temperature, by_mixing_ratio = np.empty(by_depth.shape), np.empty(by_depth.shape)
        slopes = (self._on_temperature, self._on_mixing_ratio)
        nodes = (self._table.channel, self._table.weight)
        _differentiate(by_band_path, self._transmittance, *slopes, *nodes, by_temperature, by_mixing_ratio)
        return AirGradient(by_temperature, by_mixing_ratio, {})


def _secant(air: Atmosphere, view: View) -> np.ndarray:
    """(profile, layer). On a round Earth a straight ray is nearer to the vertical at height than at the ground."""
    height = SCALE_HEIGHT * np.log(np.maximum(air.level_pressure[:, :1] / air.pressure, 1))
    sine = np.sin(np.radians(view.zenith))[:, None] * EARTH_RADIUS / (EARTH_RADIUS + height)
    return 1 / np.sqrt(1 - sine**2)


@kernel
def _minus_sum_from_top(values: np.ndarray) -> None:
    profiles, layers, nodes = values.shape
    for p in range(profiles):
        total = np.zeros(nodes)
        for k in range(layers - 1, -1, -1):
            layer = values[p, k]
            for n in range(nodes):
                total[n] -= layer[n]
                layer[n] = total[n]


@kernel
def _band_sums(values: np.ndarray, channel: np.ndarray, weight: np.ndarray, out: np.ndarray) -> None:
    """(profile, layer, node) to (profile, layer, channel)."""
    profiles, layers, nodes = values.shape
    for p in range(profiles):
        source, target = values[p], out[p]
        target[:] = 0.0
        for n in range(nodes):
            c, share = np.uint64(channel[n]), weight[n]
            for k in range(layers):
                target[k, c] += share * source[k, n]


@kernel
def _differentiate(
    by_band: np.ndarray,
    transmittance: np.ndarray,
    on_temperature: np.ndarray,
    on_mixing_ratio: np.ndarray,
    channel: np.ndarray,
    weight: np.ndarray,
    by_temperature: np.ndarray,
    by_mixing_ratio: np.ndarray,
) -> None:
    """From the ground up, since a layer dims the view of all the levels below it. A channel's nodes are adjacent."""
    profiles, layers, nodes = transmittance.shape
    for p in range(profiles):
        by_node = np.zeros(nodes)
        for k in range(layers):
            warming, moistening = 0.0, 0.0
            for n in range(nodes):
                c = np.uint64(channel[n])
                by_node[n] += by_band[p, k, c] * weight[n] * transmittance[p, k, n]
                warming += by_node[n] * on_temperature[p, k, n]
                moistening += by_node[n] * on_mixing_ratio[p, k, n]
                if n + 1 == nodes or channel[n + 1] != channel[n]:
                    by_temperature[p, k, c], by_mixing_ratio[p, k, c] = warming, moistening
                    warming, moistening = 0.0, 0.0
