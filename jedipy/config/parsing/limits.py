"""How much a YAML file may hold, judged from the parser's events before anything is built or expanded."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass

import yaml

MAX_BYTES, MAX_DEPTH, MAX_VALUES = 10_000_000, 60, 300_000
#: Of whole numbers written as ranges such as 4-7: in one set, and in all the sets of a file.
MAX_IN_SET, MAX_IN_ALL_SETS = 100_001, 2_000_000


@dataclass
class _Size:
    """Of one node, with its aliases expanded."""

    values: int = 1
    letters: int = 0
    numbers: int = 0
    depth: int = 0
    is_open: bool = False
    #: For a mapping, whether a key comes next.
    at_key: bool | None = None

    def add(self, child: _Size) -> None:
        self.values += child.values - bool(self.at_key)
        self.letters += child.letters
        self.numbers += child.numbers
        self.depth = max(self.depth, child.depth + 1)
        if self.at_key is not None:
            self.at_key = not self.at_key


def first_excess(events: Iterable[yaml.Event]) -> tuple[int, str] | None:
    """The line at which a limit is passed, and which one. Merged and parked blocks count like any others."""
    around = [_Size(0)]
    anchors: dict[str, _Size] = {}
    for event in events:
        if isinstance(event, yaml.ScalarEvent):
            size = _Size(1, len(event.value), _numbers_in_ranges(event.value))
        elif isinstance(event, yaml.CollectionStartEvent):
            size = _Size(is_open=True, at_key=isinstance(event, yaml.MappingStartEvent) or None)
        elif isinstance(event, yaml.CollectionEndEvent):
            size = around.pop()
            size.is_open = False
        elif isinstance(event, yaml.AliasEvent):
            size = anchors.get(event.anchor or "", _Size())
        else:
            continue
        line = event.start_mark.line + 1 if event.start_mark else 1
        if isinstance(event, yaml.AliasEvent) and size.is_open:
            return line, "an alias holds itself."
        if isinstance(event, yaml.ScalarEvent | yaml.CollectionStartEvent) and event.anchor:
            anchors[event.anchor] = size
        if len(around) - 1 + size.depth > MAX_DEPTH:
            return line, f"nested more than {MAX_DEPTH} deep."
        if size.is_open:
            around.append(size)
        else:
            around[-1].add(size)
            if excess := _excess(around[-1]):
                return line, f"with its aliases expanded, the file has over {excess}."
    return None


def _excess(size: _Size) -> str | None:
    if size.values > MAX_VALUES:
        return f"{MAX_VALUES} values"
    if size.letters > MAX_BYTES:
        return f"{MAX_BYTES // 1_000_000} MB of text"
    return f"{MAX_IN_ALL_SETS} whole numbers in ranges such as 4-7" if size.numbers > MAX_IN_ALL_SETS else None


def _numbers_in_ranges(text: str) -> int:
    """A range that is too long by itself is left to its key, for which it may be a mere name."""
    if "-" not in text or not re.fullmatch(r"[-\d\s,]+", text):
        return 0
    ends = re.finditer(r"(?<!\d)(\d{1,30})\s*-\s*(\d{1,30})", text)
    return sum(span for match in ends if 0 < (span := int(match[2]) - int(match[1]) + 1) <= MAX_IN_SET)
