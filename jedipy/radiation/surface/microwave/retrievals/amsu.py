"""AMSU-A and AMSU-B (NESDIS_AMSU_SnowEM_Module.f90, NESDIS_AMSU_SICEEM_Module.f90), and their forerunner MSU.

Regressions give the emissivity in the windows. Over snow these choose among measured spectra, and the chosen one is
kept unless it fits them badly.
"""

import numpy as np

from jedipy.radiation.surface.dual import Quantity, clip, value_of, where
from jedipy.radiation.surface.microwave import land
from jedipy.radiation.surface.microwave.retrievals import sounder_fits as fits
from jedipy.radiation.surface.microwave.retrievals.common import (
    FIRST_GUESS,
    LOWEST_EMISSIVITY,
    Observed,
    from_sensors_angle,
    plausible_ice,
)
from jedipy.radiation.surface.microwave.spectra import between, interpolate, regress, with_squares

_WINDOWS = (23.8, 31.4, 50.3, 89.0, 150.0)
_AT_23, _AT_31, _AT_50, _AT_89, _AT_150 = range(5)
_B_WINDOWS = [_AT_31, _AT_89, _AT_150]
_FROM_B_WINDOWS = np.eye(5)[_B_WINDOWS]
# The columns of `fits.SNOW_SPECTRA`: those of the windows, and for each column the window that replaces it.
_WINDOW_COLUMNS = [1, 2, 3, 5, 6]
_REPLACEMENTS = [_AT_23, _AT_23, _AT_31, _AT_50, _AT_50, _AT_89, _AT_150]
_POWDER = 3
_TOLERATED_MISFIT = 0.04


def snow_from_a(seen: Observed) -> Quantity:
    terms = with_squares(seen.tb)
    windows = regress(fits.AMSUA_SNOW, terms, seen.skin)
    if not (plausible := _plausible_snow(seen)).all():
        alone = _without_peak_at_89(regress(fits.AMSUA_SNOW_WITHOUT_SKIN, terms))
        windows = where(plausible, windows, _falling_through_50(alone, 0.0))
    return _snow(seen, _snow_spectrum(windows, complete=True))


def snow_from_b(seen: Observed) -> Quantity:
    terms = with_squares(seen.tb)
    with_skin, alone = regress(fits.AMSUB_SNOW, terms, seen.skin), regress(fits.AMSUB_SNOW_WITHOUT_SKIN, terms)
    windows = where(_plausible_snow(seen), with_skin, alone) @ _FROM_B_WINDOWS
    return _snow(seen, _snow_spectrum(windows, complete=False))


def snow_from_msu(seen: Observed) -> Quantity:
    """From the 50.3 GHz channel, under a sky of 0.35 times the skin temperature (CRTM_MW_Snow_SfcOptics.f90)."""
    usable = (seen.skin > 100) & (seen.tb > 50)
    sky = 0.35 * seen.skin
    return where(usable, clip((np.where(usable, seen.tb, 0) - sky) / (seen.skin - sky), 0.6, 1), 0.855)


def ice_from_a(seen: Observed) -> Quantity:
    skin = plausible_ice(seen.skin)
    return _ice(seen, regress(fits.AMSUA_ICE, seen.tb[..., [0, 1, 3]], skin), skin)


def ice_from_b(seen: Observed) -> Quantity:
    skin = plausible_ice(seen.skin)
    # CRTM puts the cosine of each stream in this fit, where the observation's might be expected.
    by_cosine = interpolate(fits.AMSUB_ICE[:, -2], _WINDOWS, seen.frequency) * seen.cosines
    return _ice(seen, regress(fits.AMSUB_ICE, with_squares(seen.tb), 0.0, skin), skin, by_cosine)


def _ice(seen: Observed, windows: Quantity, skin: Quantity, further: np.ndarray | float = 0.0) -> Quantity:
    fitted = interpolate(windows, _WINDOWS, seen.frequency) + further
    return from_sensors_angle(where(between(seen.tb, 100, 320), fitted, FIRST_GUESS), seen, skin)


def _plausible_snow(seen: Observed) -> np.ndarray:
    return between(seen.skin, 150, 290)


