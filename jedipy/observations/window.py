"""The span of time whose observations an analysis uses."""

from dataclasses import dataclass
from datetime import datetime
from typing import Literal

import numpy as np

from jedipy.errors import InputError
from jedipy.fields.dates import as_utc, iso


@dataclass(frozen=True)
class TimeWindow:
    """begin < t ≤ end, or begin ≤ t < end if `include` is "begin". Dates without a time zone are UTC."""

    begin: datetime
    end: datetime
    include: Literal["begin", "end"] = "end"

    def __post_init__(self) -> None:
        object.__setattr__(self, "begin", as_utc(self.begin))
        object.__setattr__(self, "end", as_utc(self.end))
        if self.end <= self.begin:
            raise InputError(f"the time window must end after it begins, but runs from {self}.")

    def __str__(self) -> str:
        return f"{iso(self.begin)} to {iso(self.end)}"

    @property
    def middle(self) -> datetime:
        return self.begin + (self.end - self.begin) / 2

    def holds(self, seconds: np.ndarray) -> np.ndarray:
        """Which of the times, in seconds since 1970, are inside. NaN is not."""
        begin = self.begin.timestamp()
        end = self.end.timestamp()
        if self.include == "begin":
            return (begin <= seconds) & (seconds < end)
        return (begin < seconds) & (seconds <= end)
