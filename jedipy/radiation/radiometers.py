"""The radiometers that can be simulated without coefficient files. A sensor that has files needs no entry here."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import constants

from jedipy.errors import InputError, suggest
from jedipy.radiation.columns import scan_angle
from jedipy.radiation.sensor import Polarisation, Sensor

_COSMIC_TEMPERATURE = 2.7255  # K
_AT_NADIR = {"V": Polarisation.VERTICAL_AT_NADIR, "H": Polarisation.HORIZONTAL_AT_NADIR}


@dataclass(frozen=True)
class Channel:
    """Frequencies are in GHz. Each offset splits every band in two, and `bandwidth` is that of one band.

    `polarisation` is the one at nadir; it turns with the scan mirror.
    """

    number: int
    centre: float
    offsets: tuple[float, ...]
    bandwidth: float
    polarisation: Literal["V", "H"]

    def __post_init__(self) -> None:
        if self.polarisation not in ("V", "H"):
            raise InputError(f"channel {self.number}: the polarisation is '{self.polarisation}', not V or H")
        reach = sum(self.offsets) + self.bandwidth / 2
        if not (self.bandwidth >= 0 and 1 <= self.centre - reach <= self.centre + reach <= 1000):
            raise InputError(f"channel {self.number}: the bands must lie from 1 to 1000 GHz; give all numbers in GHz")

    def passband(self, nodes: int) -> tuple[np.ndarray, np.ndarray]:
        """Gauss-Legendre frequencies, `nodes` in each band, and weights that sum to one."""
        middles = np.array([self.centre])
        for offset in self.offsets:
            middles = np.concatenate([middles - offset, middles + offset])
        points, weights = np.polynomial.legendre.leggauss(nodes)
        frequencies = middles[:, None] + self.bandwidth / 2 * points
        return frequencies.ravel(), np.tile(weights / (2 * len(middles)), len(middles))


@dataclass(frozen=True)
class Radiometer:
    """A cross-track scanner, `orbit_height` metres above the ground."""

    name: str
    channels: tuple[Channel, ...]
    orbit_height: float
    wmo_sensor: int = 0

    @property
    def channel_numbers(self) -> tuple[int, ...]:
        return tuple(channel.number for channel in self.channels)

    @property
    def sensor(self) -> Sensor:
        """Its bands are narrow enough for Planck's law at their centres."""
        frequency = 1e9 * np.array([channel.centre for channel in self.channels])
        # 1e5 turns W/(m² sr m⁻¹) into mW/(m² sr cm⁻¹).
        c1 = 1e5 * 2 * constants.h * frequency**3 / constants.c
        c2 = constants.h * frequency / constants.k
        nothing = np.zeros(len(frequency))
        return Sensor(
            name=self.name,
            band="microwave",
            wmo_sensor=self.wmo_sensor,
            channels=np.array(self.channel_numbers),
            frequency=frequency,
            polarisation=np.array([_AT_NADIR[channel.polarisation] for channel in self.channels]),
            polarisation_angle=nothing,
            planck_c1=c1,
            planck_c2=c2,
            band_offset=nothing,
            band_slope=nothing + 1,
            cosmic_radiance=c1 / np.expm1(c2 / _COSMIC_TEMPERATURE),
            solar_irradiance=nothing,
        )

    def scan_angle(self, zenith_angle: np.ndarray) -> np.ndarray:
        return scan_angle(zenith_angle, self.orbit_height)


_OSCILLATOR = 57.290344

AMSUA = (
    Channel(1, 23.8, (), 0.27, "V"),
    Channel(2, 31.4, (), 0.18, "V"),
    Channel(3, 50.3, (), 0.18, "V"),
    Channel(4, 52.8, (), 0.4, "V"),
    Channel(5, 53.596, (0.115,), 0.17, "H"),
    Channel(6, 54.4, (), 0.4, "H"),
    Channel(7, 54.94, (), 0.4, "V"),
    Channel(8, 55.5, (), 0.33, "H"),
    Channel(9, _OSCILLATOR, (), 0.33, "H"),
    Channel(10, _OSCILLATOR, (0.217,), 0.078, "H"),
    Channel(11, _OSCILLATOR, (0.3222, 0.048), 0.036, "H"),
    Channel(12, _OSCILLATOR, (0.3222, 0.022), 0.016, "H"),
    Channel(13, _OSCILLATOR, (0.3222, 0.010), 0.008, "H"),
    Channel(14, _OSCILLATOR, (0.3222, 0.0045), 0.003, "H"),
    Channel(15, 89.0, (), 2.0, "V"),
)

MHS = (
    Channel(1, 89.0, (), 2.8, "V"),
    Channel(2, 157.0, (), 2.8, "V"),
    Channel(3, 183.311, (1.0,), 0.5, "H"),
    Channel(4, 183.311, (3.0,), 1.0, "H"),
    Channel(5, 190.311, (), 2.2, "V"),
)

ATMS = (
    Channel(1, 23.8, (), 0.27, "V"),
    Channel(2, 31.4, (), 0.18, "V"),
    Channel(3, 50.3, (), 0.18, "H"),
    Channel(4, 51.76, (), 0.4, "H"),
    Channel(5, 52.8, (), 0.4, "H"),
    Channel(6, 53.596, (0.115,), 0.17, "H"),
    Channel(7, 54.4, (), 0.4, "H"),
    Channel(8, 54.94, (), 0.4, "H"),
    Channel(9, 55.5, (), 0.33, "H"),
    Channel(10, _OSCILLATOR, (), 0.33, "H"),
    Channel(11, _OSCILLATOR, (0.217,), 0.078, "H"),
    Channel(12, _OSCILLATOR, (0.3222, 0.048), 0.036, "H"),
    Channel(13, _OSCILLATOR, (0.3222, 0.022), 0.016, "H"),
    Channel(14, _OSCILLATOR, (0.3222, 0.010), 0.008, "H"),
    Channel(15, _OSCILLATOR, (0.3222, 0.0045), 0.003, "H"),
    Channel(16, 88.2, (), 2.0, "V"),
    Channel(17, 165.5, (), 3.0, "H"),
    Channel(18, 183.31, (7.0,), 2.0, "H"),
    Channel(19, 183.31, (4.5,), 2.0, "H"),
    Channel(20, 183.31, (3.0,), 1.0, "H"),
    Channel(21, 183.31, (1.8,), 1.0, "H"),
    Channel(22, 183.31, (1.0,), 0.5, "H"),
)

# Nominal orbit heights in metres.
_METOP = {"metop-a": 820e3, "metop-b": 820e3, "metop-c": 820e3}
_LATE_NOAA = {"n18": 854e3, "n19": 870e3}
_FLOWN = (
    ("amsua", 570, AMSUA, {"n15": 807e3, "n16": 849e3, "n17": 810e3, **_LATE_NOAA, **_METOP, "aqua": 705e3}),
    ("mhs", 203, MHS, {**_LATE_NOAA, **_METOP}),
    ("atms", 621, ATMS, {"npp": 824e3, "n20": 824e3, "n21": 824e3}),
)

RADIOMETERS = {
    f"{instrument}_{platform}": Radiometer(f"{instrument}_{platform}", channels, height, wmo_sensor)
    for instrument, wmo_sensor, channels, platforms in _FLOWN
    for platform, height in platforms.items()
}


def get_radiometer(name: str) -> Radiometer:
    """The one that CRTM knows by this id, such as `amsua_n19`."""
    if not isinstance(name, str) or name not in RADIOMETERS:
        raise InputError(f"unknown sensor '{name}'. {suggest(str(name), RADIOMETERS)}")
    return RADIOMETERS[name]
