"""Decoded BUFR reports, whichever library decoded them, and how to pick values out of them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from jedipy.formats.convert.table import first_known, seconds_since_1970
from jedipy.observations.space import DATE_TIME, LATITUDE, LONGITUDE

#: An element's descriptor in WMO's table B, such as 12101 for 0-12-101, or its mnemonic in NCEP's tables.
Element = int | str
#: The position of a report's nth value is `REPORT_SPAN` times the report's number, plus n.
REPORT_SPAN = 2**32
LATITUDES, LONGITUDES = (5001, 5002), (6001, 6002)
#: The name under which a decoder gives what a message's header says of corrections.
CORRECTIONS = "corrections"


@dataclass(frozen=True, eq=False)
class Reports:
    """Stretches of reports that share a template: whole reports at first, or their levels after `split`.

    A report is a stream of values in which an element may come any number of times. `elements` has each one's
    positions, in rising order, and its values. Stretch i runs from position `begin[i]` to before `end[i]`.
    What a bitmap or an associated field says about a value has that value's position, and a name such as
    "about 33007" or "about associated field".
    """

    category: int  # of WMO's table A
    elements: Mapping[Element, tuple[np.ndarray, np.ndarray]]
    begin: np.ndarray
    end: np.ndarray
    reference_time: np.ndarray  # (report,) of the message that held it

    @classmethod
    def whole(
        cls, category: int, elements: Mapping[Element, tuple[np.ndarray, np.ndarray]], reference_time: np.ndarray
    ) -> Reports:
        begin = REPORT_SPAN * np.arange(len(reference_time))
        return cls(category, elements, begin, begin + REPORT_SPAN, reference_time)

    def __len__(self) -> int:
        return len(self.begin)

    @property
    def report(self) -> np.ndarray:
        """(stretch,) which report each lies in."""
        return self.begin // REPORT_SPAN

    def has(self, *elements: Element) -> bool:
        return any(element in self.elements for element in elements)

    def number(self, *elements: Element, nth: int = 0) -> np.ndarray:
        """(stretch,) the first value of the first of these elements that has one, or NaN. `nth` 1 is the second."""
        found = [self._pick(element, nth, np.nan) for element in elements if self._is(element, "f")]
        return first_known(*found, np.full(len(self), np.nan))

    def text(self, *elements: Element) -> np.ndarray:
        """(stretch,) as `number`, with "" for what is missing."""
        result = np.full(len(self), "")
        for element in elements:
            if self._is(element, "U"):
                result = np.where(result == "", np.strings.strip(self._pick(element, 0, "")), result)
        return result

    def place_of(self, *elements: Element, missing_too: bool = False) -> np.ndarray:
        """(stretch,) the position of the value that `number` picks, or -1. With `missing_too` it may be NaN."""
        result = np.full(len(self), -1)
        for element in reversed(elements):
            if self._is(element, "f"):
                positions, values = self.elements[element]
                index = self._index(element, 0)
                known = missing_too | np.isfinite(np.append(values, np.nan)[index])
                result = np.where((index >= 0) & known, np.append(positions, -1)[index], result)
        return result

    def at(self, element: Element, places: np.ndarray) -> np.ndarray:
        """The element's values at these positions, and NaN where it has none."""
        if not self._is(element, "f"):
            return np.full(len(places), np.nan)
        positions, values = self.elements[element]
        index = np.searchsorted(positions, places)
        is_there = (places >= 0) & (np.append(positions, -1)[index] == places)
        return np.where(is_there, np.append(values, np.nan)[index], np.nan)

    def count(self, *elements: Element, known: bool = False) -> np.ndarray:
        """(stretch,) how often the elements come. With `known`, missing values do not count."""
        positions = self.positions(*elements)
        if known:
            positions = positions[np.any([np.isfinite(self.at(element, positions)) for element in elements], axis=0)]
        return np.searchsorted(positions, self.end) - np.searchsorted(positions, self.begin)

    def positions(self, *elements: Element) -> np.ndarray:
        found = [self.elements[element][0] for element in elements if element in self.elements]
        return np.unique(np.concatenate([np.empty(0, np.int64), *found]))

    def split(self, begin: np.ndarray) -> Reports:
        """A stretch from each of these rising positions to the next, or to the end of its report."""
        following = np.append(begin[1:], np.iinfo(np.int64).max)[: len(begin)]
        return replace(self, begin=begin, end=np.minimum(following, (begin // REPORT_SPAN + 1) * REPORT_SPAN))

    def whole_reports(self) -> Reports:
        """For each stretch, all of the report that it lies in."""
        return replace(self, begin=REPORT_SPAN * self.report, end=REPORT_SPAN * (self.report + 1))

    def only(self, chosen: np.ndarray) -> Reports:
        return replace(self, begin=self.begin[chosen], end=self.end[chosen])

    def place_and_time(self) -> dict[str, np.ndarray]:
        return {
            LATITUDE: self.number(*LATITUDES),
            LONGITUDE: self.number(*LONGITUDES),
            DATE_TIME: seconds_since_1970(*(self.number(element) for element in range(4001, 4007))),
        }

    def correction(self) -> np.ndarray:
        """(stretch,) 0 for a report as it was first sent, and more for each correction."""
        return np.nan_to_num(self.number(CORRECTIONS, "CORN"))

    def _is(self, element: Element, kind: str) -> bool:
        return element in self.elements and self.elements[element][1].dtype.kind == kind

    def _pick(self, element: Element, nth: int, missing: float | str) -> np.ndarray:
        return np.append(self.elements[element][1], missing)[self._index(element, nth)]

    def _index(self, element: Element, nth: int) -> np.ndarray:
        """(stretch,) where its nth value is among all of the element's, or -1."""
        positions = self.elements[element][0]
        index = np.searchsorted(positions, self.begin) + nth
        return np.where(index < np.searchsorted(positions, self.end), index, -1)


def flagged(flags: np.ndarray, width: int, *bits: int) -> np.ndarray:
    """Whether any of these bits of a flag table is set. BUFR counts them from 1 at the highest of `width`."""
    return np.nan_to_num(flags).astype(np.int64) & sum(1 << (width - bit) for bit in bits) != 0
