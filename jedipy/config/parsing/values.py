"""Lengths, dates, durations and sets of integers, as users write them."""

import re
from datetime import datetime, timedelta
from math import isfinite
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

from jedipy.config.parsing.limits import MAX_IN_SET
from jedipy.fields.dates import as_utc

_METRES = {"": 1.0, "m": 1.0, "km": 1000.0}
_LONGEST_NAME, _LONGEST_PATH = 255, 4095  # those of Linux


def parse_length(text: Any) -> float:
    """Metres, from a number or from text such as "1200 km"."""
    match = re.fullmatch(r"([-+0-9.eE]+)\s*(km|m|)", str(text).strip())
    try:
        metres = float(match[1]) * _METRES[match[2]] if match else -1.0
    except ValueError:
        metres = -1.0
    if metres < 0 or not isfinite(metres):
        raise ValueError(f"{text!r:.80} is not a length. Write metres as a bare number, or a unit as in '1200 km'.")
    return metres


def parse_date(text: Any) -> datetime:
    """UTC, from ISO 8601 or from MPAS's 2018-04-15_00:00:00."""
    try:
        return as_utc(text if isinstance(text, datetime) else datetime.fromisoformat(str(text).strip()))
    except (ValueError, OverflowError):
        raise ValueError(f"{text!r:.80} is not a date. Write it as in 2018-04-15T00:00:00Z.") from None


def parse_duration(text: Any) -> timedelta:
    """From ISO 8601, in days, hours, minutes and seconds."""
    digits = r"(\d{1,6})"
    match = re.fullmatch(f"P(?:{digits}D)?(?:T(?:{digits}H)?(?:{digits}M)?(?:{digits}S)?)?", str(text).strip())
    if not match or not any(match.groups()):
        raise ValueError(f"{text!r:.80} is not a duration. Write it as in PT6H, PT90M or P1D.")
    days, hours, minutes, seconds = (int(part or 0) for part in match.groups())
    return timedelta(days=days, hours=hours, minutes=minutes, seconds=seconds)


def parse_lag(text: Any) -> timedelta:
    """A duration that may start with a sign."""
    signed = str(text).strip()
    return (-1 if signed.startswith("-") else 1) * parse_duration(signed[1:] if signed[:1] in ("+", "-") else signed)


def parse_integers(text: Any) -> frozenset[int]:
    """From one integer, a list, or text such as "4-7,9"."""
    numbers: set[int] = set()
    for part in (",".join(map(str, text)) if isinstance(text, list) else str(text)).split(","):
        match = re.fullmatch(r"(\d{1,30})(?:\s*-\s*(\d{1,30}))?", part.strip())
        if not match or int(match[2] or match[1]) < int(match[1]):
            raise ValueError(f"{text!r:.80} is not a set of whole numbers. Write it as in 0,1 or 4-7,9.")
        numbers.update(range(int(match[1]), int(match[2] or match[1]) + 1)[: MAX_IN_SET + 1])
        if len(numbers) > MAX_IN_SET:
            raise ValueError(f"{text!r:.80} is too large: a set holds at most {MAX_IN_SET} whole numbers.")
    return frozenset(numbers)


def expand_date(template: str, date: datetime | None) -> str:
    """Fill in MPAS's $Y $M $D $h $m $s."""
    if date is None:
        return template
    parts = dict(zip("YMDhms", (f"{date.year:04d}", *f"{date:%m %d %H %M %S}".split()), strict=True))
    return re.sub(r"\$([YMDhms])", lambda match: parts[match[1]], template)


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _possible_name(name: str) -> str:
    if "\0" in name:
        raise ValueError("a file name cannot hold a NUL character.")
    if any(len(part) > _LONGEST_NAME for part in name.split("/")) or len(name) > _LONGEST_PATH:
        raise ValueError("this is too long for the name of a file.")
    return name


Length = Annotated[float, BeforeValidator(parse_length)]
Date = Annotated[datetime, BeforeValidator(parse_date)]
Duration = Annotated[timedelta, BeforeValidator(parse_duration)]
Lag = Annotated[timedelta, BeforeValidator(parse_lag)]
Integers = Annotated[frozenset[int], BeforeValidator(parse_integers)]
FileTemplate = Annotated[str, Field(min_length=1), AfterValidator(_possible_name)]
Positive = Annotated[float, Field(gt=0)]
NotNegative = Annotated[float, Field(ge=0)]
#: One value for all levels, or a list with one for each.
OneOrMany = BeforeValidator(_as_list)
