"""DirectZDA's reflectivity of a volume of air in closed form, for each microphysics scheme.

The reflectivity factor Z is in mm⁶/m³. For small spheres of water it is the sixth moment of their diameters.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.polynomial.polynomial import polyval

from jedipy.radiation.surface.dual import Quantity, where

FREEZING = 273.15  # K
LEAST_CONTENT = 1e-8  # kg/m³
#: In kg/m³.
WATER_DENSITY = 1000.0
SNOW_DENSITY = 100.0
#: Thompson's snowflake of diameter D has the mass 0.069 D², in SI units.
SNOW_MASS = 0.069
#: The dielectric factor |K|² of water, to which a radar is calibrated.
WATER_DIELECTRIC = 0.93
_ICE_DIELECTRIC = 0.176
_MM6 = 1e18  # in a m⁶

# Field et al. (2005), as Thompson's scheme has it: M(n) = 10^A M(2)^B. The rows are the powers of the temperature in
# °C, and the columns those of n.
_FIELD_A = np.array(
    [[5.065339, -3.032362, 0.31255, -0.015952], [-0.062659, 0.029469, 0.003199, 0], [-0.000285, 0.000204, 0, 0]]
)
_FIELD_B = np.array(
    [[0.476221, 0.165977, 0.060366, -0.003577], [-0.015896, 0.007468, 0.000594, 0], [-0.000141, 0.000079, 0, 0]]
)


@dataclass(frozen=True)
class Volume:
    """The air at some gates, each member (gate,). No content is below `LEAST_CONTENT`."""

    temperature: Quantity  # K
    density: Quantity  # kg/m³ of air
    rain: Quantity  # kg/m³
    snow: Quantity
    graupel: Quantity
    drops: Quantity  # of rain, in a cubic metre; None unless the scheme counts them


class Microphysics(ABC):
    """What a scheme assumes of the sizes and densities of its particles."""

    counts_drops: ClassVar[bool] = False

    @abstractmethod
    def factor(self, volume: Volume) -> Quantity:
        """Z, summed over rain, snow and graupel."""

    def decibels(self, volume: Volume) -> Quantity:
        """dBZ. As in JEDI, 1 is added to a Z below 1, so that clear air has 0 dBZ."""
        factor = self.factor(volume)
        return in_decibels(where(factor < 1, factor + 1, factor))


def in_decibels(factor: Quantity) -> Quantity:
    return 10 / math.log(10) * np.log(factor)


def polynomial(x: Quantity, coefficients: tuple[float, ...] | np.ndarray) -> Quantity:
    """With the constant term first."""
    total = coefficients[-1]
    for coefficient in coefficients[-2::-1]:
        total = total * x + coefficient
    return total


def snow_moment(order: int, second_moment: Quantity, celsius: Quantity) -> Quantity:
    """A moment of the diameters of Thompson's snow, from the second, in SI units."""
    log_factor = polynomial(celsius, polyval(order, _FIELD_A.T))
    return 10.0**log_factor * second_moment ** polynomial(celsius, polyval(order, _FIELD_B.T))


def _exponential(content: Quantity, intercept: float, density: float) -> Quantity:
    """The sixth moment in mm⁶/m³ of N(D) = `intercept` exp(-λD), where spheres of this `density` hold the `content`."""
    return _MM6 * math.factorial(6) * intercept * (content / (math.pi * density * intercept)) ** 1.75


@dataclass(frozen=True)
class SingleMoment(Microphysics):
    """Exponential distributions with fixed intercepts. At every temperature snow is dry and graupel is wet."""

    graupel_intercept: float  # m⁻⁴

    def factor(self, volume: Volume) -> Quantity:
        rain = _exponential(volume.rain, 8e6, WATER_DENSITY)
        # Dry snow scatters as the solid ice in it would.
        as_ice = _ICE_DIELECTRIC / WATER_DIELECTRIC * (SNOW_DENSITY / 917) ** 2
        snow = as_ice * _exponential(volume.snow, 3e6, SNOW_DENSITY)
        graupel = _exponential(volume.graupel, self.graupel_intercept, 400) ** 0.95
        parts = ((volume.rain, rain), (volume.snow, snow), (volume.graupel, graupel))
        return sum(where(content > LEAST_CONTENT, part, 0.0) for content, part in parts)


LIN = SingleMoment(graupel_intercept=4e6)
GFDL = SingleMoment(graupel_intercept=4e5)


@dataclass(frozen=True)
class FittedThompson(Microphysics):
    """Thompson's scheme in the power laws that were fitted for variational analysis. Ice is wet above 0 °C."""

    counts_drops = True

    def factor(self, volume: Volume) -> Quantity:
        is_wet = volume.temperature > FREEZING
        rain = _MM6 * math.factorial(6) * (volume.rain / (math.pi * WATER_DENSITY)) ** 2 / volume.drops
        rain = where(volume.drops >= 100, rain, 0.0)

        # With a mass in D², the square of the mass is the fourth moment.
        celsius = np.minimum(volume.temperature - FREEZING, -0.1)
        as_ice = _ICE_DIELECTRIC / WATER_DIELECTRIC * (6 / math.pi * SNOW_MASS / 900) ** 2
        dry_snow = _MM6 * as_ice * snow_moment(4, volume.snow / SNOW_MASS, celsius)
        snow = where(is_wet, 1.47e5 * (1000 * volume.snow) ** 2.67, dry_snow)

        graupel = np.where(is_wet, 5.54914e12, 1.90409e12) * volume.density**1.75 * volume.graupel**2.5
        parts = ((volume.rain, rain), (volume.snow, snow), (volume.graupel, graupel))
        return sum(where(content > 100 * LEAST_CONTENT, part, 0.0) for content, part in parts)