def _snow(seen: Observed, spectrum: Quantity) -> Quantity:
    """The retrieved `spectrum`, or else one from the snow's depth, or else that of powder snow."""
    if not (in_range := between(seen.tb, 100, 290)).all():
        known_depth = _plausible_snow(seen) & (seen.depth >= 0) & (seen.depth < 3000)
        spectrum = where(in_range, spectrum, where(known_depth, _from_depth(seen), fits.SNOW_SPECTRA[_POWDER]))
    return from_sensors_angle(interpolate(spectrum, fits.SNOW_FREQUENCIES, seen.frequency), seen, seen.skin)


def _from_depth(seen: Observed) -> Quantity:
    """The model of snow on land, corrected by a regression."""
    frequency = np.take(_WINDOWS, _B_WINDOWS)
    model = land.snow_covered(frequency, np.cos(np.radians(seen.zenith)), seen.skin, seen.depth)
    # CRTM's conversion to radians has a factor of π too many here, and it is kept for the same answer.
    horizontal = (np.sin(3.14159 * np.radians(seen.zenith)) * 6374 / (6374 + 833.4)) ** 2
    mixed = (1 - horizontal) * model[0] + horizontal * model[1]
    terms = seen.skin, seen.depth, seen.skin**2, seen.depth**2, mixed
    correction = regress(fits.SNOW_FROM_DEPTH, seen.tb[..., :0], *terms)
    return _snow_spectrum((mixed + correction) @ _FROM_B_WINDOWS, complete=False)


def _snow_spectrum(windows: Quantity, *, complete: bool) -> Quantity:
    """At `fits.SNOW_FREQUENCIES`. Unless the `windows` are `complete`, those at 23.8 and 50.3 GHz are not known."""
    known = list(range(5)) if complete else _B_WINDOWS
    columns = np.take(_WINDOW_COLUMNS, known)
    windows = _without_peak_at_89(windows)
    windows = (
        _falling_through_50(windows, 0.01) if complete else _replaced(windows, _AT_50, True, _guess_at_50(windows))
    )
    estimates = value_of(windows)[..., known]

    distances = np.abs(estimates[..., None, :] - fits.SNOW_SPECTRA[:, columns]).sum(axis=-1)
    # Two kinds can be equally far. Rounding decides that in CRTM, and here the first is taken.
    nearest = fits.SNOW_SPECTRA[(distances + 1e-12 * np.arange(len(fits.SNOW_SPECTRA))).argmin(axis=-1)]
    at_31 = _one(windows, _AT_31)
    measured = clip(nearest - _one(nearest, _WINDOW_COLUMNS[_AT_31]) + at_31, LOWEST_EMISSIVITY, 1)
    misfit = np.abs(value_of(measured)[..., columns] - estimates).sum(axis=-1, keepdims=True)

    at_19 = _one(measured, 0)
    dips = _one(windows, _AT_23) < at_19
    windows = _replaced(windows, _AT_23, dips, at_19 + (at_31 - at_19) * ((31.4 - 23.8) / (31.4 - 18.7)))
    replaceable = np.arange(len(_REPLACEMENTS)) >= (1 if complete else 2)
    return where((misfit >= _TOLERATED_MISFIT) & replaceable, windows[..., _REPLACEMENTS], measured)


# Snow scatters more at higher frequencies, so an estimate that rises is replaced by one from its neighbours. The
# weights are CRTM's, which measures each distance from the far neighbour.


def _without_peak_at_89(windows: Quantity) -> Quantity:
    at_31 = _one(windows, _AT_31)
    guess = at_31 + (_one(windows, _AT_150) - at_31) * ((150 - 89) / (150 - 31.4))
    return _replaced(windows, _AT_89, _one(windows, _AT_89) > at_31, guess)


def _guess_at_50(windows: Quantity) -> Quantity:
    at_31 = _one(windows, _AT_31)
    return at_31 + (_one(windows, _AT_89) - at_31) * ((89 - 50.3) / (89 - 31.4))


def _falling_through_50(windows: Quantity, allowance: float) -> Quantity:
    values = value_of(windows)
    at_50 = _one(values, _AT_50) - allowance
    outside = (at_50 > _one(values, _AT_31)) | (at_50 < _one(values, _AT_89))
    return _replaced(windows, _AT_50, outside, _guess_at_50(windows))


def _one(spectrum: Quantity, position: int) -> Quantity:
    return spectrum[..., position : position + 1]


def _replaced(windows: Quantity, position: int, condition: np.ndarray | bool, value: Quantity) -> Quantity:
    return where(condition & (np.arange(len(_WINDOWS)) == position), value, windows)
