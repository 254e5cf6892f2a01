"""The sun's glint on a rough sea: mirrors with Cox and Munk's slopes, as in CRTM_IR_Water_SfcOptics.f90."""

import numpy as np

from jedipy.radiation.surface.dual import Quantity

# The refractive index of sea water, which CRTM takes from Wieliczka (1989) with Friedman's (1969) correction for salt.
_WAVENUMBERS = np.linspace(500, 3500, 151)  # 1/cm
# fmt: off
_REAL_INDEX = (
    1.5300, 1.5050, 1.4752, 1.4427, 1.4111, 1.3787, 1.3468, 1.3167, 1.2887, 1.2620, 1.2348, 1.2077, 1.1823, 1.1596,
    1.1417, 1.1268, 1.1152, 1.1143, 1.1229, 1.1327, 1.1520, 1.1630, 1.1770, 1.1920, 1.2050, 1.2170, 1.2280, 1.2371,
    1.2450, 1.2523, 1.2580, 1.2636, 1.2680, 1.2740, 1.2780, 1.2820, 1.2850, 1.2880, 1.2910, 1.2940, 1.2970, 1.3000,
    1.3020, 1.3040, 1.3070, 1.3080, 1.3100, 1.3120, 1.3150, 1.3170, 1.3200, 1.3230, 1.3280, 1.3350, 1.3490, 1.3530,
    1.3430, 1.3080, 1.2630, 1.2460, 1.2410, 1.2540, 1.2670, 1.2760, 1.2810, 1.2900, 1.2950, 1.3000, 1.3040, 1.3070,
    1.3100, 1.3130, 1.3160, 1.3180, 1.3200, 1.3210, 1.3220, 1.3240, 1.3240, 1.3250, 1.3260, 1.3250, 1.3250, 1.3250,
    1.3250, 1.3250, 1.3260, 1.3270, 1.3280, 1.3280, 1.3290, 1.3300, 1.3310, 1.3330, 1.3350, 1.3360, 1.3380, 1.3400,
    1.3410, 1.3430, 1.3450, 1.3480, 1.3500, 1.3520, 1.3550, 1.3580, 1.3600, 1.3610, 1.3640, 1.3660, 1.3680, 1.3710,
    1.3740, 1.3770, 1.3810, 1.3850, 1.3890, 1.3940, 1.3980, 1.4020, 1.4070, 1.4120, 1.4180, 1.4240, 1.4310, 1.4370,
    1.4440, 1.4510, 1.4590, 1.4660, 1.4720, 1.4780, 1.4840, 1.4830, 1.4820, 1.4750, 1.4690, 1.4580, 1.4390, 1.4230,
    1.4130, 1.3960, 1.3810, 1.3560, 1.3290, 1.2970, 1.2600, 1.2170, 1.1860, 1.1590, 1.1410,
)
_IMAGINARY_INDEX = (
    0.3874, 0.4031, 0.4149, 0.4213, 0.4243, 0.4227, 0.4180, 0.4105, 0.3997, 0.3877, 0.3731, 0.3556, 0.3341, 0.3079,
    0.2803, 0.2489, 0.2144, 0.1776, 0.1505, 0.1243, 0.0970, 0.0822, 0.0693, 0.0593, 0.0517, 0.0469, 0.0432, 0.0404,
    0.0384, 0.0369, 0.0357, 0.0353, 0.0352, 0.0348, 0.0343, 0.0340, 0.0338, 0.0334, 0.0329, 0.0330, 0.0329, 0.0326,
    0.0323, 0.0320, 0.0318, 0.0317, 0.0316, 0.0317, 0.0323, 0.0329, 0.0337, 0.0352, 0.0394, 0.0454, 0.0538, 0.0711,
    0.1040, 0.1239, 0.1144, 0.0844, 0.0539, 0.0364, 0.0264, 0.0177, 0.0145, 0.0127, 0.0117, 0.0108, 0.0104, 0.0103,
    0.0104, 0.0105, 0.0108, 0.0114, 0.0122, 0.0129, 0.0135, 0.0143, 0.0150, 0.0155, 0.0156, 0.0155, 0.0152, 0.0148,
    0.0140, 0.0132, 0.0123, 0.0115, 0.0106, 0.0098, 0.0091, 0.0085, 0.0079, 0.0073, 0.0068, 0.0064, 0.0060, 0.0056,
    0.0052, 0.0049, 0.0046, 0.0043, 0.0041, 0.0039, 0.0038, 0.0037, 0.0036, 0.0036, 0.0037, 0.0038, 0.0040, 0.0042,
    0.0046, 0.0050, 0.0055, 0.0061, 0.0070, 0.0080, 0.0092, 0.0106, 0.0124, 0.0146, 0.0174, 0.0197, 0.0259, 0.0350,
    0.0429, 0.0476, 0.0541, 0.0655, 0.0793, 0.0921, 0.1058, 0.1232, 0.1450, 0.1656, 0.1833, 0.1990, 0.2161, 0.2267,
    0.2369, 0.2487, 0.2606, 0.2740, 0.2819, 0.2854, 0.2826, 0.2765, 0.2637, 0.2451, 0.2230,
)
# fmt: on


def refractive_index(wavenumber: np.ndarray) -> np.ndarray:
    """At wavenumbers in 1/cm."""
    return np.interp(wavenumber, _WAVENUMBERS, np.array(_REAL_INDEX) + 1j * np.array(_IMAGINARY_INDEX))


def glint(
    index: np.ndarray, zenith: np.ndarray, solar_zenith: np.ndarray, azimuth: np.ndarray, wind: Quantity
) -> Quantity:
    """π times the bidirectional reflectance. Angles are in degrees, and `azimuth` is the sensor's less the sun's."""
    sensor, sun = np.radians(zenith), np.radians(solar_zenith)
    cosines = np.cos(sensor) * np.cos(sun)
    # The facets that reflect the sun to the sensor face half way between the two.
    incidence_squared = (1 + cosines + np.sin(sensor) * np.sin(sun) * np.cos(np.radians(azimuth))) / 2
    tilt_secant_squared = 4 * incidence_squared / (np.cos(sensor) + np.cos(sun)) ** 2

    incidence, root = np.sqrt(incidence_squared), np.sqrt(index**2 - 1 + incidence_squared)
    vertical = np.abs((index**2 * incidence - root) / (index**2 * incidence + root)) ** 2
    horizontal = np.abs((incidence - root) / (incidence + root)) ** 2

    slope_variance = 0.003 + 0.00512 * wind
    facets = np.exp((1 - tilt_secant_squared) / slope_variance) / slope_variance
    return facets * (tilt_secant_squared**2 / (4 * cosines)) * ((vertical + horizontal) / 2)
