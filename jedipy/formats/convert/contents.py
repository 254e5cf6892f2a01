"""The account of one input file: every location that is read is either written or dropped for a stated reason."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from jedipy.formats.convert.table import Table

Count = int | np.integer


@dataclass(eq=False)
class Contents:
    """What one file held, and what became of it.

    A location is a row of a CSV or GSI file, a report, a level of a profile or a spot of a radiometer. `read` is
    counted as the file is decoded and `written` after merging, so a step that loses or doubles a location without
    saying so leaves the account unbalanced. Both counters are by (what, why).
    """

    tables: list[Table] = field(default_factory=list)
    read: int = 0
    written: int = 0
    dropped: Counter[tuple[str, str]] = field(default_factory=Counter)  # locations
    noted: Counter[tuple[str, str]] = field(default_factory=Counter)  # messages, lines, columns and single values

    @property
    def unaccounted(self) -> int:
        return self.read - self.written - self.dropped.total()

    def drop(self, count: Count, what: str, why: str) -> None:
        """Count locations that were read and will not be written."""
        if count:
            self.dropped[what, why] += int(count)

    def note(self, count: Count, what: str, why: str) -> None:
        """Count anything else that is left out."""
        if count:
            self.noted[what, why] += int(count)

    def keep(self, table: Table, good: np.ndarray, why_not: str) -> Table:
        self.drop((~good).sum(), f"{table.kind} locations", why_not)
        return table if good.all() else table.rows(good)

    def expand(self, report_count: int, report_of_level: np.ndarray, what: str) -> None:
        """Count the levels of reports in place of the reports. One without levels is dropped as one location."""
        with_levels = len(np.unique(report_of_level))
        self.read += len(report_of_level) - with_levels
        self.drop(report_count - with_levels, what, "no levels, or a template that is not known")
