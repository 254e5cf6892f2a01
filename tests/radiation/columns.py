"""Atmospheres for the microwave tests, and a slow, plain solution to hold the model against."""

import numpy as np
from scipy import constants

from jedipy.radiation.builtin import builtin_model
from jedipy.radiation.columns import Atmosphere, Surface, View
from jedipy.radiation.standard_atmosphere import standard_temperature


def middles(levels):
    return (levels[..., :-1] + levels[..., 1:]) / 2


def atmosphere(top=1200.0, layers=40):
    """A tropical, a temperate and a polar mountain profile."""
    height = np.linspace(0, 1, layers + 1) ** 1.6
    levels = np.array([[101000.0], [98000.0], [70000.0]]) ** (1 - height) * top**height
    pressure = middles(levels)
    temperature = standard_temperature(pressure) + np.array([[14.0], [0.0], [-30.0]]) * (pressure / 1e5) ** 0.3
    vapour = 3e-6 + np.array([[0.02], [0.007], [0.0008]]) * (pressure / 1e5) ** 3.5
    return Atmosphere(levels, pressure, temperature, vapour)


def see_clear(radiometer, channels, air, skin, emissivity, zenith):
    """By the built-in physics, with Jacobians. What is the same for all profiles may be given once."""
    model, profiles = builtin_model(radiometer, channels), len(air.temperature)
    emissivity = np.broadcast_to(emissivity, (profiles, len(model.sensor)))
    surface = Surface.of_emissivity(np.broadcast_to(skin, profiles), emissivity)
    return model.radiances(air, surface, View.with_defaults(np.broadcast_to(zenith, profiles)), jacobians=True)


def planck(temperature, frequency):
    quantum = constants.h * frequency * 1e9 / constants.k
    return quantum / np.expm1(quantum / temperature)


def inverse_planck(radiance, frequency):
    quantum = constants.h * frequency * 1e9 / constants.k
    return quantum / np.log1p(quantum / radiance)


def specular(frequency, slant_depth, temperature, skin, emissivity):
    """Clear-sky brightness temperatures (frequency,) of one column, from slant depths (layer, frequency)."""
    ray = planck(2.7255, frequency)
    layers = list(zip(np.exp(-slant_depth), planck(temperature[:, None], frequency), strict=True))
    for passed, source in layers[::-1]:
        ray = passed * ray + (1 - passed) * source
    ray = emissivity * planck(skin, frequency) + (1 - emissivity) * ray
    for passed, source in layers:
        ray = passed * ray + (1 - passed) * source
    return inverse_planck(ray, frequency)
