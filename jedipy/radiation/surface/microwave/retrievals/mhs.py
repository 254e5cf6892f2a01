"""MHS (NESDIS_MHS_SnowEM_Module.f90, NESDIS_MHS_SICEEM_Module.f90): a regression for each of its two windows."""

import numpy as np

from jedipy.radiation.surface.dual import Quantity, where
from jedipy.radiation.surface.microwave.retrievals import sounder_fits as fits
from jedipy.radiation.surface.microwave.retrievals.common import FIRST_GUESS, Observed, from_sensors_angle
from jedipy.radiation.surface.microwave.spectra import between, interpolate, regress

_WINDOWS = (89.0, 157.0)


def snow(seen: Observed) -> Quantity:
    return _retrieve(seen, fits.MHS_SNOW, fits.MHS_SNOW_WITHOUT_SKIN)


def ice(seen: Observed) -> Quantity:
    return _retrieve(seen, fits.MHS_ICE, fits.MHS_ICE_WITHOUT_SKIN)


def _retrieve(seen: Observed, with_skin: np.ndarray, without_skin: np.ndarray) -> Quantity:
    # The zenith angle keeps its sign, as in CRTM.
    terms = np.concatenate([seen.tb, seen.zenith], axis=-1)
    windows = where(between(seen.skin, 150, 330), regress(with_skin, terms, seen.skin), regress(without_skin, terms))
    fitted = interpolate(windows, _WINDOWS, seen.frequency)
    return from_sensors_angle(where(between(seen.tb, 100, 320), fitted, FIRST_GUESS), seen, seen.skin)
