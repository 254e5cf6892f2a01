"""Messages of one cause, said once. A workflow's YAML repeats the same filter in hundreds of places."""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field

from jedipy.errors import some_of

_MOST_NAMED = 8
#: What `Place.error` writes before a cause.
_PLACE = re.compile(r"(?P<file>[^\n]*?), line (?P<line>\d+)(?:: (?P<keys>[^\n]*))?:\n")
UNKNOWN_KEY = "unknown key."


@dataclass
class _Cause:
    first: str
    position: tuple[str, int]
    #: The files or observers that it is about. Here and below, the keys of a dictionary are a set that keeps its order.
    subjects: dict[str, None] = field(default_factory=dict)
    lines: dict[int, None] = field(default_factory=dict)
    texts: dict[str, None] = field(default_factory=dict)

    def __str__(self) -> str:
        others = list(self.subjects)[1:]
        lines = [str(line) for line in sorted(self.lines) if line != self.position[1]]
        if others:
            return f"{self.first}\n  The same holds for {some_of(others, _MOST_NAMED)}."
        if lines:
            return f"{self.first}\n  The same is on line{'s' * (len(lines) > 1)} {some_of(lines, _MOST_NAMED)}."
        return self.first


class Grouped:
    """Collects messages, and gives back the first of each cause with a list of where else it applies."""

    def __init__(self, messages: Iterable[str] = ()) -> None:
        self._causes: dict[Hashable, _Cause] = {}
        for text in messages:
            self.add(text)

    def __len__(self) -> int:
        return len(self._causes)

    def __iter__(self) -> Iterator[str]:
        """In the order in which they came."""
        return map(str, self._causes.values())

    def add(self, text: str, subject: str | None = None, details: Sequence[str] = ()) -> None:
        """Messages that differ only in their place, their `subject` and its `details` have one cause.

        The subject is the name of the file or observer that the message is about, as the message spells it.
        """
        place = _PLACE.match(text)
        cause = text[place.end() :] if place else text
        if subject and subject in cause:
            for word in (*details, subject):
                cause = cause.replace(word, "\0")
        else:
            subject = None
        if cause.lstrip().startswith(UNKNOWN_KEY) and "Did you mean" not in cause:
            cause = UNKNOWN_KEY  # the choices that follow differ from one kind of filter to the next
        position = (place["file"], int(place["line"])) if place else ("", 0)
        signature = (position[0], _last_key(place["keys"] or "") if place else "", cause)
        found = self._causes.setdefault(signature, _Cause(text, position))
        found.texts[text] = None
        found.lines[position[1]] = None
        if subject:
            found.subjects[subject] = None

    def ungrouped(self) -> list[str]:
        return [text for cause in self._causes.values() for text in cause.texts]

    def by_line(self) -> list[str]:
        return [str(cause) for cause in sorted(self._causes.values(), key=lambda cause: cause.position)]

    def report(self) -> str:
        """All of them as problems, with their count."""
        places = len(self.ungrouped())
        count = f"There are {len(self)} problems." if len(self) > 1 else "There is 1 problem."
        repeats = f" They stand in {places} places." if len(self) > 1 else f" It stands in {places} places."
        closing = [count + repeats * (places > len(self))] if places > 1 else []
        return "\n".join(self.by_line() + closing)


def _last_key(keys: str) -> str:
    """Of `a > b[2] > c[0]`. Under another key, the same words are about another mistake."""
    return keys.rpartition(" > ")[2].partition("[")[0]
