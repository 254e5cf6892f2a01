"""Times that a file counts from an epoch, with units such as "hours since 1900-1-1 0:0:0 -6:00".

The spellings are those of section 4.4 of the CF conventions, of UDUNITS and of ISO 8601.
"""

from __future__ import annotations

import re
import warnings
from typing import Any

import netCDF4

from jedipy.errors import InputError
from jedipy.fields.units import DURATION, Conversion
from jedipy.formats.storage.declared import Attributes, attribute_text

#: The calendars whose days are those of the real world.
_CALENDARS = ("standard", "gregorian", "proleptic_gregorian")
_JULIAN_DAY_OF_1970 = 2440588
_SECONDS_A_DAY = 86400

_SINCE = re.compile(r"(?P<step>[^\s@]+)(?: (?:since|after|from|ref) | ?@ ?)(?P<epoch>.+)", re.IGNORECASE)
_ZONE = r" ?(?:Z|UTC|GMT|UT)? ?(?:(?P<sign>[-+ ])(?P<zone_hours>\d\d?)(?::?(?P<zone_minutes>\d\d))?)?(?: ?UTC)?"
_EPOCHS = [
    re.compile(f"{date}(?:{clock})?{_ZONE}", re.IGNORECASE)
    for date, clock in (
        (
            r"(?P<year>\d{1,4})(?:[-/](?P<month>\d\d?)(?:[-/](?P<day>\d\d?))?)?",
            r"(?:[T_ ]| T ?)(?P<hour>\d\d?)(?::(?P<minute>\d\d?)(?::(?P<second>\d\d?(?:[.,]\d*)?))?)?",
        ),
        (
            r"(?P<year>\d{4})-?(?P<month>\d\d)-?(?P<day>\d\d)",
            r"[T_ ]?(?P<hour>\d\d)(?::?(?P<minute>\d\d)(?::?(?P<second>\d\d(?:[.,]\d*)?))?)?",
        ),
    )
]


def has_epoch(units: str) -> bool:
    """Whether the units are of the form "step since date", rightly spelled or not."""
    return _SINCE.fullmatch(_single_spaced(units)) is not None


def time_conversion(attributes: Attributes, where: str) -> Conversion:
    """From a variable's times to seconds since 1970-01-01T00:00:00Z, by its `units` and `calendar`.

    `where` names the variable in messages. An epoch without a time zone is UTC.
    """
    units = _single_spaced(attribute_text(attributes.get("units", "")))
    calendar = attribute_text(attributes.get("calendar", "")).lower() or "standard"
    if calendar not in _CALENDARS:
        raise InputError(
            f"{where} has the calendar {calendar!r:.80}, but jedipy reads only these: {', '.join(_CALENDARS)}."
        )
    parts = _SINCE.fullmatch(units)
    if not parts:
        but = f"but they are {units!r:.80}" if units else "but it has none"
        raise InputError(f"{where} needs units such as 'seconds since 1970-01-01T00:00:00Z', {but}.")
    if not DURATION.knows(parts["step"]):
        raise InputError(
            f"{where} counts time in {parts['step']!r:.80}, which is not a step of fixed length. "
            f"The choices are: {', '.join(DURATION.choices)}."
        )
    try:
        epoch = _seconds_since_1970(parts["epoch"], calendar)
    except ValueError:
        raise InputError(
            f"{where} counts time from {parts['epoch']!r:.80}, which is not a date such as 1970-01-01T00:00:00Z."
        ) from None
    return Conversion(DURATION.conversion(parts["step"]).factor, epoch)


def _single_spaced(text: str) -> str:
    return " ".join(text.split())


def _seconds_since_1970(epoch: str, calendar: str) -> float:
    parts = next((match for pattern in _EPOCHS if (match := pattern.fullmatch(epoch))), None)
    if parts is None:
        raise ValueError(epoch)
    hour, minute, second, zone_hours, zone_minutes = (
        float((parts[name] or "0").replace(",", "."))
        for name in ("hour", "minute", "second", "zone_hours", "zone_minutes")
    )
    clock = 3600 * hour + 60 * minute + second
    if clock > _SECONDS_A_DAY or max(minute, zone_minutes) > 59 or second >= 61 or zone_hours > 14:
        raise ValueError(epoch)
    ahead_of_utc = (-1 if parts["sign"] == "-" else 1) * (3600 * zone_hours + 60 * zone_minutes)
    # The standard calendar is the Julian one before 1582, and NCEP's reanalyses count from the year 1.
    date = f"{int(parts['year']):04d}-{int(parts['month'] or 1):02d}-{int(parts['day'] or 1):02d}"
    with warnings.catch_warnings(action="ignore"):
        dates: Any = netCDF4.num2date([0], f"days since {date}", calendar)
    return (dates[0].toordinal() - _JULIAN_DAY_OF_1970) * _SECONDS_A_DAY + clock - ahead_of_utc
