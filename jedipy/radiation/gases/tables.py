"""Optical depths of clear air, from tables that are made from the spectroscopy when a channel is first used.

A passband is sampled at a few frequencies, its nodes. At each node the optical depth per pascal is linear in ln p
between table entries, a quadratic spline in temperature, and a cubic in the mole fraction of vapour.
"""

from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np

from jedipy.compute.simd import WIDTH, in_double, load, store, zeros
from jedipy.compute.threads import kernel
from jedipy.radiation.columns import EARTH_RADIUS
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

# How far a band's mean transmittance may be off at any height; this is worth about 0.03 K.
_TRANSMITTANCE_TOLERANCE = 1e-3
_MOST_NODES = 32


@dataclass(frozen=True, eq=False)
class GasTable:
    """For the nodes of several channels, side by side."""

    channel: np.ndarray  # (node,): the position of the node's channel
    weight: np.ndarray  # (node,): its share of that channel
    coefficients: np.ndarray  # (pressure, temperature, power of vapour · node)

    def optical_depths(
        self, pressure: np.ndarray, path: np.ndarray, temperature: np.ndarray, mixing_ratio: np.ndarray
    ) -> np.ndarray:
        """(3, profile, layer, node): optical depth, and its derivatives by temperature and mixing ratio.

        `path` is each layer's thickness in Pa times the secant of the ray.
        """
        out = np.empty((3, *temperature.shape, len(self.channel)))
        _look_up(
            self.coefficients,
            np.log(pressure / _LOWEST_PRESSURE),
            path,
            temperature,
            mixing_ratio,
            out[0],
            out[1],
            out[2],
        )
        return out


@lru_cache(maxsize=32)
def gas_table(channels: tuple[Channel, ...]) -> GasTable:
    weights, tables = zip(*map(_tabulate, channels), strict=True)
    return GasTable(
        np.repeat(np.arange(len(channels)), [len(weight) for weight in weights]),
        np.concatenate(weights),
        np.ascontiguousarray(np.concatenate(tables, axis=-1).reshape(_PRESSURES, _TEMPERATURES, -1)),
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


@kernel
def _look_up(
    table: np.ndarray,
    log_pressure: np.ndarray,
    path: np.ndarray,
    temperature: np.ndarray,
    mixing_ratio: np.ndarray,
    depth: np.ndarray,
    by_temperature: np.ndarray,
    by_mixing_ratio: np.ndarray,
) -> None:
    profiles, layers, nodes = depth.shape
    row, block = table.shape[2], table.shape[1] * table.shape[2]
    padded = -(-row // WIDTH) * WIDTH
    powers = np.empty((layers, 2, padded))  # the cubic's coefficients, and their slopes by temperature
    for p in range(profiles):
        for k in range(layers):
            position = log_pressure[p, k] / _LOG_STEP
            position = min(position, _PRESSURES - 1.0) if position > 0 else 0.0
            i = min(int(position), _PRESSURES - 2)
            high, low = path[p, k] * (position - i), path[p, k] * (1 + i - position)
            j, weights, slopes = spline_weights((temperature[p, k] - _COLDEST) / _TEMPERATURE_STEP, _TEMPERATURES)
            for n in range(0, row, WIDTH):
                value, by_step = zeros(depth), zeros(depth)
                for step in range(3):
                    at = i * block + (j + step) * row + n
                    entry = low * in_double(load(table, at, row - n)) + high * in_double(
                        load(table, at + block, row - n)
                    )
                    value, by_step = value + weights[step] * entry, by_step + slopes[step] * entry
                store(powers, (k * 2) * padded + n, WIDTH, value)
                store(powers, (k * 2 + 1) * padded + n, WIDTH, by_step)
        for k in range(layers):
            x = mixing_ratio[p, k] / (MASS_RATIO + mixing_ratio[p, k])
            for n in range(0, nodes, WIDTH):
                left, value, by_x, by_step = nodes - n, zeros(depth), zeros(depth), zeros(depth)
                for at in range(2 * k * padded + 3 * nodes + n, 2 * k * padded - 1, -nodes):  # Horner's rule
                    by_x, value = value + x * by_x, x * value + load(powers, at, left)
                    by_step = x * by_step + load(powers, at + padded, left)
                at = (p * layers + k) * nodes + n
                store(depth, at, left, value)
                store(by_mixing_ratio, at, left, (1 - x) ** 2 / MASS_RATIO * by_x)
                store(by_temperature, at, left, by_step * (1 / _TEMPERATURE_STEP))
