"""Made-up observations of several states through a time window, for twin experiments."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from jedipy.fields.state import State
from jedipy.observations.made_up.filling import true_values
from jedipy.observations.network import noise_like
from jedipy.observations.obs_error import ObsError
from jedipy.observations.observer import Observer
from jedipy.observations.space import DATE_TIME, ObsSpace


def spread_through_window(spaces: Sequence[ObsSpace], stations: int, seed: int) -> ObsSpace:
    """From the same reports at each time of a window, each station's at one time.

    The two ends get half a share, and move a second inwards, so that they count whichever bound is included.
    """
    first = spaces[0]
    last = len(spaces) - 1
    if not last:
        return first
    drawn = np.random.default_rng([seed, *first.name.encode(), last]).uniform(0, last, stations)
    slots = np.rint(drawn).astype(int)[first.rows * stations // first.source_count]
    columns = {key: _each_from(slots, [space.columns[key] for space in spaces]) for key in first.columns}
    columns[DATE_TIME] = columns[DATE_TIME] + (slots == 0) - (slots == last)
    return replace(first, columns=columns)


def observe_again(
    states: Sequence[State],
    space: ObsSpace,
    observers: Sequence[Observer],
    seed: int,
    noise: float,
    obs_error: ObsError | None = None,
) -> np.ndarray:
    """New values (location, variable) for existing reports. Each sees the state nearest in time, as in an analysis."""
    slots = np.zeros(len(space), int)
    if len(states) > 1:
        times = np.array([state.date.timestamp() for state in states if state.date])
        slots = np.abs(np.nan_to_num(space[DATE_TIME], nan=times.mean())[:, None] - times).argmin(axis=1)
    values = _each_from(slots, [true_values(state, space, observers) for state in states])
    return values + noise_like(space, seed, noise, obs_error)


def _each_from(slots: np.ndarray, tables: Sequence[np.ndarray]) -> np.ndarray:
    """Each location's row from the table of its slot."""
    return np.stack(tables)[slots, np.arange(len(slots))]
