"""What the retrievals share."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from jedipy.radiation.surface.dual import Quantity, clip, where
from jedipy.radiation.surface.microwave import land

LOWEST_EMISSIVITY = 0.3
_SOUNDERS_SNOW = 2.0  # mm


@dataclass(frozen=True, eq=False)
class Observed:
    """Snow or ice in some footprints. Arrays are (profile, 1, 1) unless they say otherwise."""

    tb: np.ndarray  # (profile, 1, channel), K, in the retrieval's channels
    zenith: np.ndarray  # the sensor's, degrees
    skin: Quantity  # K
    depth: np.ndarray  # mm
    frequency: np.ndarray  # (channel,), GHz, at which the emissivity is wanted
    cosines: np.ndarray  # (profile, angle, channel or 1), at which it is wanted; the sensor's is the last


@dataclass(frozen=True)
class Retrieval:
    channels: Sequence[int]
    #: Its result broadcasts to (polarisation, profile, angle, channel).
    emissivity: Callable[[Observed], Quantity]
    #: Whether it deals with missing observations itself.
    takes_any: bool = False


def polarised(vertical: float, horizontal: float) -> np.ndarray:
    return np.array([vertical, horizontal])[:, None, None, None]


#: What most retrievals give when an observation is out of their range.
FIRST_GUESS = polarised(0.85, 0.82)


def plausible_ice(skin: Quantity) -> Quantity:
    return where((skin > 150) & (skin < 280), skin, 260.0)


def from_sensors_angle(emissivity: Quantity, seen: Observed, skin: Quantity) -> Quantity:
    """For a cross-track sounder, whose estimate holds at the angle of the observation."""
    if seen.cosines.shape[1] == 1:
        return clip(emissivity, LOWEST_EMISSIVITY, 1)
    model = land.thin_snow(seen.frequency, seen.cosines, skin, _SOUNDERS_SNOW)
    return _shifted(emissivity, model - model[:, :, -1:])


def from_fixed_angle(emissivity: Quantity, seen: Observed, zenith: float, depth: np.ndarray | float) -> Quantity:
    """For a conical imager, whose fit was made for one `zenith` angle."""
    wanted = land.thin_snow(seen.frequency, seen.cosines, seen.skin, depth)
    fitted = land.thin_snow(seen.frequency, np.full((1, 1, 1), np.cos(np.radians(zenith))), seen.skin, depth)
    return _shifted(emissivity, wanted - fitted)


def _shifted(emissivity: Quantity, change: Quantity) -> Quantity:
    """Both polarisations change with the angle as their mean does in the model of thin snow."""
    return clip(emissivity + 0.5 * (change[0] + change[1]), LOWEST_EMISSIVITY, 1)
