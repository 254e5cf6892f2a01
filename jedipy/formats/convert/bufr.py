"""Any BUFR file: choose the decoder by the file's tables, and the reader by what each report holds."""

from __future__ import annotations

import logging
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from jedipy.errors import InputError
from jedipy.formats.convert import bufr_conventional, bufr_wmo
from jedipy.formats.convert.bufr_messages import Message, split_messages
from jedipy.formats.convert.bufr_occultations import BENDING_ANGLE, REFRACTIVITY, read_occultations
from jedipy.formats.convert.bufr_radiances import BRIGHTNESS, read_radiances
from jedipy.formats.convert.bufr_reports import Reports
from jedipy.formats.convert.contents import Contents
from jedipy.formats.convert.prepbufr import is_prepbufr, read_prepbufr
from jedipy.formats.convert.table import Table
from jedipy.formats.storage.output import FileName

log = logging.getLogger(__name__)

#: By the data category of WMO's table A.
_READERS = {
    0: bufr_conventional.read_surface,
    1: bufr_conventional.read_surface,
    2: bufr_conventional.read_soundings,
    4: bufr_conventional.read_aircraft,
    5: bufr_conventional.read_satellite_winds,
}


def read_bufr(path: FileName, contents: Contents) -> Iterator[Table]:
    messages, broken = split_messages(Path(path).read_bytes())
    if not messages:
        raise InputError(f"{path} is truncated or damaged: it holds no whole BUFR message.")
    failures, decoded = ["cut short, or not ending where it says"] * broken, False
    for reports in _decode(path, messages, failures):
        decoded = True
        contents.read += len(reports)
        yield from _tables(reports, contents)
    if failures and not decoded:
        raise InputError(f"{path} is truncated, damaged or needs tables that the decoder lacks: {failures[0]}.")
    if failures:
        log.warning(f"{path} is truncated or damaged: {len(failures)} of its BUFR messages cannot be read.")
    for reason, count in Counter(failures).items():
        contents.note(count, "BUFR messages", reason)


def _decode(path: FileName, messages: list[Message], failures: list[str]) -> Iterator[Reports]:
    try:
        if any(message.is_ncep_table for message in messages):
            from jedipy.formats.convert import bufr_ncep  # needs the extra

            yield from bufr_ncep.decode(messages, failures)
        else:
            yield from bufr_wmo.decode(messages, failures)
    except ImportError as error:
        raise InputError(
            f"{path} is BUFR, which needs the extra 'bufr': pip install 'jedipy[bufr]'. ({error})"
        ) from error
    except ValueError as error:
        raise InputError(f"{path} is damaged, or BUFR of a kind that cannot be decoded: {error}.") from error


def _tables(reports: Reports, contents: Contents) -> Iterator[Table]:
    if is_prepbufr(reports):
        yield from read_prepbufr(reports, contents)
    elif reports.has(BENDING_ANGLE, REFRACTIVITY):
        yield from read_occultations(reports, contents)
    elif reports.has(bufr_conventional.PATH_DELAY):
        yield from bufr_conventional.read_zenith_delays(reports, contents)
    elif reports.category in _READERS:
        yield from _READERS[reports.category](reports, contents)
    elif reports.has(*BRIGHTNESS):
        yield from read_radiances(reports, contents)
    else:
        contents.drop(len(reports), f"BUFR reports of data category {reports.category}", "a kind that is not converted")
