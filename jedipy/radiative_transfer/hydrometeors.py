"""Optical depths of cloud and precipitation: Mie spheres, summed over size distributions and tabulated.

Three depths describe a layer: absorption, scattering, and scattering times the mean cosine. They add up over species.
"""

from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np

from jedipy.compute.threads import kernel
from jedipy.radiative_transfer import mie
from jedipy.radiative_transfer.gases import DRY_MOLECULE, GRAVITY
from jedipy.radiative_transfer.permittivity import FREEZING, ICE_DENSITY, ice_in_air, liquid_water
from jedipy.radiative_transfer.spectroscopy import BOLTZMANN
from jedipy.radiative_transfer.splines import spline_coefficients, spline_weights

_WATER_DENSITY = 1000.0
_LIGHT_SPEED = 0.299792458  # m GHz

# Particles are sized as if there were this much more of them (kg/m³). They then keep a size as the amount goes to
# zero, and the optical depths are smooth there.
SEED_CONTENT = 1e-6
_LOG_STEP, _CONTENTS = 0.5, 24  # from one step below the seed; the spline reaches 46 g/m³
_COLDEST, _TEMPERATURE_STEP, _TEMPERATURES = 175.0, 5.0, 29  # the spline spans 177.5 to 312.5 K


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
    "qc": Cloud(_WATER_DENSITY, 10e-6),
    "qi": Cloud(ICE_DENSITY, 40e-6),
    "qr": Precipitation(_WATER_DENSITY, 8e6, largest=8e-3),
    "qs": Precipitation(100.0, 2e6, largest=25e-3, chill=0.12),
    "qg": Precipitation(500.0, 4e6, largest=15e-3),
}


def mass_coefficients(name: str, frequency: float, content: np.ndarray, temperature: np.ndarray) -> np.ndarray:
    """(3, temperature, content) in m²/kg, for GHz, kg/m³ and K."""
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


@cache
def _tabulate(name: str, frequency: float) -> np.ndarray:
    """Spline coefficients (temperature, content, 3), without the forward peak."""
    content = SEED_CONTENT * np.exp(_LOG_STEP * np.arange(-2, _CONTENTS))
    temperature = _COLDEST + _TEMPERATURE_STEP * np.arange(-1, _TEMPERATURES + 1)
    absorption, scattering, forward = mass_coefficients(name, frequency, content, temperature)
    # Delta scaling: the share g² of the scattered radiation goes straight on, as if it had not been scattered.
    peak = np.maximum(forward, 0) ** 2 / scattering
    values = np.stack([absorption, scattering - peak, forward - peak], axis=-1)
    return spline_coefficients(spline_coefficients(values, 0), 1)


@lru_cache(maxsize=32)
def hydrometeor_table(names: tuple[str, ...], frequencies: tuple[float, ...]) -> np.ndarray:
    """(species, temperature, content, 3 · channel)."""
    table = np.array([[_tabulate(name, frequency) for frequency in frequencies] for name in names])
    return np.ascontiguousarray(np.moveaxis(table, 1, -1).reshape(len(names), _TEMPERATURES, _CONTENTS, -1))


def hydrometeor_depths(
    table: np.ndarray, levels: np.ndarray, temperature: np.ndarray, amounts: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The three vertical depths (profile, layer, 3, channel), for mixing ratios (profile, layer, species).

    Also their derivatives (profile, layer, variable, 3, channel), by each species and lastly by temperature. The
    amounts may stop short of the top layer; so do the derivatives.
    """
    profiles, layers, species = amounts.shape
    depths = np.zeros((*temperature.shape, table.shape[-1]))
    slopes = np.zeros((profiles, layers, species + 1, table.shape[-1]))
    _look_up(table, levels, temperature, amounts, depths, slopes)
    return depths.reshape(*temperature.shape, 3, -1), slopes.reshape(profiles, layers, species + 1, 3, -1)


@kernel
def _look_up(
    table: np.ndarray,
    levels: np.ndarray,
    temperature: np.ndarray,
    amounts: np.ndarray,
    depths: np.ndarray,
    slopes: np.ndarray,
) -> None:
    profiles, layers, species = amounts.shape
    for p in range(profiles):
        for k in range(layers):
            kelvin, air = temperature[p, k], (levels[p, k] - levels[p, k + 1]) / GRAVITY
            density = (levels[p, k] + levels[p, k + 1]) / 2 * DRY_MOLECULE / (BOLTZMANN * kelvin)
            i, t_weights, t_slopes = spline_weights((kelvin - _COLDEST) / _TEMPERATURE_STEP, _TEMPERATURES)
            (cold, mild, warm), coldness = t_weights, 1 / kelvin
            for s in range(species):
                path, content = air * amounts[p, k, s], density * amounts[p, k, s]
                j, weights, c_slopes = spline_weights(1 + np.log1p(content / SEED_CONTENT) / _LOG_STEP, _CONTENTS)
                # Grid steps per unit of ln(content), which rises with the amount and falls as the air warms.
                steps = content / (content + SEED_CONTENT) / _LOG_STEP
                for n in range(table.shape[3]):
                    value = growth = slope = 0.0
                    for column in range(3):
                        first, second = table[s, i, j + column, n], table[s, i + 1, j + column, n]
                        third = table[s, i + 2, j + column, n]
                        here = cold * first + mild * second + warm * third
                        value += weights[column] * here
                        growth += c_slopes[column] * steps * here
                        slope += weights[column] * (t_slopes[0] * first + t_slopes[1] * second + t_slopes[2] * third)
                    depths[p, k, n] += path * value
                    slopes[p, k, s, n] = air * (value + growth)
                    slopes[p, k, species, n] += path * (slope * (1 / _TEMPERATURE_STEP) - growth * coldness)
