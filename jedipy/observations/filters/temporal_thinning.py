"""Thinning to reports that lie a least time apart."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from jedipy.compute.threads import kernel
from jedipy.observations.filters.base import Filter
from jedipy.observations.filters.data import FilterData, Quantity, Variable
from jedipy.observations.filters.thinning import category_codes, priorities
from jedipy.observations.flags import Flag
from jedipy.observations.space import DATE_TIME, ObsSpace


@dataclass(frozen=True)
class TemporalThinning(Filter):
    """Selects the passing locations that are less than `spacing` from the last one kept, whichever ranks hold them.

    Each value of the `category` is a series of its own, or else each record. A series is walked forwards from its
    first report, or both ways from that nearest to the `seed`. A report of a higher `priority`, at most `tolerance`
    further on, is kept in place of the one that is due. Times are in seconds, the seed since 1970.
    """

    flag = Flag.THINNED

    spacing: float = 3600.0
    tolerance: float = 0.0
    seed: float | None = None
    category: Quantity | None = None
    priority: Quantity | None = None

    def check(self, space: ObsSpace) -> None:
        super().check(space)
        space.require(DATE_TIME)

    def _selects(self, data: FilterData, variables: list[int], where: np.ndarray) -> np.ndarray:
        space = data.space
        seconds = space.optional(DATE_TIME)
        candidates = where[:, 0] & (data.flags[:, variables] == Flag.PASS).any(axis=1) & np.isfinite(seconds)
        priority = priorities(self.priority, data) if self.priority else np.zeros(len(space))
        divisions = [self.category] if self.category else [Variable(key) for key in space.grouping]
        mine = np.array([priority, space.rows, seconds, *(category_codes(each, data) for each in divisions)], float)
        reports = np.hstack(space.geometry.comm.allgather(mine[:, candidates]))
        reports = reports[:, np.lexsort(reports[1:])]  # by series, then by time, then by row in the file
        kept = self._kept(reports[2], reports[0], series=reports[3:])
        return (candidates & ~np.isin(space.rows, reports[1, kept].astype(np.int64)))[:, None]

    def _kept(self, seconds: np.ndarray, priority: np.ndarray, series: np.ndarray) -> np.ndarray:
        """(report,) for reports in the order of their `series` (key, report), and within those of their times."""
        if not len(seconds):
            return np.zeros(0, bool)
        is_first = np.r_[True, (series[:, 1:] != series[:, :-1]).any(axis=0)]
        starts = np.flatnonzero(is_first)
        stops = np.r_[starts[1:], len(seconds)]
        seconds = np.ascontiguousarray(seconds)
        priority = np.ascontiguousarray(priority)
        limits = (float(self.spacing), float(self.tolerance))
        kept = np.zeros(len(seconds), bool)
        if self.seed is None:
            _walk(starts, stops, 1, seconds[starts], seconds, priority, *limits, kept)
            return kept
        seeds = self._seeds(seconds, priority, starts, series=np.cumsum(is_first) - 1)
        _walk(seeds + 1, stops, 1, seconds[seeds] + self.spacing, seconds, priority, *limits, kept)
        _walk(seeds, starts - 1, -1, seconds[seeds], seconds, priority, *limits, kept)
        return kept

    def _seeds(self, seconds: np.ndarray, priority: np.ndarray, starts: np.ndarray, series: np.ndarray) -> np.ndarray:
        """(series,) the report from which to walk. `series` (report,) numbers them from 0."""
        assert self.seed is not None
        order = np.arange(len(seconds))
        is_before = seconds < self.seed
        # Of two equally near the later wins, and of several at one time the one next to the seed in the order.
        nearest = np.lexsort([np.where(is_before, -order, order), is_before, np.abs(seconds - self.seed), series])
        nearest = nearest[starts]
        if self.priority is None:
            return nearest
        is_far = np.abs(seconds - seconds[nearest][series]) > self.tolerance
        return np.lexsort([-priority, is_far, series])[starts]


@kernel
def _walk(
    firsts: np.ndarray,
    ends: np.ndarray,
    step: int,
    due_times: np.ndarray,
    seconds: np.ndarray,
    priority: np.ndarray,
    spacing: float,
    tolerance: float,
    kept: np.ndarray,
) -> None:
    """Walk each series from its first report to before its end, forwards or backwards by a `step` of 1 or -1.

    Marks the reports that are `kept`, of which the first is not short of the series's due time.
    """
    for series in range(len(firsts)):
        report = firsts[series]
        due = due_times[series]
        while report != ends[series]:
            if step * (seconds[report] - due) < 0:
                report += step
                continue
            best = report
            reached = seconds[report]
            while report != ends[series] and step * (seconds[report] - reached) <= tolerance:
                if priority[report] > priority[best]:
                    best = report
                report += step
            kept[best] = True
            due = seconds[best] + step * spacing
