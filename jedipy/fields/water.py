"""The ways in which other models report water, turned into MPAS's mixing ratios."""

import numpy as np

from jedipy.fields.constants import R_DRY, R_VAPOUR

_FREEZING, _ALL_ICE = 273.15, 253.15  # K
# Relative humidity in thin warm air can stand for more vapour than there is air.
_MOST_VAPOUR = 0.1  # of the pressure


def liquid_share(temperature: np.ndarray) -> np.ndarray:
    """1 above freezing and 0 below -20 °C, linear in between."""
    return np.clip((temperature - _ALL_ICE) / (_FREEZING - _ALL_ICE), 0, 1)


def vapour_of_relative_humidity(relative: np.ndarray, temperature: np.ndarray, pressure: np.ndarray) -> np.ndarray:
    """The mixing ratio, where `relative` is 1 at saturation over water, over ice, or a blend by `liquid_share`."""
    celsius = temperature - _FREEZING
    liquid = liquid_share(temperature)
    over_water = 611.2 * np.exp(17.67 * celsius / (celsius + 243.5))
    over_ice = 611.2 * np.exp(22.46 * celsius / (celsius + 272.62))
    vapour = np.clip(relative * (liquid * over_water + (1 - liquid) * over_ice), 0, _MOST_VAPOUR * pressure)
    return R_DRY / R_VAPOUR * vapour / (pressure - vapour)
