"""The closing tables of an ensemble's analysis."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from jedipy.applications.report import RunMonitor, render_table
from jedipy.assimilation.ensemble.update import EnsembleAnalysis
from jedipy.fields.variables import UNITS


def tell_outcome(outcome: EnsembleAnalysis, monitor: RunMonitor) -> None:
    """Collective."""
    monitor.observation_table(outcome.evaluations)
    if rows := list(_consistency(outcome)):
        headings = ["observer", "variable", "spread", "obs error", "expected O-B rms", "actual / expected"]
        monitor.tell(render_table(headings, rows, left=(0, 1)))
    fields = (outcome.background_spread, outcome.spread, outcome.mean - outcome.background_mean)
    rows = [
        [name, UNITS.get(name, ""), *(f"{field.rms(name):.4g}" for field in fields)]
        for name in outcome.background_spread.variables
    ]
    headings = ["variable", "unit", "background spread", "analysis spread", "change of the mean"]
    monitor.tell(render_table(headings, rows, left=(0, 1)))


def _consistency(outcome: EnsembleAnalysis) -> Iterator[list[str]]:
    """With the right spread and errors, the mean square of O-B is the sum of their squares."""
    for (first, _), spread in zip(outcome.evaluations, outcome.observed_spreads, strict=True):
        tables = np.where(first.passed, [np.ones(spread.shape), spread, first.errors, first.departures], 0)
        counts, *squares = first.space.geometry.comm.sum((tables**2).sum(axis=1))
        for index in np.flatnonzero(counts):
            size, error, actual = (np.sqrt(total[index] / counts[index]) for total in squares)
            expected = np.hypot(size, error)
            figures = (size, error, expected, actual / expected)
            yield [first.space.name, first.space.variables[index], *(f"{figure:.4g}" for figure in figures)]
