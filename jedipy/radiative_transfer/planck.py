"""Planck's law, with radiance in kelvin: B = (a/2) coth(a/2T), where a = hf/k.

That is the usual radiance times c²/2kf², plus a/2. A constant passes through the transfer equation unchanged, and
with this one B = T + a²/12T holds to 1e-4 K above 100 K and below 300 GHz.
"""

import numpy as np

_KELVIN_PER_GHZ = 0.04799243
COSMIC_TEMPERATURE = 2.7255


def curvature(frequency: np.ndarray) -> np.ndarray:
    """a²/12 in K², for GHz."""
    return (_KELVIN_PER_GHZ * frequency) ** 2 / 12


def cosmic_radiance(frequency: np.ndarray) -> np.ndarray:
    half = _KELVIN_PER_GHZ * frequency / 2
    return half / np.tanh(half / COSMIC_TEMPERATURE)


def radiance(temperature: np.ndarray, frequency: np.ndarray) -> np.ndarray:
    return temperature + curvature(frequency) / temperature


def radiance_slope(temperature: np.ndarray, frequency: np.ndarray) -> np.ndarray:
    """dB/dT."""
    return 1 - curvature(frequency) / temperature**2


def brightness_temperature(radiance: np.ndarray, frequency: np.ndarray) -> np.ndarray:
    return (radiance + np.sqrt(radiance**2 - 4 * curvature(frequency))) / 2
