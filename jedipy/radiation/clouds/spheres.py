"""Microwave optics of cloud and precipitation from first principles: Mie spheres, summed over size distributions."""

from dataclasses import dataclass

import numpy as np

from jedipy.radiation.clouds import mie
from jedipy.radiation.permittivity import FREEZING, ICE_DENSITY, ice_in_air, liquid_water

_WATER_DENSITY = 1000.0
_LIGHT_SPEED = 0.299792458  # m GHz


@dataclass(frozen=True)
class Cloud:
    """Spheres with N(D) ∝ D² exp(-Λ D) and a fixed effective radius (m)."""

    density: float
    effective_radius: float

    @property
    def diameters(self) -> np.ndarray:
        return self.effective_radius * np.geomspace(0.1, 10, 24)

    def numbers(self, content: np.ndarray, temperature: np.ndarray) -> np.ndarray:
        """N(D) at `diameters`, up to a factor."""
        return self.diameters**2 * np.exp(-2.5 * self.diameters / self.effective_radius)


@dataclass(frozen=True)
class Precipitation:
    """Spheres with N(D) = N₀ exp(-Λ D). N₀ (1/m⁴) is `intercept` at 0 °C, and grows by `chill` per kelvin below."""

    density: float
    intercept: float
    largest: float
    chill: float = 0.0

    @property
    def diameters(self) -> np.ndarray:
        return np.geomspace(5e-6, self.largest, 120)

    def numbers(self, content: np.ndarray, temperature: np.ndarray) -> np.ndarray:
        """N(D) at `diameters`, up to a factor."""
        intercept = np.minimum(self.intercept * np.exp(self.chill * np.maximum(FREEZING - temperature, 0)), 1e11)
        return np.exp(-((np.pi * self.density * intercept / content) ** 0.25) * self.diameters)


# Precipitation has the densities and intercepts of WSM6 (Hong and Lim 2006), the scheme that MPAS runs.
SPECIES: dict[str, Cloud | Precipitation] = {
    "water": Cloud(_WATER_DENSITY, 10e-6),
    "ice": Cloud(ICE_DENSITY, 40e-6),
    "rain": Precipitation(_WATER_DENSITY, 8e6, largest=8e-3),
    "snow": Precipitation(100.0, 2e6, largest=25e-3, chill=0.12),
    "graupel": Precipitation(500.0, 4e6, largest=15e-3),
}


def mass_coefficients(name: str, frequency: float, content: np.ndarray, temperature: np.ndarray) -> np.ndarray:
    """Absorption, scattering, and scattering times the mean cosine.

    The result is (3, temperature, content) in m²/kg, for GHz, kg/m³ and K.
    """
    species = SPECIES[name]
    if species.density == _WATER_DENSITY:
        permittivity = liquid_water(frequency, temperature)
    else:
        permittivity = ice_in_air(frequency, temperature, species.density)
    diameter = species.diameters
    efficiencies = mie.efficiencies(np.sqrt(permittivity), np.pi * diameter * frequency / _LIGHT_SPEED)
    # The diameters are evenly spaced in ln D, so each stands for a width proportional to itself.
    mass = species.numbers(content[:, None], temperature[:, None, None]) * diameter**4
    share = np.broadcast_to(mass / mass.sum(axis=-1, keepdims=True), (len(temperature), len(content), len(diameter)))
    return np.einsum("qtd,tcd->qtc", efficiencies * 1.5 / (species.density * diameter), share)
