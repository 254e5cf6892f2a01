"""The quality marks that BUFR reports carry, on the scale of NCEP's PREPBUFR: 0 to 3 are usable, and more is worse.

The meanings are those of WMO's code tables for class 33 and for 0-31-021, and of NCEP's local tables.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from jedipy.formats.convert.bufr_reports import LATITUDES, LONGITUDES, Element, Reports
from jedipy.formats.convert.table import REJECTED, SUSPECT, first_known, worst

PERCENT_CONFIDENCE = 33007
_CONFIDENCE_THRESHOLD = 33036
#: Where the provider sets no threshold: below this it holds a value more likely wrong than right.
_LEAST_CONFIDENCE = 50
_HOUR = 4004

_ONE_BIT = {1: REJECTED}
_TWO_BITS = {1: SUSPECT, 2: REJECTED, 3: REJECTED}
#: By the descriptor of a code table: the mark for each code that speaks against a value.
_MARKS: dict[int, dict[int, int]] = {
    2064: _ONE_BIT,  # the aircraft's roll angle, which spoils its wind
    33002: _ONE_BIT,
    33003: _TWO_BITS,
    33020: {1: SUSPECT, 2: REJECTED, 3: REJECTED, 6: SUSPECT},  # inconsistent, doubtful, wrong, estimated
    33021: _ONE_BIT,  # outside limits
    33022: {1: SUSPECT},  # a buoy's transmission was not confirmed
    33023: {1: SUSPECT, 2: SUSPECT},  # a buoy's position is old, or from one pass of a satellite
    33024: {4: REJECTED, 8: REJECTED},  # the station's elevation is out by more than 20 m, or 60 ft
    33026: {2: SUSPECT} | dict.fromkeys((1, *range(3, 16)), REJECTED),  # the state of an aircraft's hygrometer
    33035: {6: SUSPECT} | dict.fromkeys((2, 3, 4, 7, 8), REJECTED),  # manual and automatic checks
    33041: {1: REJECTED, 2: REJECTED},  # the instrument hit its limit
}
_OF_THE_FOLLOWING_VALUE = (33020, 33021, 33041)
_BY_BITMAP = (33002, 33003, 33020, 33035)
#: By the significance of an associated field, 0-31-021. With 7 the field is a confidence in per cent.
_ASSOCIATED_MARKS = {
    1: _ONE_BIT,
    2: _TWO_BITS,
    5: dict.fromkeys((1, 3, 4, 5), REJECTED),
    6: {2: SUSPECT, 3: REJECTED, 4: REJECTED},
    8: _ONE_BIT,
}
_ASSOCIATED_CONFIDENCE = 7
# In NCEP's dumps 4 is a value that was corrected and is good. In PREPBUFR that is 1, and 4 is a rejection.
_NCEP_CORRECTED, _NCEP_GOOD = 4, 1


def attached_mark(reports: Reports, *elements: Element) -> np.ndarray:
    """(stretch,) the worst that is said of the value that `reports.number(*elements)` picks, or NaN.

    It may be said in an associated field, through a bitmap, or by the element ahead of the value.
    """
    place = reports.place_of(*elements)

    def about(what: int | str) -> np.ndarray:
        return reports.at(f"about {what}", place)

    field, significance = about("associated field"), about("significance")
    marks = [confidence_mark(about(PERCENT_CONFIDENCE), about(_CONFIDENCE_THRESHOLD))]
    marks += [confidence_mark(np.where(significance == _ASSOCIATED_CONFIDENCE, field, np.nan))]
    marks += [_look_up(np.where(significance == key, field, np.nan), codes) for key, codes in _ASSOCIATED_MARKS.items()]
    marks += [_look_up(about(table), _MARKS[table]) for table in _BY_BITMAP]
    marks += [_look_up(reports.at(table, place - 1), _MARKS[table]) for table in _OF_THE_FOLLOWING_VALUE]
    return worst(*marks)


def position_mark(reports: Reports) -> np.ndarray:
    """(stretch,) what is said of the place and the time, and so of every value."""
    return worst(*(attached_mark(reports, *elements) for elements in (LATITUDES, LONGITUDES, [_HOUR])))


def coded_mark(reports: Reports, table: int, nth: int = 0) -> np.ndarray:
    """(stretch,) from an element that is itself a quality code."""
    return _look_up(reports.number(table, nth=nth), _MARKS[table])


def ncep_mark(reports: Reports, mnemonic: str) -> np.ndarray:
    """(stretch,) from QMAT or its kin in NCEP's dumps. A report that has just one has it for all its levels."""
    whole = reports.whole_reports()
    marks = first_known(reports.number(mnemonic), np.where(whole.count(mnemonic) == 1, whole.number(mnemonic), np.nan))
    return np.where(marks == _NCEP_CORRECTED, _NCEP_GOOD, marks)


def confidence_mark(percent: np.ndarray, threshold: np.ndarray | float = np.nan) -> np.ndarray:
    """A rejection below the provider's threshold, and otherwise NaN."""
    least = np.where(np.isnan(threshold), _LEAST_CONFIDENCE, threshold)
    return np.where(percent < least, REJECTED, np.nan)


def _look_up(codes: np.ndarray, marks: Mapping[int, int]) -> np.ndarray:
    return np.select([codes == code for code in marks], list(marks.values()), np.nan)
