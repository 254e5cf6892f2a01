"""What came of an ensemble's analysis, and its closing tables."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from jedipy.applications.report import RunMonitor, render_table
from jedipy.fields.increment import Increment
from jedipy.fields.state import State
from jedipy.fields.variables import UNITS
from jedipy.observations.observer import Evaluation


@dataclass(frozen=True, eq=False)
class Outcome:
    """The ensemble's mean and spread before and after."""

    background: State
    background_spread: Increment
    analysis: State
    analysis_spread: Increment
    #: For each observer: its evaluations at the two means, and the background's spread (location, variable).
    series: Sequence[tuple[Evaluation, Evaluation]]
    observed_spreads: Sequence[np.ndarray]

    def tell(self, monitor: RunMonitor) -> None:
        """Collective."""
        monitor.observation_table(self.series)
        if rows := list(self._consistency()):
            headings = ["observer", "variable", "spread", "obs error", "expected O-B rms", "actual / expected"]
            monitor.tell(render_table(headings, rows, left=(0, 1)))
        fields = (self.background_spread, self.analysis_spread, self.analysis - self.background)
        rows = [
            [name, UNITS.get(name, ""), *(f"{field.rms(name):.4g}" for field in fields)]
            for name in self.background_spread.variables
        ]
        headings = ["variable", "unit", "background spread", "analysis spread", "change of the mean"]
        monitor.tell(render_table(headings, rows, left=(0, 1)))

    def _consistency(self) -> Iterator[list[str]]:
        """With the right spread and errors, the mean square of O-B is the sum of their squares."""
        for (first, _), spread in zip(self.series, self.observed_spreads, strict=True):
            tables = np.where(first.passed, [np.ones(spread.shape), spread, first.errors, first.departures], 0)
            counts, *squares = first.space.geometry.comm.sum((tables**2).sum(axis=1))
            for index in np.flatnonzero(counts):
                size, error, actual = (np.sqrt(total[index] / counts[index]) for total in squares)
                figures = (size, error, np.hypot(size, error), actual / np.hypot(size, error))
                yield [first.space.name, first.space.variables[index], *(f"{figure:.4g}" for figure in figures)]
