"""O-B of radiances and the symmetric cloud amount beside it, from a feedback file."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from jedipy.errors import InputError, suggest
from jedipy.formats.ioda.file import IodaFile, open_ioda
from jedipy.formats.ioda.header import CHANNEL, LOCATION, listing
from jedipy.formats.storage.output import FileName
from jedipy.observations.functions.cloud import BAD, PURE, retrieve_liquid_water
from jedipy.observations.names import current_key
from jedipy.parallel.communicator import Communicator

_NAME = "brightnessTemperature"
_SATELLITE = "MetaData/satelliteIdentifier"


@dataclass(frozen=True)
class CloudSource:
    """The cloud amount is the file's `variable`, or else the liquid water that `water_channels` give."""

    variable: str | None
    water_channels: tuple[int, int]  # at 23.8 and 31.4 GHz
    sea_fraction: str | None  # the variable that says which locations are open sea, to use no others


@dataclass(frozen=True, eq=False)
class CloudyDepartures:
    channels: list[int]
    departures: np.ndarray  # (location, channel) after bias correction; NaN where they do not count
    cloud: np.ndarray  # (location, channel); NaN where it is unknown
    satellites: set[int]


def read_cloudy_departures(path: FileName, source: CloudSource, flags: Sequence[int]) -> CloudyDepartures:
    """Of the background. A value counts if its first flag is one of `flags`. For one rank alone."""
    with open_ioda(path, Communicator()) as file:
        observed = _first_of(file, "ObsValue")
        simulated = _first_of(file, "hofx0", "hofx")
        counts = np.isin(_first_of(file, "EffectiveQC0", "EffectiveQC"), flags)
        if source.sea_fraction:
            counts &= _named(file, source.sea_fraction) >= PURE
        if source.variable:
            cloud = _named(file, source.variable)
        else:
            cloud = _symmetric_water(file, observed, simulated, source.water_channels)
        cloud = np.broadcast_to(np.where(cloud < BAD, cloud, np.nan), observed.shape)
        departures = np.where(counts, observed - simulated, np.nan)
        return CloudyDepartures(file.channels, departures, cloud, _satellites(file))


def _first_of(file: IodaFile, *groups: str) -> np.ndarray:
    for group in groups:
        stored = file.variables.get(f"{group}/{_NAME}")
        if stored and stored.dimensions == (LOCATION, CHANNEL) and not stored.is_text:
            return file.read(f"{group}/{_NAME}")
    raise InputError(
        f"{file.name} is not the feedback of radiances: it has no {_NAME} by channel in {' or '.join(groups)}."
    )


def _named(file: IodaFile, name: str) -> np.ndarray:
    """(location, channel) or (location, 1)."""
    key = current_key(name)
    if key not in file.variables:
        advice = suggest(key, file.variables, or_list=False) or "A Variable Assignment filter can put it there."
        raise InputError(f"{file.name} has no {key}. {advice}")
    stored = file.variables[key]
    if stored.dimensions not in ((LOCATION,), (LOCATION, CHANNEL)) or stored.is_text:
        raise InputError(f"{file.name}: {key} must hold numbers by location, but {stored.layout}.")
    values = file.read(key)
    return values[:, None] if values.ndim == 1 else values


def _symmetric_water(
    file: IodaFile, observed: np.ndarray, simulated: np.ndarray, channels: tuple[int, int]
) -> np.ndarray:
    """(location, 1) in kg m⁻²."""
    if lacking := [channel for channel in channels if channel not in file.channels]:
        raise InputError(
            f"{file.name} has no channel {lacking[0]} to retrieve cloud water from. "
            f"Its channels are {listing(file.channels)}."
        )
    pair = [file.channels.index(channel) for channel in channels]
    cos_zenith = np.cos(np.radians(_named(file, "MetaData/sensorZenithAngle")[:, 0]))
    amounts = np.array([retrieve_liquid_water(kelvin[:, pair], cos_zenith) for kelvin in (observed, simulated)])
    return np.where(amounts < BAD, amounts, np.nan).mean(axis=0)[:, None]


def _satellites(file: IodaFile) -> set[int]:
    if _SATELLITE not in file.variables or file.variables[_SATELLITE].is_text:
        return set()
    numbers = np.unique(file.read(_SATELLITE))
    return set(numbers[np.isfinite(numbers)].astype(int).tolist())
