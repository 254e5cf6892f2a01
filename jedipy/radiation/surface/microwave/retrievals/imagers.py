"""The conical scanners SSM/I, SSMIS and AMSR-E: a regression for each channel that sees the surface.

From CRTM's NESDIS_SSMI_*, NESDIS_SSMIS_* and NESDIS_AMSRE_* modules for snow and for sea ice.
"""

import numpy as np

from jedipy.radiation.surface.dual import Quantity, clip, stack, where
from jedipy.radiation.surface.microwave import land
from jedipy.radiation.surface.microwave.retrievals import imager_fits as fits
from jedipy.radiation.surface.microwave.retrievals.common import (
    FIRST_GUESS,
    LOWEST_EMISSIVITY,
    Observed,
    from_fixed_angle,
    polarised,
)
from jedipy.radiation.surface.microwave.spectra import between, interpolate, regress

_SSMI_ZENITH, _AMSRE_ZENITH = 53.0, 55.0
# The places of the vertical and of the horizontal channels among the observations. SSM/I lacks the last.
_VERTICAL, _HORIZONTAL = [0, 2, 3, 5], [1, 4, 6, 7]
_AMSRE_FREQUENCIES = (6.925, 10.65, 18.7, 23.8, 36.5, 89.0)


def ssmi_snow(seen: Observed) -> Quantity:
    return _ssmi(seen, fits.SSMI_SNOW_VERTICAL, fits.SSMI_SNOW_HORIZONTAL, fits.SSMI_SNOW_CONTRAST, polarised(0.8, 0.7))


def ssmi_ice(seen: Observed) -> Quantity:
    return _ssmi(seen, fits.SSMI_ICE_VERTICAL, fits.SSMI_ICE_HORIZONTAL, fits.SSMI_ICE_CONTRAST, polarised(0.75, 0.6))


def ssmis_snow(seen: Observed) -> Quantity:
    return _ssmis(seen, fits.SSMIS_SNOW, fits.SSMIS_SNOW_WITHOUT_SKIN)


def ssmis_ice(seen: Observed) -> Quantity:
    return _ssmis(seen, fits.SSMIS_ICE, fits.SSMIS_ICE_WITHOUT_SKIN)


def amsre_snow(seen: Observed) -> Quantity:
    horizontal = seen.tb[..., 1::2]
    flat = (np.abs(horizontal - horizontal[..., :1]) <= 10).all(axis=-1, keepdims=True)
    with_skin = where(flat, _amsre(seen, fits.AMSRE_FLAT_SNOW, seen.skin), _amsre(seen, fits.AMSRE, seen.skin))
    alone = where(flat, _amsre(seen, fits.AMSRE_FLAT_SNOW_WITHOUT_SKIN), _amsre(seen, fits.AMSRE_SNOW_WITHOUT_SKIN))
    spectra = where(between(seen.skin, 100, 280), with_skin, alone)
    return _amsre_at_channels(seen, clip(spectra, LOWEST_EMISSIVITY, 1))


def amsre_ice(seen: Observed) -> Quantity:
    with_skin = _amsre(seen, fits.AMSRE, seen.skin)
    # A spectrum that rises to more than 0.92 at 89 GHz is scaled down to that.
    at_7, at_37, at_89 = with_skin[0, ..., 0:1], with_skin[0, ..., 4:5], with_skin[0, ..., 5:6]
    with_skin = with_skin * (0.92 / where((at_7 < at_37) & (at_37 < at_89) & (at_89 > 0.92), at_89, 0.92))
    spectra = where(between(seen.skin, 100, 300), with_skin, _amsre(seen, fits.AMSRE_ICE_WITHOUT_SKIN))
    return _amsre_at_channels(seen, np.minimum(clip(spectra, LOWEST_EMISSIVITY, 1), polarised(1.0, 0.98)))


def _ssmi(
    seen: Observed, vertical_fit: np.ndarray, horizontal_fit: np.ndarray, contrast_fit: np.ndarray, guess: np.ndarray
) -> Quantity:
    """Regressions give the spectra's shapes. Their level comes from the two polarisations at 19 GHz."""
    tb_vertical, tb_horizontal = seen.tb[..., _VERTICAL], seen.tb[..., _HORIZONTAL[:3]]
    vertical, horizontal = regress(vertical_fit, tb_vertical), regress(horizontal_fit, tb_horizontal)
    at_19, at_22, at_37 = vertical[..., 0], vertical[..., 1], vertical[..., 2]
    spike = (at_22 - at_19) * (at_22 - at_37) > 0
    vertical[..., 1] = np.where(spike, at_19 + (at_37 - at_19) * (22.235 - 19.35) / (37 - 19.35), at_22)

    tb_contrast = tb_vertical[..., [0, 2, 3]] - tb_horizontal
    contrast = regress(contrast_fit, tb_contrast)  # of the emissivities at 19 GHz
    at_19_ghz = np.where(tb_contrast[..., :1] == 0, 1e-30, tb_contrast[..., :1])
    level = clip(1 - contrast / at_19_ghz * (seen.skin - tb_vertical[..., :1]), 0.2, 1)
    spectra = [
        interpolate(vertical - vertical[..., :1], (19.35, 22.235, 37.0, 85.0), seen.frequency) + level,
        interpolate(horizontal - horizontal[..., :1], (19.35, 37.0, 85.0), seen.frequency) + level - contrast,
    ]
    in_range = between(seen.skin, 140, 330) & between(seen.tb, 50, 330)
    return _from_ssmis_angle(where(in_range, stack(spectra), guess), seen)


def _ssmis(seen: Observed, with_skin: np.ndarray, without_skin: np.ndarray) -> Quantity:
    fitted = where(between(seen.skin, 140, 330), regress(with_skin, seen.tb, seen.skin), regress(without_skin, seen.tb))
    spectra = [
        interpolate(fitted[..., _VERTICAL], (19.35, 22.235, 37.0, 91.655), seen.frequency),
        interpolate(fitted[..., _HORIZONTAL], (19.35, 37.0, 91.655, 150.0), seen.frequency),
    ]
    return where(between(seen.tb, 50, 330), _from_ssmis_angle(stack(spectra), seen), polarised(0.9, 0.88))


def _from_ssmis_angle(spectra: Quantity, seen: Observed) -> Quantity:
    depth = np.clip(seen.depth, land.THINNEST_SNOW, land.THICKEST_SNOW)
    emissivity = from_fixed_angle(spectra, seen, _SSMI_ZENITH, depth)
    return np.maximum(emissivity, emissivity[1])  # the vertical is never the darker


def _amsre(seen: Observed, fit: np.ndarray, *skin: Quantity) -> Quantity:
    """(polarisation, profile, 1, frequency). The channels are vertical and horizontal by turns."""
    return stack([regress(table, seen.tb[..., first::2], *skin) for first, table in enumerate(np.split(fit, 2))])


def _amsre_at_channels(seen: Observed, spectra: Quantity) -> Quantity:
    at_channels = interpolate(spectra, _AMSRE_FREQUENCIES, seen.frequency)
    in_range = between(seen.tb[..., 0::2], 100, 330) & between(seen.tb[..., 1::2], 50, 330)
    return where(in_range, from_fixed_angle(at_channels, seen, _AMSRE_ZENITH, land.THICKEST_SNOW), FIRST_GUESS)
