"""The sea by FASTEM 4, 5 or 6 (Liu et al. 2011), as CRTM has it in SfcOptics/MW_Water.

In each polarisation, with Fresnel's reflectivity F of flat water,

    emissivity = 1 - (1 - foam cover) (F · ripples - large waves) - foam cover · foam's reflectivity + wind direction
    reflectivity = (1 - emissivity) (1 - Γ^path) / (1 - Γ)

The last factor stands for the sky that a rough sea reflects from other angles than the specular one. Γ is the
column's transmittance. The terms are in `fastem_kernels`.
"""

from dataclasses import dataclass

import numpy as np

from jedipy.radiation.columns import WATER
from jedipy.radiation.sensor import Sensor
from jedipy.radiation.surface.footprint import Optics, Sight
from jedipy.radiation.surface.microwave import fastem_kernels
from jedipy.radiation.surface.microwave.polarisation import Polariser
from jedipy.radiation.surface.microwave.spectra import linear_weights

# FASTEM 6 has fits of the wind direction's effect at these frequencies (Azimuth_Emissivity_F6_Module.f90).
_FITTED_FREQUENCIES = (6.925, 10.65, 18.7, 23.8, 36.5, 89.0)
# FASTEM 4 and 5 have one fit, whose strength goes with the frequency (Azimuth_Emissivity_Module.f90).
_STRENGTH_FREQUENCIES = (0.0, 1.4, 6.8, 10.7, 19.35, 37.0, 89.0, 150.0, 200.0)
_STRENGTHS = (0.0, 0.1, 0.6, 0.9, 1.0, 1.0, 0.4, 0.2, 0.0)


@dataclass(frozen=True, eq=False)
class FastemCoefficients:
    """The contents of an MWwater file. Where an axis is the polarisation, the vertical is first."""

    version: int
    foam_cover: np.ndarray  # (2,)
    foam_reflectivity: np.ndarray  # (6,)
    reflection: np.ndarray  # (polarisation, 7 predictors, 3 powers of the log of the optical depth)
    azimuth: np.ndarray  # version 6: (polarisation, 6 frequencies, 6); before: (3 harmonics, 4 Stokes, 10 predictors)
    small_scale: np.ndarray  # (8,)
    large_scale: np.ndarray  # (polarisation, 6 predictors, 3 powers of the frequency)


class Fastem:
    """A `footprint.Cover`. Making it works out all that depends on the frequency alone."""

    def __init__(self, coefficients: FastemCoefficients, sensor: Sensor) -> None:
        self._polariser = Polariser(sensor)
        frequency = sensor.frequency / 1e9
        foam = coefficients.foam_reflectivity
        fitted, harmonics = np.zeros((2, 0, 6)), np.zeros((len(sensor), 0, 2, 5))
        if coefficients.version == 6:
            fitted = coefficients.azimuth
        else:
            harmonics = _harmonics(coefficients.azimuth, frequency)
        arrays = {
            "frequency": frequency,
            "foam_cover": coefficients.foam_cover,
            "foam_emissivity": foam[:4],
            "foam_factor": foam[4] * np.exp(foam[5] * frequency),
            "ripples": _ripples(coefficients.small_scale, frequency),
            "large_waves": np.einsum("spk,ck->csp", coefficients.large_scale, np.vander(frequency, 3, True)),
            "reflection": coefficients.reflection,
            "fitted_azimuth": fitted,
            "fitted_weights": linear_weights(_FITTED_FREQUENCIES, frequency).T,
            "nadir_azimuth": 2 / 290 * (1 - np.log10(30 / np.minimum(frequency, 37))),
            "harmonics": harmonics,
        }
        self._fits = fastem_kernels.Fits(**{name: np.array(array, float, order="C") for name, array in arrays.items()})

    def add(self, sight: Sight, rows: np.ndarray, optics: Optics) -> None:
        surface = sight.surface
        weights = self._polariser.weights(sight.view, rows, sight.cosines[rows])
        weights *= surface.fractions[rows, WATER, None, None]
        azimuth = surface.wind_direction[rows] - sight.view.azimuth[rows]
        water = [surface.temperatures[rows, WATER], surface.salinity[rows], surface.wind_speed[rows], azimuth]
        transmittance = np.ascontiguousarray(sight.transmittance, float)
        fastem_kernels.add_sea(
            self._fits, rows, np.array(water, float), sight.cosines, transmittance, weights, optics.sums
        )


def _ripples(c: np.ndarray, frequency: np.ndarray) -> np.ndarray:
    """(channel, 2): the factors of the wind speed and of its square in the small-scale roughness."""
    f = np.clip(frequency, 1.4, 200.0)
    linear = c[6] + c[0] * f + c[1] * f**2
    square = c[7] + c[2] * f + c[3] * f**2 + c[4] / f + c[5] / f**2
    return np.column_stack([linear, square])


def _harmonics(azimuth: np.ndarray, frequency: np.ndarray) -> np.ndarray:
    """(channel, harmonic, polarisation, 5): the factors of 1, sec θ, wind, wind² and wind · sec θ."""
    f = frequency[:, None, None, None]
    strength = np.interp(f, _STRENGTH_FREQUENCIES, _STRENGTHS)
    return strength * (azimuth[:, :2, 0::2] + f * azimuth[:, :2, 1::2])
