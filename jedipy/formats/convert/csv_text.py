"""Text as people and spreadsheets save it: encodings, numbers and dates. What is ambiguous is never guessed.

The parsers raise `BadCell`, which the caller places in the file.
"""

from __future__ import annotations

import codecs
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Literal

from jedipy.errors import InputError
from jedipy.formats.storage.output import FileName

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19]")
_PLAIN_SIGNS = str.maketrans({"\u2212": "-", "\u2013": "-", "\u2019": "'"})
_NO_VALUE = re.compile(r"|-+|n/?a|#n/a|nan|null|none|missing|-999+([.,][09]*)?", re.I)
#: No number, time or name of a column is longer. The limit keeps the time that the patterns here take in bounds.
LONGEST_CELL = 100
#: Seconds since 1970 of the first and the last day that a date can name.
_CALENDAR = (datetime(1, 1, 1, tzinfo=UTC).timestamp(), datetime(9999, 12, 31, tzinfo=UTC).timestamp())
_MONTHS = "january february march april may june july august september october november december"
_CLOCK = re.compile(
    r"(?:^|(?<=\d)[T_]|(?<![\s,])[\s,]++)(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d++)?))?\s*+([ap]m)?\s*+(?:Z|UTC|GMT)?"
    r"(?:([+-])(\d\d?):?(\d\d)?)?$",
    re.I,
)
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)[T_ ]?(\d\d)(\d\d)?(\d\d)?Z?")


@dataclass(frozen=True)
class Spelling:
    """What the user has said about a text file that the file may not say itself."""

    encoding: str | None = None
    decimal: Literal["point", "comma"] | None = None
    date_order: Literal["dmy", "mdy"] | None = None


class BadCell(ValueError):
    """A cell that cannot be read. The message goes on from the cell's text, as in "is not a number"."""


def decode(path: FileName, data: bytes, encoding: str | None) -> str | None:
    """The text, or None if the bytes are not text."""
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), encoding)
    if encoding is None and b"\0" in data[:2]:  # UTF-16 without its mark
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
        if b"\n" not in data or data.count(0) < len(data) // 3:
            return None
    if encoding is None and (control := _CONTROL.search(data)):
        if len(_CONTROL.findall(data[:4096])) > min(len(data), 4096) // 50:
            return None
        line = data.count(b"\n", 0, control.start()) + 1
        raise InputError(f"{path}, line {line}: the control byte 0x{control[0].hex()} is not text. Remove it.")
    try:
        return data.decode(encoding or "utf-8").rstrip("\x1a")
    except UnicodeDecodeError as error:
        # The degree sign and the no-break space are the same bytes in all of Windows' code pages for Europe.
        if encoding is None and not re.search(rb"[\x80-\x9f\xa1-\xaf\xb1-\xff]", data):
            return data.decode("latin-1")
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{path}, line {line}: the byte 0x{data[error.start]:02X} is not {encoding or 'UTF-8'}. "
            "Save the file as CSV UTF-8, or name its encoding, as in --encoding cp1252."
        ) from None
    except UnicodeError as error:  # of codecs that are not meant for files
        raise InputError(f"{path} cannot be read as {encoding}: {error}.") from None


def plain(text: str) -> str:
    """Without the typographic signs, wide letters and special spaces that spreadsheets and keyboards put in."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text.replace("º", "°")).translate(_PLAIN_SIGNS)
    return text.strip()


def plain_name(text: str) -> str:
    """A station's name, spelled one way wherever it looks the same: accents composed, and no no-break spaces."""
    return unicodedata.normalize("NFC", text).replace("\N{NO-BREAK SPACE}", " ")


def is_missing(text: str) -> bool:
    return bool(_NO_VALUE.fullmatch(text))


def decimal_sign(text: str) -> Literal["point", "comma"] | None:
    """The decimal sign that this number proves. 1,013 and 1.013 prove none: they may be thousands."""
    signs = re.findall(r"[.,]", text)
    if not signs or not re.fullmatch(r"[-+]?[\d., ']+(e[-+]?\d+)?°? ?[NSEW]?", text, re.I):
        return None
    if len(set(signs)) == 1 and re.fullmatch(r"[-+]?[1-9]\d{0,2}([.,]\d{3})+", text):
        return None
    return "point" if signs[-1] == "." else "comma"


