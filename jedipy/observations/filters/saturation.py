"""Saturation over water, as JEDI's transforms and error models have it."""

from __future__ import annotations

from typing import Literal

import numpy as np

Formulation = Literal["Rogers", "Sonntag", "Walko", "Murphy"]

_MOLAR_MASS_RATIO = 0.62198  # of water to dry air
_FREEZING = 273.15  # K
_WALKO = (610.5851, 44.40316, 1.430341, 2.641412e-2, 2.995057e-4, 2.031998e-6, 6.936113e-9, 2.564861e-12, -3.704404e-14)


def saturation_pressure(temperature: np.ndarray, formula: Formulation = "Rogers") -> np.ndarray:
    """In Pa from K, by Rogers and Yau (1989), Sonntag (1994), Walko (1991) or Murphy and Koop (2005)."""
    t = temperature
    if formula == "Sonntag":
        return np.exp(21.2409642 - 6096.9385 / t - 2.711193e-2 * t + 1.673952e-5 * t**2 + 2.433502 * np.log(t))
    if formula == "Walko":
        return np.polynomial.polynomial.polyval(np.maximum(t - _FREEZING, -80), _WALKO)
    if formula == "Murphy":
        transition = np.tanh(0.0415 * (t - 218.8)) * (53.878 - 1331.22 / t - 9.44523 * np.log(t) + 0.014025 * t)
        return np.exp(54.842763 - 6763.22 / t - 4.210 * np.log(t) + 0.000367 * t + transition)
    return 611.2 * np.exp(17.67 * (t - _FREEZING) / (t - 29.65))


def saturation_humidity(temperature: np.ndarray, pressure: np.ndarray, formula: Formulation = "Rogers") -> np.ndarray:
    """In kg/kg, to first order in the vapour's share of the pressure."""
    return _MOLAR_MASS_RATIO * saturation_pressure(temperature, formula) / pressure
