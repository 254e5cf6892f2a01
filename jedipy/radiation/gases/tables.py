"""Optical depths of clear air, from tables that are made from the spectroscopy when a channel is first used.

A passband is sampled at a few frequencies, its nodes. At each node the optical depth per pascal is linear in ln p
between table entries, a quadratic spline in temperature, and a cubic in the mole fraction of vapour.
"""

from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np

from jedipy.compute.simd import REGISTER, in_double, load_register, store, zero_register
from jedipy.compute.threads import kernel
from jedipy.radiation.columns import EARTH_RADIUS
from jedipy.radiation.exponential import logarithm
from jedipy.radiation.gases.spectroscopy import BOLTZMANN, absorption
from jedipy.radiation.radiometers import Channel
from jedipy.radiation.splines import spline_coefficients, spline_weights
from jedipy.radiation.standard_atmosphere import standard_temperature

GRAVITY = 9.80665
DRY_MOLECULE = 28.9647e-3 / 6.02214076e23  # kg
MASS_RATIO = 18.01528 / 28.9647  # of vapour to dry air
SCALE_HEIGHT = 7e3

_LOWEST_PRESSURE, _LOG_STEP, _PRESSURES = 0.5, 1 / 16, 200  # up to 1260 hPa
_COLDEST, _TEMPERATURE_STEP, _TEMPERATURES = 130.0, 10.0, 23  # the spline spans 135 to 345 K
_VAPOUR_FRACTIONS = np.array([0.0, 0.01, 0.035, 0.055])
_POWERS = len(_VAPOUR_FRACTIONS)

# How far a band's mean transmittance may be off at any height; this is worth about 0.03 K.
_TRANSMITTANCE_TOLERANCE = 1e-3
_MOST_NODES = 32


