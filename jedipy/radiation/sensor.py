"""A radiometer, as the constants of its channels."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from enum import IntEnum
from typing import Literal

import numpy as np

from jedipy.errors import InputError

SPEED_OF_LIGHT = 299_792_458.0  # m/s


class Polarisation(IntEnum):
    """What a channel receives. The numbers are those of CRTM's files (SensorInfo_Parameters.f90)."""

    UNPOLARISED = 1
    SECOND_STOKES = 2
    THIRD_STOKES = 3
    FOURTH_STOKES = 4
    VERTICAL = 5
    HORIZONTAL = 6
    PLUS_45 = 7
    MINUS_45 = 8
    VERTICAL_AT_NADIR = 9  # and turning with a cross-track scanner's mirror
    HORIZONTAL_AT_NADIR = 10
    RIGHT_CIRCULAR = 11
    LEFT_CIRCULAR = 12
    FIXED_MIXTURE = 13  # by `polarisation_angle`
    ROTATING = 14  # by the scan angle and `polarisation_angle`


@dataclass(frozen=True, eq=False)
class Sensor:
    """All arrays are (channel,).

    A black body at the temperature T has the radiance c1 / (exp(c2 / (offset + slope T)) - 1), where the offset and
    the slope make up for the width of the band.
    """

    name: str  # CRTM's id, such as "amsua_n19"
    band: Literal["microwave", "infrared"]
    wmo_sensor: int  # the instrument's number in WMO's common code table C-8
    channels: np.ndarray  # their numbers
    frequency: np.ndarray  # Hz
    polarisation: np.ndarray  # values of `Polarisation`
    polarisation_angle: np.ndarray  # degrees
    planck_c1: np.ndarray
    planck_c2: np.ndarray  # K
    band_offset: np.ndarray  # K
    band_slope: np.ndarray
    cosmic_radiance: np.ndarray
    solar_irradiance: np.ndarray  # mW/(m² cm⁻¹) at the mean distance of the sun; 0 in a channel that ignores the sun

    def __len__(self) -> int:
        return len(self.channels)

    @property
    def wavenumber(self) -> np.ndarray:
        """In 1/m."""
        return self.frequency / SPEED_OF_LIGHT

    def positions(self, channels: Sequence[int]) -> np.ndarray:
        """Where the channels with these numbers are."""
        known = {number: position for position, number in enumerate(self.channels.tolist())}
        if len(channels) == 0:
            raise InputError(f"no channel of {self.name} is selected")
        for number in channels:
            if number not in known:
                gaps = "" if max(known) - min(known) + 1 == len(known) else f"{len(known)} of "
                raise InputError(
                    f"{self.name} has no channel {number}; its channels are {gaps}{min(known)} to {max(known)}"
                )
        return np.array([known[number] for number in channels])

    def select(self, channels: Sequence[int]) -> Sensor:
        """With only the channels of these numbers, in the order given."""
        positions = self.positions(channels)
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        arrays = {name: value[positions] for name, value in values.items() if isinstance(value, np.ndarray)}
        return replace(self, **arrays)
