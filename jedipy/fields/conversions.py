"""From what instruments report to what is assimilated. SI units; NaN stays NaN."""

import numpy as np

from jedipy.fields.constants import R_DRY, R_VAPOUR

# The ICAO standard atmosphere, with its own constants: each layer's base (geopotential m) and its dT/dz (K/m).
_ICAO_LAYERS = ((0.0, -0.0065), (11000.0, 0.0), (20000.0, 0.001), (32000.0, 0.0028), (47000.0, 0.0))
_ICAO_GRAVITY_OVER_R = 9.80665 / 287.05287
_ICAO_SEA_LEVEL = (101325.0, 288.15)  # Pa, K


def wind_components(speed: np.ndarray, direction_degrees: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Eastward and northward wind, from the direction it blows from, clockwise from north. A calm needs none."""
    angle = np.radians(np.where(speed == 0, 0.0, direction_degrees))
    return -speed * np.sin(angle), -speed * np.cos(angle)


def humidity_from_dew_point(dew_point: np.ndarray, pressure: np.ndarray) -> np.ndarray:
    """Specific humidity (kg/kg) from the dew point over water (K) and the pressure (Pa)."""
    return _humidity(_saturation_pressure(dew_point), pressure)


def humidity_from_relative(fraction: np.ndarray, temperature: np.ndarray, pressure: np.ndarray) -> np.ndarray:
    """Specific humidity (kg/kg) from relative humidity e / es over water (1 at saturation), K and Pa."""
    return _humidity(fraction * _saturation_pressure(temperature), pressure)


def standard_pressure(pressure_altitude: np.ndarray) -> np.ndarray:
    """The pressure (Pa) at which an altimeter set to the ICAO standard atmosphere reads this altitude (m)."""
    pressure, temperature = (np.full(np.shape(pressure_altitude), value) for value in _ICAO_SEA_LEVEL)
    tops = [base for base, _ in _ICAO_LAYERS[1:]] + [np.inf]
    for (base, slope), top in zip(_ICAO_LAYERS, tops, strict=True):
        climb = np.clip(pressure_altitude, base or -np.inf, top) - base  # the lowest layer goes on below sea level
        if slope:
            pressure = pressure * (1 + slope * climb / temperature) ** (-_ICAO_GRAVITY_OVER_R / slope)
        else:
            pressure = pressure * np.exp(-_ICAO_GRAVITY_OVER_R * climb / temperature)
        temperature = temperature + slope * climb
    return pressure


def _saturation_pressure(temperature: np.ndarray) -> np.ndarray:
    """Over water (Bolton 1980), as in `thermodynamics.saturation_humidity`."""
    celsius = temperature - 273.15
    with np.errstate(over="ignore", divide="ignore"):  # the formula has a pole at 30 K
        return 611.2 * np.exp(17.67 * celsius / (celsius + 243.5))


def _humidity(vapour_pressure: np.ndarray, pressure: np.ndarray) -> np.ndarray:
    ratio = R_DRY / R_VAPOUR
    vapour_pressure = np.minimum(vapour_pressure, pressure)
    with np.errstate(invalid="ignore"):
        return ratio * vapour_pressure / (pressure - (1 - ratio) * vapour_pressure)