@dataclass(frozen=True, eq=False)
class GasTable:
    """For the nodes of several channels, side by side."""

    first_node: np.ndarray  # (channel + 1,): where each channel's nodes start
    weight: np.ndarray  # (node,): its share of its channel
    coefficients: np.ndarray  # (pressure, temperature, group of nodes, power of vapour, node)

    def look_up(
        self, pressure: np.ndarray, path: np.ndarray, temperature: np.ndarray, mixing_ratio: np.ndarray, slopes: bool
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Three arrays (profile, layer, node). The first is ln of the transmittance from a layer's bottom to space.

        The others are the derivatives of the layer's optical depth by temperature and mixing ratio, or empty without
        `slopes`. `path` is each layer's thickness in Pa times the secant of the ray.
        """
        profiles, layers = temperature.shape
        log_transmittance = np.empty((profiles, layers, len(self.weight)))
        by_temperature, by_mixing_ratio = np.empty((2, profiles * slopes, layers, len(self.weight)))
        results = (log_transmittance, by_temperature, by_mixing_ratio)
        _look_up(self.coefficients, logarithm(pressure / _LOWEST_PRESSURE), path, temperature, mixing_ratio, *results)
        return results


@lru_cache(maxsize=32)
def gas_table(channels: tuple[Channel, ...]) -> GasTable:
    weights, tables = zip(*map(_tabulate, channels), strict=True)
    return GasTable(
        np.cumsum([0, *map(len, weights)]),
        np.concatenate(weights),
        _in_groups(np.concatenate(tables, axis=-1)),
    )


def depth_per_pascal(
    frequency: np.ndarray, pressure: np.ndarray, temperature: np.ndarray, vapour_fraction: np.ndarray
) -> np.ndarray:
    """Line by line: the vertical optical depth (..., frequency) of a hydrostatic layer one pascal thick."""
    density = pressure / (BOLTZMANN * temperature) * DRY_MOLECULE * (1 - (1 - MASS_RATIO) * vapour_fraction)
    gravity = GRAVITY / (1 + SCALE_HEIGHT * np.log(101325 / pressure) / EARTH_RADIUS) ** 2
    return absorption(frequency, pressure, temperature, vapour_fraction) / (density * gravity)[..., None]


def _fewest_nodes(channel: Channel) -> tuple[np.ndarray, np.ndarray]:
    """The coarsest quadrature that gives the transmittances of a dry and of a humid standard atmosphere."""
    levels = np.geomspace(1.0, 101325.0, 61)
    pressure = (levels[:-1] + levels[1:]) / 2
    vapour = 5e-6 + np.array([[0.001], [0.03]]) * (pressure / 101325) ** 3.5

    def transmittance(nodes: int) -> np.ndarray:
        frequency, weight = channel.passband(nodes)
        depth = depth_per_pascal(frequency, pressure, standard_temperature(pressure), vapour) * np.diff(levels)[:, None]
        return np.exp(-np.cumsum(depth, axis=1)) @ weight

    converged = transmittance(_MOST_NODES)
    for nodes in range(1, _MOST_NODES):
        if np.abs(transmittance(nodes) - converged).max() < _TRANSMITTANCE_TOLERANCE:
            return channel.passband(nodes)
    return channel.passband(_MOST_NODES)


@cache
def _tabulate(channel: Channel) -> tuple[np.ndarray, np.ndarray]:
    """The nodes' weights, and coefficients (pressure, temperature, power of vapour, node)."""
    frequency, weight = _fewest_nodes(channel)
    pressure = _LOWEST_PRESSURE * np.exp(_LOG_STEP * np.arange(_PRESSURES))
    temperature = _COLDEST + _TEMPERATURE_STEP * np.arange(-1, _TEMPERATURES + 1)
    depth = depth_per_pascal(frequency, pressure[:, None, None], temperature[:, None], _VAPOUR_FRACTIONS)
    cubic = np.linalg.inv(np.vander(_VAPOUR_FRACTIONS, increasing=True)) @ depth
    return weight, spline_coefficients(cubic, axis=1).astype(np.float32)


def _in_groups(coefficients: np.ndarray) -> np.ndarray:
    """From (pressure, temperature, power, node), so that a look-up loads whole registers that lie side by side."""
    padded = np.pad(coefficients, [(0, 0)] * 3 + [(0, -coefficients.shape[-1] % REGISTER)])
    return np.ascontiguousarray(padded.reshape(*padded.shape[:3], -1, REGISTER).swapaxes(2, 3))


@kernel
def _look_up(
    table: np.ndarray,
    log_pressure: np.ndarray,
    path: np.ndarray,
    temperature: np.ndarray,
    mixing_ratio: np.ndarray,
    log_transmittance: np.ndarray,
    by_temperature: np.ndarray,
    by_mixing_ratio: np.ndarray,
) -> None:
    """Only the step in pressure is in single precision, so the results are smooth in temperature and vapour."""
    profiles, layers, nodes = log_transmittance.shape
    row = table.shape[2] * _POWERS * REGISTER
    block = table.shape[1] * row
    above = np.empty(table.shape[2] * REGISTER)
    for p in range(profiles):
        above[:] = 0.0
        for k in range(layers - 1, -1, -1):
            position = log_pressure[p, k] * (1 / _LOG_STEP)
            position = min(position, _PRESSURES - 1.0) if position > 0 else 0.0
            i = min(int(position), _PRESSURES - 2)
            j, weights, slopes = spline_weights((temperature[p, k] - _COLDEST) / _TEMPERATURE_STEP, _TEMPERATURES)
            x = mixing_ratio[p, k] / (MASS_RATIO + mixing_ratio[p, k])
            for n in range(0, nodes, REGISTER):
                value, by_x, by_step = zero_register(above), zero_register(above), zero_register(above)
                for power in range(_POWERS - 1, -1, -1):  # Horner's rule
                    by_x, value, by_step = value + x * by_x, x * value, x * by_step
                    for step in range(3):
                        at = i * block + (j + step) * row + n * _POWERS + power * REGISTER
                        low, high = load_register(table, at, REGISTER), load_register(table, at + block, REGISTER)
                        entry = in_double(low + (position - i) * (high - low))
                        value, by_step = value + weights[step] * entry, by_step + slopes[step] * entry
                total = load_register(above, n, REGISTER) - path[p, k] * value
                store(above, n, REGISTER, total)
                at = (p * layers + k) * nodes + n
                store(log_transmittance, at, nodes - n, total)
                if by_temperature.size:
                    store(by_mixing_ratio, at, nodes - n, path[p, k] * (1 - x) ** 2 * (1 / MASS_RATIO) * by_x)
                    store(by_temperature, at, nodes - n, path[p, k] * (1 / _TEMPERATURE_STEP) * by_step)
