"""The times of an IODA file's locations, in any of the three ways that files give them."""

from __future__ import annotations

import warnings
from datetime import UTC, datetime

import numpy as np

from jedipy.errors import InputError
from jedipy.fields.units import DURATION
from jedipy.formats.ioda.file import IodaFile
from jedipy.formats.ioda.header import LOCATION
from jedipy.formats.storage.declared import unit_conversion
from jedipy.formats.storage.time_units import has_epoch
from jedipy.observations.measures import EPOCH_UNITS
from jedipy.observations.space import DATE_TIME

#: IODA v1 counts from the global attribute date_time.
_OFFSET = "MetaData/time"


def read_times(file: IodaFile) -> np.ndarray:
    """(location,) whole seconds since 1970, NaN where missing."""
    key = DATE_TIME if DATE_TIME in file.variables else _OFFSET
    if key not in file.variables:
        raise InputError(f"{file.name} needs {DATE_TIME} with units such as '{EPOCH_UNITS}'.")
    stored = file.variables[key]
    if stored.dimensions != (LOCATION,):
        raise InputError(f"{file.name}: {key} must hold one time for each location, but {stored.layout}.")
    if stored.is_text:
        return _from_text(file.read(key), f"{file.name}: {key}")
    if key == _OFFSET and not has_epoch(file.unit(key)):
        to_seconds = unit_conversion(file.attributes(key), f"{file.name}: {key}", DURATION, default="hours")
        return _reference_time(file) + np.rint(to_seconds(file.read(key).astype(float)))
    return file.read(key)


def has_v3_times(file: IodaFile) -> bool:
    """Whether JEDI could read the times as they are stored: as whole seconds from an epoch."""
    stored = file.variables.get(DATE_TIME)
    return stored is not None and stored.dataset.dtype.kind == "i" and file.unit(DATE_TIME).startswith("seconds since")


def _reference_time(file: IodaFile) -> float:
    stamp = file.global_text("date_time")
    try:
        start = datetime.strptime(stamp, "%Y%m%d%H") if stamp.isdigit() else datetime.fromisoformat(stamp)
    except ValueError:
        but = f"but that is {stamp!r:.80}" if stamp else "but there is none"
        raise InputError(
            f"{file.name}: {_OFFSET} counts from the global attribute date_time, such as 2018041500, {but}. "
            f"Or give the file {DATE_TIME}, with units such as '{EPOCH_UNITS}'."
        ) from None
    return start.replace(tzinfo=start.tzinfo or UTC).timestamp()


def _from_text(texts: np.ndarray, where: str) -> np.ndarray:
    advice = f"{where} must hold times such as 2018-04-15T00:00:00Z"
    # NumPy would take 2018041500 for a year.
    if (odd := texts[(texts != "") & (np.strings.find(texts, "-") != 4)]).size:
        raise InputError(f"{advice}, but one is {str(odd[0])!r:.80}.")
    if texts.size:
        texts = np.strings.rstrip(np.strings.replace(np.strings.replace(texts, "_", "T"), "UTC", ""), "Z ")
    try:
        with warnings.catch_warnings(action="ignore"):  # NumPy converts a time zone to UTC, and says so
            dates = texts.astype("datetime64[s]")
    except ValueError as error:
        raise InputError(f"{advice}. {error}.") from None
    return np.where(np.isnat(dates), np.nan, dates.astype(np.int64))
