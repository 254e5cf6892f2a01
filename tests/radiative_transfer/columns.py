"""Atmospheres for the microwave tests, and two slow, plain solutions to hold the model against."""

import numpy as np
from numpy.polynomial import legendre
from scipy import constants

from jedipy.radiative_transfer.standard_atmosphere import standard_temperature
from jedipy.radiative_transfer.transfer import Atmosphere

# The pressures (Pa) between which each species lies.
EXTENT = {"qc": (9e4, 6e4), "qi": (4e4, 2e4), "qr": (11e4, 6.5e4), "qs": (6.5e4, 3e4), "qg": (7e4, 4e4)}


def middles(levels):
    return (levels[..., :-1] + levels[..., 1:]) / 2


def atmosphere(top=1200.0, layers=40, **amounts):
    """A tropical, a temperate and a polar mountain profile, with each named species at the given mixing ratio."""
    height = np.linspace(0, 1, layers + 1) ** 1.6
    levels = np.array([[101000.0], [98000.0], [70000.0]]) ** (1 - height) * top**height
    pressure = middles(levels)
    temperature = standard_temperature(pressure) + np.array([[14.0], [0.0], [-30.0]]) * (pressure / 1e5) ** 0.3
    vapour = 3e-6 + np.array([[0.02], [0.007], [0.0008]]) * (pressure / 1e5) ** 3.5
    within = {name: (pressure < low) & (pressure > high) for name, (low, high) in EXTENT.items()}
    return Atmosphere(levels, temperature, vapour, {name: amount * within[name] for name, amount in amounts.items()})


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


def multi_stream(frequency, extinction, albedo, asymmetry, temperature, skin, emissivity, zenith):
    """One brightness temperature by doubling and adding, with 32 streams and Henyey-Greenstein scattering.

    The line of sight is one more stream, of no weight.
    """
    points, weights = legendre.leggauss(16)
    cosine, weight = np.append((points + 1) / 2, np.cos(np.radians(zenith))), np.append(weights / 2, 0)
    order, one = np.arange(32), np.eye(len(cosine))
    polynomials = legendre.legvander(cosine, 31)
    below, upward = (1 - emissivity) * one, np.full(len(cosine), emissivity * planck(skin, frequency))
    for depth, omega, g, kelvin in zip(extinction, albedo, asymmetry, temperature, strict=True):
        moments = (2 * order + 1) * g**order
        onward = (polynomials * moments) @ polynomials.T * weight * omega / 2
        backward = (polynomials * moments * (-1) ** order) @ polynomials.T * weight * omega / 2
        thin = depth / 2**26 / cosine[:, None]
        r, t = thin * backward, one - thin * (one - onward)
        for _ in range(26):
            through = t @ np.linalg.inv(one - r @ r)
            r, t = r + through @ r @ t, through @ t
        emitted = (1 - (r + t).sum(axis=1)) * planck(kelvin, frequency)
        through = t @ np.linalg.inv(one - below @ r)
        upward, below = emitted + through @ (upward + below @ emitted), r + through @ below @ t
    return inverse_planck((upward + below.sum(axis=1) * planck(2.7255, frequency))[-1], frequency)
