"""ATMS (the "diagnosis" in NESDIS_ATMS_SnowEM_Module.f90 and NESDIS_ATMS_SeaICE_Module.f90).

The measured spectrum whose shape is most like that of the observations is shifted to match their level.
"""

import numpy as np

from jedipy.radiation.surface.dual import Quantity, clip, value_of, where
from jedipy.radiation.surface.microwave.retrievals import sounder_fits as fits
from jedipy.radiation.surface.microwave.retrievals.common import (
    LOWEST_EMISSIVITY,
    Observed,
    from_sensors_angle,
    plausible_ice,
)
from jedipy.radiation.surface.microwave.spectra import regress, with_squares

# 23.8, 31.4, 88.2 and 165.5 GHz, among the observations and among the columns of the spectra.
_OBSERVED_WINDOWS, _WINDOW_COLUMNS = [0, 1, 3, 4], [0, 1, 10, 11]


def snow(seen: Observed) -> Quantity:
    frequency = seen.frequency
    measured, offset = _nearest_spectrum(seen, fits.ATMS_SNOW_SPECTRA, seen.skin)
    shift = offset * _gain(seen, offset, np.select([frequency <= 30, frequency <= 40], [1.1, 1.05], 1.0))
    # In the two upper windows, a second estimate allows for the emission of the air.
    air = regress(fits.ATMS_SNOW_AIR, with_squares(seen.tb[..., 3:]), seen.skin)[..., (frequency > 100) * 1]
    shift = where(frequency > 80, 0.5 * (shift + np.maximum(offset, -0.13) - air), shift)
    return from_sensors_angle(clip(measured + shift, LOWEST_EMISSIVITY, 1), seen, seen.skin)


def ice(seen: Observed) -> Quantity:
    skin = plausible_ice(seen.skin)
    measured, offset = _nearest_spectrum(seen, fits.ATMS_ICE_SPECTRA, skin)
    shift = offset * _gain(seen, offset, 0.9)
    return from_sensors_angle(clip(measured + shift, LOWEST_EMISSIVITY, 1), seen, skin)


def _nearest_spectrum(seen: Observed, spectra: np.ndarray, skin: Quantity) -> tuple[np.ndarray, Quantity]:
    """That spectrum at the channels, and by how much the observations put the emissivity above it."""
    tb = seen.tb[..., _OBSERVED_WINDOWS]
    # The right spectrum implies the same temperature in each of the three lower windows.
    implied = tb[..., None, :3] / spectra[:, _WINDOW_COLUMNS[:3]]
    spectrum = spectra[np.abs(np.diff(implied)).sum(axis=-1).argmin(axis=-1)]

    # Least squares for ln(tb / (skin · emissivity)) = offset / emissivity. 165.5 GHz counts only above 100 GHz.
    inverse = 1 / spectrum[..., _WINDOW_COLUMNS]
    counted = np.ones((4, len(seen.frequency)))
    counted[3] = seen.frequency > 100
    offset = (inverse * np.log(tb * inverse / skin)) @ counted / (inverse**2 @ counted)
    nearest_columns = np.abs(np.subtract.outer(seen.frequency, fits.ATMS_FREQUENCIES)).argmin(axis=1)
    return spectrum[..., nearest_columns], offset


def _gain(seen: Observed, offset: Quantity, at_low_frequencies: np.ndarray | float) -> np.ndarray:
    """How much of the offset applies. Above 50 GHz that depends on how strongly the surface scatters."""
    frequency = seen.frequency
    fall = seen.tb[..., 2:3] - np.where(frequency > 100, seen.tb[..., 4:5], seen.tb[..., 3:4])
    if_darker = np.where(np.abs(fall) < 30, 0.5, 1.0) + fall / 50
    if_brighter = np.where(np.abs(fall) < 35, 1.05, 0.85) - fall / 70
    scattering = np.where(value_of(offset) <= 0, if_darker, if_brighter)
    blended = at_low_frequencies + (scattering - 1) * np.maximum(frequency - 50, 0) / 50
    return np.where(frequency > 100, 0.65 * scattering, blended)
