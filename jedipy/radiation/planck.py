"""Planck's law for a sensor's channels: B = c1 / (exp(x) - 1), with x = c2 / (offset + slope T)."""

import numpy as np

from jedipy.compute.simd import WIDTH, load, store
from jedipy.compute.threads import kernel
from jedipy.radiation.exponential import exponentiate
from jedipy.radiation.sensor import Sensor


def radiance(sensor: Sensor, temperature: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """B and dB/dT (profile, layer, channel), for temperatures (profile, layer)."""
    profiles, layers = temperature.shape
    offset, slope = sensor.band_offset / sensor.planck_c2, sensor.band_slope / sensor.planck_c2
    value, derivative = np.empty((2, profiles, layers * len(sensor)))
    _exponents(np.ascontiguousarray(temperature, float), offset, slope, value, derivative)
    exponentiate(value)
    _radiances(np.tile(sensor.planck_c1, layers), np.tile(slope, layers), value, derivative)
    return value.reshape(profiles, layers, len(sensor)), derivative.reshape(profiles, layers, len(sensor))


def brightness_temperature(sensor: Sensor, radiance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """T and dT/dB, for radiances (..., channel). They are NaN where a surface's fit has run wild and left none."""
    radiance = np.where(radiance > 0, radiance, np.nan)
    x = np.log1p(sensor.planck_c1 / radiance)
    temperature = (sensor.planck_c2 / x - sensor.band_offset) / sensor.band_slope
    by_x = -sensor.planck_c2 / (sensor.band_slope * x**2)
    return temperature, by_x * -sensor.planck_c1 / (radiance * (radiance + sensor.planck_c1))


@kernel
def _exponents(temperature: np.ndarray, offset: np.ndarray, slope: np.ndarray, x: np.ndarray, copy: np.ndarray) -> None:
    """x = 1 / (offset + slope T), twice."""
    profiles, layers = temperature.shape
    channels = len(offset)
    inverse = np.empty(layers * channels + WIDTH)
    for p in range(profiles):
        for k in range(layers):
            for c in range(0, channels, WIDTH):
                line = load(offset, c, channels - c) + temperature[p, k] * load(slope, c, channels - c)
                store(inverse, k * channels + c, WIDTH, line)  # the next layer overwrites the excess
        for i in range(layers * channels):
            x[p, i] = copy[p, i] = 1 / inverse[i]


@kernel
def _radiances(c1: np.ndarray, slope: np.ndarray, value: np.ndarray, derivative: np.ndarray) -> None:
    """Turn exp(x) and x into B and dB/dT."""
    for p in range(len(value)):
        for i in range(len(c1)):
            photons, x = 1 / (value[p, i] - 1), derivative[p, i]
            value[p, i] = c1[i] * photons
            derivative[p, i] = c1[i] * photons * (1 + photons) * x * x * slope[i]
