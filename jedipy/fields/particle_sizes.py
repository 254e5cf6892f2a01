"""Effective radii of rain and graupel, which MPAS does not store, as JEDI-MPAS derives them. SI units.

Both schemes take spheres with the size distribution N₀ exp(-λD), whose effective radius is 3 / (2λ). `content` is
the mass in a cubic metre of air. The limits, and the radii where there is none, are those of mpas2ufo_vars_mod.F90.
"""

import numpy as np

#: What JEDI-MPAS gives every particle of a kind, unless the namelist has `config_microp_re`.
CONSTANT_RADII = {"qc": 10e-6, "qi": 30e-6, "qr": 999e-6, "qs": 600e-6, "qg": 600e-6}

_LEAST_CONTENT = 1e-12
_WATER_DENSITY, _GRAUPEL_DENSITY = 1000.0, 500.0
_WSM6_RAIN_INTERCEPT, _WSM6_GRAUPEL_INTERCEPT = 8e6, 4e6  # N₀, m⁻⁴
_FEWEST_DROPS = 1e-6  # m⁻³
_WITHOUT_RAIN = 99e-6


def wsm6_rain(content: np.ndarray) -> np.ndarray:
    radius = _radius(content, _WATER_DENSITY, _WSM6_RAIN_INTERCEPT)
    return np.where(content > _LEAST_CONTENT, radius.clip(99.9e-6, 1999e-6), _WITHOUT_RAIN)


def wsm6_graupel(content: np.ndarray) -> np.ndarray:
    radius = _radius(content, _GRAUPEL_DENSITY, _WSM6_GRAUPEL_INTERCEPT)
    return np.where(content > _LEAST_CONTENT, radius.clip(50e-6, 9999e-6), 49.7e-6)


def thompson_rain(content: np.ndarray, drops: np.ndarray) -> np.ndarray:
    """The scheme predicts the number of `drops` in a cubic metre, and the content is π ρ drops / λ³."""
    radius = 1.5 * np.cbrt(content / (np.pi * _WATER_DENSITY * np.maximum(drops, _FEWEST_DROPS)))
    return np.where(content > _LEAST_CONTENT, radius.clip(99.9e-6, 1999e-6), _WITHOUT_RAIN)


def thompson_graupel(content: np.ndarray) -> np.ndarray:
    """The intercept grows with the content."""
    log_intercept = 2.5 + 2.5 / 7 * (np.log10(np.maximum(content, 1e-9)) + 7)
    radius = _radius(content, _GRAUPEL_DENSITY, 10 ** log_intercept.clip(2, 7))
    return np.where(content > _LEAST_CONTENT, radius.clip(99.9e-6, 9999e-6), 99.5e-6)


def constant_rain(content: np.ndarray) -> np.ndarray:
    """For any other scheme."""
    return np.where(content > _LEAST_CONTENT, CONSTANT_RADII["qr"], _WITHOUT_RAIN)


def _radius(content: np.ndarray, density: float, intercept: np.ndarray | float) -> np.ndarray:
    """The content is π ρ N₀ / λ⁴."""
    return 1.5 * np.sqrt(np.sqrt(np.maximum(content, _LEAST_CONTENT) / (np.pi * density * intercept)))
