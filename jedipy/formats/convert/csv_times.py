"""The times of a CSV file: from one column, from a date and a time of day, or from a column for each part."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from jedipy.errors import InputError
from jedipy.formats.convert import csv_text
from jedipy.formats.convert.contents import Contents
from jedipy.formats.convert.csv_columns import Column
from jedipy.formats.convert.csv_text import Spelling
from jedipy.formats.storage import time_units
from jedipy.formats.storage.output import FileName
from jedipy.observations.space import DATE_TIME

_CALENDAR, _CLOCK = ("year", "month", "day"), ("hour", "minute", "second")
TIME_KEYS = ("date", DATE_TIME, *_CALENDAR, *_CLOCK)
#: What may stand as a time's unit and change nothing: UTC, a pattern such as yyyy-mm-dd hh:mm, or the part's own name.
_PLAIN_UNIT = re.compile(
    r"(iso[ -]?(8601)?|ts|timestamp|date|time|years?|yr|months?|mon?|days?|hours?|hrs?|min(ute)?s?|sec(ond)?s?"
    r"|(?!(mst|mdt|hst|hdt|sst|mht|mmt|tmt|myt)\b)[ymdhst/:._ -]*),? ?(utc|gmt|ut|z)?",
    re.I,
)
_DAY = 86400


def read_times(path: FileName, found: Mapping[str, Column], spelling: Spelling, contents: Contents) -> np.ndarray:
    """(row,) seconds since 1970. Columns of time that are not needed are counted as skipped."""
    if DATE_TIME in found and time_units.has_epoch(found[DATE_TIME].unit):
        used, times = [DATE_TIME], _since_epoch(found[DATE_TIME], spelling)
    else:
        used, pattern = _layout(path, found)
        times = _from_text(path, [found[key] for key in used], pattern, spelling)
    source = " + ".join(found[key].header for key in used)
    for key in (key for key in TIME_KEYS if key in found and key not in used and found[key].has_values):
        # A spreadsheet turns a date into its midnight. Then only the user knows which column is meant.
        is_midnight = (times[np.isfinite(times)] % _DAY == 0).all()
        if key == "hour" and is_midnight:
            _check_is_zero(found[key], source)
        contents.note(1, f"column '{found[key].header}'", f"the time is taken from '{source}'")
    return times


def _check_is_zero(hours: Column, source: str) -> None:
    for row, cell in enumerate(hours.cells):
        if cell.strip("0.") and not csv_text.is_missing(cell):
            advice = f"Remove this column, or keep only the date in '{source}'"
            raise hours.fault(row, f"disagrees with '{source}', where every time is 00:00. {advice}")


def _layout(path: FileName, found: Mapping[str, Column]) -> tuple[list[str], str]:
    """The columns that make up the time, and the pattern that joins their cells."""
    used = [key for key in ("date", DATE_TIME) if key in found]
    pattern = " ".join(["{}"] * len(used))
    only_clock = used == [DATE_TIME] and any(map(csv_text.is_time_of_day, found[DATE_TIME].cells))
    if (only_clock or not used) and all(key in found for key in _CALENDAR):
        used, pattern = [*_CALENDAR, *used], f"{{}}-{{}}-{{}} {pattern}".strip()
    has_clock = any(csv_text.has_time_of_day(cell) for key in used for cell in set(found[key].cells))
    if not used or (used == list(_CALENDAR) and "hour" not in found):
        raise InputError(f"{path} needs a column time, or date and time, or year, month, day and hour.")
    if has_clock or "hour" not in found:
        return used, pattern
    if "second" in found and "minute" not in found:
        raise InputError(f"{path} has columns for the hour and the second, but none for the minute.")
    clock = [key for key in _CLOCK if key in found]
    return used + clock, pattern + (" {}:00", " {}:{:0>2}", " {}:{:0>2}:{:0>2}")[len(clock) - 1]


def _from_text(path: FileName, parts: list[Column], pattern: str, spelling: Spelling) -> np.ndarray:
    for part in parts:
        if not _PLAIN_UNIT.fullmatch(part.unit):
            raise InputError(
                f"{path}: the column '{part.header}' must be in UTC, or give each time's offset, as in 12:00+01:00."
            )
    rows = zip(*(part.cells for part in parts), strict=True)
    cells = ["" if any(map(csv_text.is_missing, row)) else pattern.format(*row) for row in rows]
    column = replace(parts[0], header=" + ".join(part.header for part in parts), cells=cells)
    times = column.parsed(partial(csv_text.parse_time, order=spelling.date_order or csv_text.date_order(cells)))
    # A spreadsheet may drop 00:00 from some cells, but a column of bare dates has lost its times.
    if np.isfinite(times).any() and not any(map(csv_text.has_time_of_day, cells)):
        raise column.fault(int(np.isfinite(times).argmax()), "has no time of day. Format it as in 2024-02-01 00:00")
    return times


def _since_epoch(column: Column, spelling: Spelling) -> np.ndarray:
    """From a column such as "time (hours since 2018-04-15)"."""
    conversion = time_units.time_conversion({"units": column.unit}, f"{column.path}: the column '{column.header}'")
    decimal = spelling.decimal or next(filter(None, map(csv_text.decimal_sign, column.cells)), None)

    def parse(text: str) -> float:
        return csv_text.within_calendar(conversion.factor * csv_text.parse_number(text, decimal) + conversion.offset)

    return column.parsed(parse)
