"""Gas optical depths from the built-in spectroscopy.

The `tables` give depths at a few frequencies in each passband. A channel's depth is then the one that yields the
band's mean transmittance from every level to space along the line of sight, which is also what ODPS is fitted to.
"""

import numpy as np

from jedipy.compute.threads import kernel
from jedipy.radiation.columns import EARTH_RADIUS, Atmosphere, View
from jedipy.radiation.exponential import exponentiate, logarithm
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
        return BandAbsorption(gas_table(self.channels), air, view, jacobians)


class BandAbsorption:
    def __init__(self, table: GasTable, air: Atmosphere, view: View, jacobians: bool) -> None:
        self._table, self._cosine = table, view.cosine
        path = -np.diff(air.level_pressure, axis=1) * _secant(air, view)
        # All transmittances run from a layer's bottom to space.
        self._transmittance, self._on_temperature, self._on_mixing_ratio = table.look_up(
            air.pressure, path, air.temperature, air.mixing_ratio, jacobians
        )
        exponentiate(self._transmittance, -_DEEPEST_PATH)
        self._band_mean = np.empty((*path.shape, len(table.first_node) - 1))
        _band_sums(self._transmittance, table.first_node, table.weight, self._band_mean)
        self.depth = logarithm(self._band_mean)
        _layer_depths(self.depth, self._cosine)

    def backward(self, by_depth: np.ndarray, *, past_limits: bool = False) -> AirGradient:
        by_temperature, by_mixing_ratio = np.empty(by_depth.shape), np.empty(by_depth.shape)
        by_band = np.empty(by_depth.shape)
        _by_band_means(np.ascontiguousarray(by_depth), self._band_mean, self._cosine, by_band)
        nodes = (self._table.first_node, self._table.weight)
        slopes = (self._on_temperature, self._on_mixing_ratio)
        _differentiate(by_band, self._transmittance, *slopes, *nodes, by_temperature, by_mixing_ratio)
        return AirGradient(by_temperature, by_mixing_ratio, {})


def _secant(air: Atmosphere, view: View) -> np.ndarray:
    """(profile, layer). On a round Earth a straight ray is nearer to the vertical at height than at the ground."""
    height = SCALE_HEIGHT * logarithm(np.maximum(air.level_pressure[:, :1] / air.pressure, 1))
    sine = np.sin(np.radians(view.zenith))[:, None] * EARTH_RADIUS / (EARTH_RADIUS + height)
    return 1 / np.sqrt(1 - sine**2)


@kernel
def _band_sums(values: np.ndarray, first_node: np.ndarray, weight: np.ndarray, out: np.ndarray) -> None:
    """(profile, layer, node) to (profile, layer, channel)."""
    profiles, layers, channels = out.shape
    for p in range(profiles):
        for c in range(channels):
            first = np.uint64(first_node[c])
            share = weight[first]
            for k in range(layers):
                out[p, k, c] = share * values[p, k, first]
            for n in range(np.uint64(first_node[c] + 1), np.uint64(first_node[c + 1])):
                share = weight[n]
                for k in range(layers):
                    out[p, k, c] += share * values[p, k, n]


@kernel
def _layer_depths(values: np.ndarray, cosine: np.ndarray) -> None:
    """Turn ln of the transmittances (profile, layer, channel) into the layers' vertical optical depths."""
    profiles, layers, channels = values.shape
    held = np.zeros((layers + 1) * channels)
    above = held[channels:]
    for p in range(profiles):
        column, factor = values[p].reshape(-1), cosine[p]
        for i in range(len(column)):
            held[i] = column[i]
        for i in range(len(column)):
            depth = factor * (above[i] - held[i])
            column[i] = 0.0 if depth < 0 else depth  # against rounding


@kernel
def _by_band_means(by_depth: np.ndarray, band_mean: np.ndarray, cosine: np.ndarray, out: np.ndarray) -> None:
    """Minus the derivative by each band's mean transmittance, which bounds the layers above and below it."""
    profiles, layers, channels = by_depth.shape
    for p in range(profiles):
        own, mean, target, factor = by_depth[p].reshape(-1), band_mean[p].reshape(-1), out[p].reshape(-1), cosine[p]
        for i in range(channels):
            target[i] = factor * own[i] / mean[i]
        higher, mean, target = own[channels:], mean[channels:], target[channels:]
        for i in range((layers - 1) * channels):
            target[i] = factor * (higher[i] - own[i]) / mean[i]


@kernel
def _differentiate(
    by_band: np.ndarray,
    transmittance: np.ndarray,
    on_temperature: np.ndarray,
    on_mixing_ratio: np.ndarray,
    first_node: np.ndarray,
    weight: np.ndarray,
    by_temperature: np.ndarray,
    by_mixing_ratio: np.ndarray,
) -> None:
    """From the ground up, since a layer dims the view of all the levels below it."""
    profiles, layers, channels = by_band.shape
    by_node = np.empty(len(weight))
    for p in range(profiles):
        by_node[:] = 0.0
        for k in range(layers):
            n = np.uint64(0)
            for c in range(channels):
                warming, moistening = 0.0, 0.0
                while n < np.uint64(first_node[c + 1]):
                    by_node[n] += by_band[p, k, c] * weight[n] * transmittance[p, k, n]
                    warming += by_node[n] * on_temperature[p, k, n]
                    moistening += by_node[n] * on_mixing_ratio[p, k, n]
                    n += np.uint64(1)
                by_temperature[p, k, c], by_mixing_ratio[p, k, c] = warming, moistening
