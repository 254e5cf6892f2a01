"""The US Standard Atmosphere of 1976, which stands in for the air above a model's top."""

import numpy as np

# Pressure (Pa) and temperature (K) where the lapse rate changes, from 84.9 km down to the sea.
_PRESSURE = np.array([0.3734, 3.9564, 66.939, 110.91, 868.02, 5474.9, 22632.0, 101325.0])
_TEMPERATURE = np.array([186.95, 214.65, 270.65, 270.65, 228.65, 216.65, 216.65, 288.15])

_STRATOSPHERIC_MIXING_RATIO = 3e-6
# Ground first, about 2.3 km apart, up to 0.05 hPa.
_LEVELS = 5.0 * np.exp(np.arange(30, -1, -1) / 3)


def standard_temperature(pressure: np.ndarray) -> np.ndarray:
    return np.exp(np.interp(np.log(pressure), np.log(_PRESSURE), np.log(_TEMPERATURE)))


def air_above(top: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Upper-level pressure, temperature and mixing ratio (profile, layer) of the layers above the pressures `top`.

    Layers that lie below one profile's top have no thickness there, so no profile depends on its neighbours.
    """
    levels = np.minimum(np.append(np.inf, _LEVELS[top.max(initial=0) > _LEVELS]), top[:, None])
    temperature = standard_temperature(np.maximum((levels[:, :-1] + levels[:, 1:]) / 2, _PRESSURE[0]))
    return levels[:, 1:], temperature, np.full(temperature.shape, _STRATOSPHERIC_MIXING_RATIO)
