"""Finding the messages in a BUFR file, between bulletin headers, Fortran record markers and damage."""

from __future__ import annotations

import re
from dataclasses import dataclass

_EDITIONS = (2, 3, 4)
_TABLES = 11  # the data category of messages that define descriptors
_NCEP = 7
#: The end of a bulletin's heading, as in "ISMD01 OKPR 211200 CCA": CCA is the first correction, CCB the second.
_CORRECTED_BULLETIN = re.compile(rb"\d{6} CC([A-X])\s{0,8}\Z")
_HEADING = 20  # bytes


@dataclass(frozen=True)
class Message:
    data: bytes
    corrections: int = 0  # by the heading of its bulletin

    @property
    def category(self) -> int:
        return self.data[18 if self.data[7] == 4 else 16]

    @property
    def is_ncep_table(self) -> bool:
        centre = self.data[13] if self.data[7] < 4 else int.from_bytes(self.data[12:14])
        return self.category == _TABLES and centre == _NCEP


def starts_a_message(data: bytes) -> bool:
    """Whether there is the start of a message anywhere in these bytes."""
    return _next_start(data, 0) >= 0


def split_messages(data: bytes) -> tuple[list[Message], int]:
    """The whole messages, and how many others begin but do not end where they say."""
    messages, broken, start = [], 0, _next_start(data, 0)
    while start >= 0:
        end = start + int.from_bytes(data[start + 4 : start + 7])
        if end - start > 30 and data[end - 4 : end] == b"7777":
            messages.append(Message(data[start:end], _corrections(data[max(start - _HEADING, 0) : start])))
        else:
            broken, end = broken + 1, start + 4
        start = _next_start(data, end)
    return messages, broken


def _corrections(heading: bytes) -> int:
    corrected = _CORRECTED_BULLETIN.search(heading)
    return ord(corrected[1]) - ord("A") + 1 if corrected else 0


def _next_start(data: bytes, start: int) -> int:
    while (start := data.find(b"BUFR", start)) >= 0:
        if start + 7 < len(data) and data[start + 7] in _EDITIONS:
            break
        start += 4
    return start
