"""Thompson's size distributions, integrated over the backscatter of tumbling spheroids at 10.7 cm.

A particle of diameter D in mm scatters with the amplitudes a Dᵝ and b Dᵝ along its long and its short axis. In the
horizontal polarisation,

    Z = 4 λ⁴ / (π⁴ |K|²) · (A a² + B b² + 2 C a b) · ∫ D²ᵝ N(D) dD,

where A, B and C are means over the angle by which the particles cant. Snow and graupel melt with the temperature.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from jedipy.observations.operators.radar.microphysics import (
    FREEZING,
    SNOW_DENSITY,
    SNOW_MASS,
    WATER_DENSITY,
    WATER_DIELECTRIC,
    Microphysics,
    Volume,
    in_decibels,
    polynomial,
    snow_moment,
)
from jedipy.radiation.surface.dual import Quantity, clip, where

_WAVELENGTH = 107.0  # mm
_RADAR_CONSTANT = 4 * _WAVELENGTH**4 / (math.pi**4 * WATER_DIELECTRIC)
_GRAUPEL_DENSITY = 500.0  # kg/m³
_WET_SNOW_INTERCEPT = 3e6  # m⁻⁴
#: A, B and C.
_CANTING_OF_SNOW = (0.8140, 0.0303, 0.0778)
_CANTING_OF_DRY_GRAUPEL = (0.4308, 0.3192, 0.1250)
#: a and b of melting particles, as polynomials in their share of water.
_WET_SNOW = 1e-4 * np.array([[0.194, 7.094, 2.135, -5.225], [0.191, 6.916, -2.841, -1.160]])
_WET_GRAUPEL = 1e-3 * np.array(
    [[0.081, 2.04, -7.39, 18.14, -26.02, 19.37, -5.75], [0.076, 1.74, -7.52, 20.22, -30.42, 23.31, -7.06]]
)
#: The two parts of the distribution of dry snow: each one's scaled intercept, shape and scaled slope.
_SNOW_MODES = ((490.6, 0.0, 20.78), (17.46, 0.6357, 3.29))


@dataclass(frozen=True)
class Thompson(Microphysics):
    counts_drops = True

    def factor(self, volume: Volume) -> Quantity:
        # JEDI hands contents to a routine that expects mixing ratios, so the air's density enters a second time.
        rain, snow, graupel = (volume.density * content for content in (volume.rain, volume.snow, volume.graupel))
        rain_slope = (math.pi * WATER_DENSITY * volume.drops / rain) ** (1 / 3)
        of_rain = 4.28e-4**2 * _moment(2 * 3.04, volume.drops * rain_slope, rain_slope)
        of_snow = _snow(snow, volume.temperature)
        of_graupel = _graupel(graupel, volume.temperature, rain_slope)
        return _RADAR_CONSTANT * (of_rain + of_snow + of_graupel)

    def decibels(self, volume: Volume) -> Quantity:
        return in_decibels(np.maximum(self.factor(volume), 1.0))


def _moment(order: float, intercept: Quantity, slope: Quantity, shape: float = 0.0) -> Quantity:
    """Of the diameters in mm, for N(D) = `intercept` D^`shape` exp(-`slope` D) in SI units."""
    power = order + shape + 1
    return 1e3**order * math.gamma(power) * intercept * slope**-power


def _backscatter(canting: tuple[Quantity, ...], long: Quantity, short: Quantity) -> Quantity:
    return canting[0] * long * long + canting[1] * short * short + 2 * canting[2] * long * short


def _sixth_moment(content: Quantity, intercept: Quantity, mass: float, water: Quantity, density: float) -> Quantity:
    """Of particles that are as many as if each had `mass` D³, and that grow denser with their share of `water`."""
    number = intercept**0.75 * (content / (6 * mass)) ** 0.25
    soaked = density + (WATER_DENSITY - density) * water * water
    return _moment(6, intercept, (math.pi * soaked * number / content) ** (1 / 3))


def _snow(content: Quantity, temperature: Quantity) -> Quantity:
    """It melts from -2.5 to 2.5 °C."""
    second = content / SNOW_MASS
    # The fit is used only for dry snow, and would overflow in warm air.
    inverse_size = second / snow_moment(3, second, np.minimum(temperature - 273.16, 0.0))
    scale = second * inverse_size**3
    moments = [
        _moment(2 * 1.95, scale * intercept * inverse_size**shape, inverse_size * slope, shape)
        for intercept, shape, slope in _SNOW_MODES
    ]
    dry = _backscatter(_CANTING_OF_SNOW, 2.8e-5, 2.6e-5) * sum(moments)

    water = clip((temperature - FREEZING + 2.5) / 5, 0.0, 1.0)
    amplitudes = [polynomial(water, fit) for fit in _WET_SNOW]
    sixth = _sixth_moment(content, _WET_SNOW_INTERCEPT, SNOW_MASS, water, SNOW_DENSITY)
    return where(temperature - FREEZING < -2.5, dry, _backscatter(_CANTING_OF_SNOW, *amplitudes) * sixth)


def _graupel(content: Quantity, temperature: Quantity, rain_slope: Quantity) -> Quantity:
    """From 0 to 5 °C it takes up water, to 60 %, and tumbles less."""
    water = 0.6 * clip((temperature - FREEZING) / 5, 0.0, 1.0)
    spread = math.pi / 3 * (1 - 0.8 * water)  # of the canting angle
    first = np.exp(-2 * spread * spread)
    second = first**4
    canting = ((3 + 4 * first + second) / 8, (3 - 4 * first + second) / 8, (1 - second) / 8)
    wet = _backscatter(canting, *(polynomial(water, fit) for fit in _WET_GRAUPEL))
    backscatter = where(temperature < FREEZING, _backscatter(_CANTING_OF_DRY_GRAUPEL, 0.81e-4, 0.76e-4), wet)
    intercept = _graupel_intercept(content, temperature, rain_slope)
    return backscatter * _sixth_moment(content, intercept, math.pi / 6 * _GRAUPEL_DENSITY, water, _GRAUPEL_DENSITY)


def _graupel_intercept(content: Quantity, temperature: Quantity, rain_slope: Quantity) -> Quantity:
    """In m⁻⁴. It falls, towards that of hail, with more graupel and with larger supercooled drops."""
    median_diameter = clip(3.672 / rain_slope, 3.75e-4, 2.5e-3)
    drops = where(temperature < 270.65, 4.01 + np.log(median_diameter) / math.log(10), 0.01)
    amount = 4.31 + np.log(np.maximum(content, 5e-5)) / math.log(10)
    exponent = 3.1 + 100 / (300 * drops * amount / (10 / drops + 1 + 0.25 * amount) + 30 + 10 * amount)
    return clip(10.0**exponent, 1e4, 3e6)