def parse_number(text: str, decimal: str | None) -> float:
    if decimal is None and re.search(r"\d[.,]\d", text):
        raise BadCell("may have a decimal sign or a thousands sign. Say which with --decimal point or --decimal comma")
    sign, thousands = (",", ".") if decimal == "comma" else (".", ",")
    whole = rf"(?:[1-9]\d{{0,2}}(?:[{thousands} ']\d{{3}})+|\d*)"
    if not (re.fullmatch(rf"[-+]?{whole}(?:[{sign}]\d*)?(?:e[-+]?\d+)?", text, re.I) and re.match(r"[^eE]*\d", text)):
        if decimal_sign(text) not in (None, decimal):
            raise BadCell(f"does not have the decimal {decimal} of the other numbers. Use one decimal sign throughout")
        raise BadCell("is not a number. Put the unit in the header, and leave a missing value empty")
    return float(re.sub(rf"[{thousands} ']", "", text).replace(",", "."))


def parse_angle(text: str, decimal: str | None, hemispheres: str) -> float:
    """Degrees. `hemispheres` has the letter that may follow a positive value, then that for a negative one."""
    if match := re.fullmatch(rf"([\d.,]+) ?°? ?([{hemispheres}])", text, re.I):
        return parse_number(match[1], decimal) * (1 if match[2].upper() == hemispheres[0] else -1)
    return parse_number(text.removesuffix("°").strip(), decimal)


def date_order(texts: Sequence[str]) -> str | None:
    """The order of day and month that these dates prove, if any."""
    pairs = [match for text in texts if (match := re.match(r"(\d\d?)\W+(\d\d?)\W+\d{4}", text))]
    orders = {order for pair in pairs for order, day in (("dmy", pair[1]), ("mdy", pair[2])) if int(day) > 12}
    return orders.pop() if len(orders) == 1 else None


def is_time_of_day(text: str) -> bool:
    """Whether it is that alone, without a date."""
    return bool(_CLOCK.fullmatch(text))


def has_time_of_day(text: str) -> bool:
    return bool(_CLOCK.search(text) or _COMPACT.fullmatch(text))


def parse_time(text: str, order: str | None) -> float:
    """Seconds since 1970. A time with no zone is UTC, and a date alone is its midnight."""
    if compact := _COMPACT.fullmatch(text):
        text = "{}-{}-{} {}:{}:{}".format(*compact.groups("00"))
    clock = _CLOCK.search(text)
    year, month, day = _parse_date(text[: clock.start()] if clock else text, order)
    hour, minute, second, half, sign, zone_hours, zone_minutes = clock.groups("0") if clock else "0000000"
    hours, seconds = int(hour), float(second.replace(",", "."))
    if half != "0":
        hours = hours % 12 + (12 if half.lower() == "pm" else 0) if hours <= 12 else 99
    if (hours, int(minute), seconds) > (24, 0, 0) or int(minute) > 59 or seconds > 60:
        raise BadCell("has no such time of day")
    if int(zone_hours) > 14 or int(zone_minutes) > 59:
        raise BadCell("has no such time zone")
    zone = timedelta(hours=int(zone_hours), minutes=int(zone_minutes)) * (-1 if sign == "-" else 1)
    try:
        midnight = datetime(year, month, day, tzinfo=UTC)
    except ValueError:
        raise BadCell(f"is no date: {year} has no day {day} in a month {month}") from None
    return within_calendar(midnight.timestamp() + 3600 * hours + 60 * int(minute) + seconds - zone.total_seconds())


def within_calendar(seconds: float) -> float:
    if not _CALENDAR[0] <= seconds < _CALENDAR[1]:
        raise BadCell("is at or beyond the end of the calendar. Leave a missing time empty")
    return seconds


def _parse_date(text: str, order: str | None) -> tuple[int, int, int]:
    text = re.sub(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(st|nd|rd|th)\b", "", text.lower())
    parts = re.findall(r"\d+|[^\W\d]+", re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", text))
    digits = [part for part in parts if part.isdecimal()]
    months = [
        n for part in parts for n, name in enumerate(_MONTHS.split(), 1) if len(part) > 2 and name.startswith(part)
    ]
    lengths = [min(len(part), 5) if len(part) > 2 else 2 for part in digits]
    if len(parts) == 3 and months and sorted(lengths) == [2, 4]:
        return max(map(int, digits)), months[0], min(map(int, digits))
    if len(parts) == 3 and lengths == [4, 2, 2]:
        return int(parts[0]), int(parts[1]), int(parts[2])
    if len(parts) == 3 and lengths == [2, 2, 4]:
        first, second, year = map(int, parts)
        if order is None and first != second:
            raise BadCell(
                "may have the day or the month first, and the file's dates do not settle it. "
                "Say which with --date-order dmy or --date-order mdy"
            )
        return (year, first, second) if order == "mdy" else (year, second, first)
    raise BadCell("is not a date with a four-digit year. Format it as in 2024-02-01 12:00")
