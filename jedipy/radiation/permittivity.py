"""Complex relative permittivities, with a positive imaginary part. Frequencies are in GHz, temperatures in K."""

import numpy as np

FREEZING = 273.15
ICE_DENSITY = 917.0
_SALINITY = 35.0


def debye(step: np.ndarray | float, frequency_ratio: np.ndarray | float) -> np.ndarray:
    """One relaxation, at a frequency given as a multiple of its own."""
    return np.asarray(step / (1 - 1j * frequency_ratio))


def liquid_water(frequency: float, temperature: np.ndarray) -> np.ndarray:
    """Turner, Kneifel and Cadeddu (2016), which holds for supercooled drops. Colder than -40 °C counts as -40 °C."""
    t = np.maximum(temperature - FREEZING, -40)
    permittivity = 87.9144 - 0.404399 * t + 9.58726e-4 * t**2 - 1.32802e-6 * t**3
    for size, decline, seconds, barrier in ((81.11, 4.434e-3, 1.302e-13, 662.7), (2.025, 1.073e-2, 1.012e-14, 608.9)):
        step, relaxation_time = size * np.exp(-decline * t), seconds * np.exp(barrier / (t + 134.2))
        permittivity = permittivity - step + debye(step, 2e9 * np.pi * frequency * relaxation_time)
    return permittivity


def sea_water(frequency: float, temperature: np.ndarray) -> np.ndarray:
    """Stogryn et al. (1995), at a salinity of 35."""
    t, s = temperature - FREEZING, _SALINITY
    static = (37088.6 - 82.168 * t) / (421.854 + t)
    static = static * (1 - s * (0.03838 + 0.00218 * s) * (79.88 + t) / ((12.01 + s) * (52.53 + t)))
    period = (255.04 + 0.7246 * t) / ((49.25 + t) * (45 + t))  # ns
    by_salt = (0.03409 + 0.002817 * s) / (7.69 + s) - t * (0.00246 + 0.00141 * t) / (188 - 7.57 * t + t**2)
    middle, optical = 0.0787 * static, 4.05 + 0.0186 * t
    conductivity = 2.903602 + 0.08607 * t + 4.738817e-4 * t**2 - 2.991e-6 * t**3 + 4.3047e-9 * t**4  # S/m
    slow = debye(static - middle, period * (1 - s * by_salt) * frequency)
    return optical + slow + debye(middle - optical, 0.00628 * frequency) + 17.9751j * conductivity / frequency


def ice(frequency: float, temperature: np.ndarray) -> np.ndarray:
    """Mätzler (2006). Ice in warmer air stays at the melting point."""
    kelvin = np.minimum(temperature, FREEZING)
    t, theta = kelvin - FREEZING, 300 / kelvin - 1
    relaxation = (0.00504 + 0.0062 * theta) * np.exp(-22.1 * theta)
    lattice = (
        0.0207 / kelvin / (2 * np.sinh(167.5 / kelvin)) ** 2 + 1.16e-11 * frequency**2 + np.exp(0.0372 * t - 9.963)
    )
    return 3.1884 + 9.1e-4 * t + 1j * (relaxation / frequency + lattice * frequency)


def ice_in_air(frequency: float, temperature: np.ndarray, density: float) -> np.ndarray:
    """Maxwell Garnett's rule for a particle of this density (kg/m³)."""
    solid = ice(frequency, temperature)
    polarisability = density / ICE_DENSITY * (solid - 1) / (solid + 2)
    return (1 + 2 * polarisability) / (1 - polarisability)
