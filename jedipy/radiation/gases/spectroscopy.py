"""Absorption by clear air, line by line, after Rosenkranz (1993) with the constants of his 2017 model."""

import numpy as np

from jedipy.compute.threads import kernel
from jedipy.radiation.gases.lines import OXYGEN, WATER

BOLTZMANN = 1.380649e-23
_OXYGEN_FRACTION = 0.20946
# Beyond this distance from its centre (GHz), a water line counts as part of the continuum.
_CUTOFF = 750.0


def absorption(
    frequency: np.ndarray, pressure: np.ndarray, temperature: np.ndarray, vapour_fraction: np.ndarray
) -> np.ndarray:
    """The absorption coefficient (..., frequency) in 1/m, for GHz, Pa, K and the mole fraction of vapour."""
    pressure, temperature, vapour_fraction = np.broadcast_arrays(pressure, temperature, vapour_fraction)
    total, kelvin, fraction = (np.ravel(a).astype(float) for a in (pressure, temperature, vapour_fraction))
    dry, vapour = total * (1 - fraction) / 1e5, total * fraction / 1e5
    oxygen, water = np.zeros((2, len(frequency), len(total)))
    _oxygen_lines(OXYGEN, frequency, dry, vapour, 300 / kelvin, oxygen)
    _water_lines(WATER, frequency, dry, vapour, 296 / kelvin, water)

    molecules = total / (BOLTZMANN * kelvin)
    # 1e-13 turns Hz cm² / GHz into m².
    lines = 1e-13 / np.pi * molecules * (_OXYGEN_FRACTION * (1 - fraction) * oxygen + fraction * water)
    coefficient = lines + _continua(frequency[:, None], dry, vapour, 300 / kelvin)
    return coefficient.T.reshape(*pressure.shape, len(frequency))


def _continua(frequency: np.ndarray, dry: np.ndarray, vapour: np.ndarray, theta: np.ndarray) -> np.ndarray:
    """Vapour's foreign and self continua and the collisions of nitrogen, in 1/m. Pressures in bar; θ = 300 K / T."""
    water = (5.96e-7 * dry * theta**3 + 1.42e-5 * vapour * theta**7.5) * vapour
    # The factor 1.34 adds collisions with oxygen (Boissoles et al. 2003).
    nitrogen = 1.34 * 6.5e-11 * dry**2 * theta**3.6
    return frequency**2 * (water + nitrogen * (0.5 + 0.5 / (1 + (frequency / 450) ** 2)))


@kernel
def _oxygen_lines(
    lines: np.ndarray, frequency: np.ndarray, dry: np.ndarray, vapour: np.ndarray, theta: np.ndarray, out: np.ndarray
) -> None:
    """Σ intensity · π · shape (frequency, state): Van Vleck-Weisskopf lines with mixing, and the Debye band."""
    states = len(theta)
    broadening, intensity = np.empty(states), np.empty(states)
    for i in range(states):
        broadening[i] = dry[i] * theta[i] ** 0.8 + 1.2 * vapour[i] * theta[i]
    for line in range(len(lines)):
        centre, strength, energy, unit_width, unit_mixing, mixing_slope = lines[line]
        for i in range(states):
            intensity[i] = strength * theta[i] ** 2 * np.exp(energy * (1 - theta[i]))
        for n in range(len(frequency)):
            near, far, scale = frequency[n] - centre, frequency[n] + centre, (frequency[n] / centre) ** 2
            for i in range(states):
                width = unit_width * broadening[i]
                mixing = (unit_mixing + mixing_slope * (theta[i] - 1)) * broadening[i]
                shape = (width + near * mixing) / (near**2 + width**2) + (width - far * mixing) / (far**2 + width**2)
                out[n, i] += scale * intensity[i] * shape
    for n in range(len(frequency)):
        for i in range(states):
            width = 0.56 * broadening[i]
            # First-order mixing overshoots to below zero in the far wings.
            out[n, i] = max(out[n, i], 0.0) + 1.584e-17 * theta[i] * width / (1 + (width / frequency[n]) ** 2)


@kernel
def _water_lines(
    lines: np.ndarray, frequency: np.ndarray, dry: np.ndarray, vapour: np.ndarray, theta: np.ndarray, out: np.ndarray
) -> None:
    """Σ intensity · π · shape (frequency, state), each line lowered to reach zero at the cutoff. θ = 296 K / T."""
    for i in range(len(theta)):
        log_theta = np.log(theta[i])
        for line in range(len(lines)):
            centre, strength, energy, in_air, air_exponent, shift, in_vapour, vapour_exponent = lines[line]
            air_width = in_air * dry[i] * np.exp(air_exponent * log_theta)
            width = air_width + in_vapour * vapour[i] * np.exp(vapour_exponent * log_theta)
            intensity = strength * np.exp(2.5 * log_theta + energy * (1 - theta[i]))
            shifted, pedestal = centre + shift * air_width, width / (_CUTOFF**2 + width**2)
            for n in range(len(frequency)):
                near = max(width / ((frequency[n] - shifted) ** 2 + width**2) - pedestal, 0.0)
                far = max(width / ((frequency[n] + shifted) ** 2 + width**2) - pedestal, 0.0)
                out[n, i] += intensity * (frequency[n] / centre) ** 2 * (near + far)
