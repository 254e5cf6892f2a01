"""Samples of forecast error, one at a time, so that memory does not grow with their number."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from jedipy.fields.state import State

#: Reads a state each time it is called.
Source = Callable[[], State]
Fields = Mapping[str, np.ndarray]


@dataclass(frozen=True)
class Sample:
    """An error of zero mean, and a state that stands for its weather: for saturation, and for where it rains."""

    error: Fields
    weather: State


def ensemble_samples(ensembles: Sequence[Sequence[Source]], with_mean: bool) -> Iterator[Sample]:
    """N - 1 samples from each ensemble of N. The weather is the ensemble mean, which takes a reading of its own,
    or without `with_mean` just a member.
    """
    for members in ensembles:
        mean = _mean(members) if with_mean else None
        states = (member() for member in members)
        yield from _without_mean((state.fields, mean or state) for state in states)


def difference_samples(pairs: Sequence[tuple[Source, Source]]) -> Iterator[Sample]:
    """N - 1 samples from N differences between a longer and a shorter forecast: the NMC method."""

    def differences() -> Iterator[tuple[Fields, State]]:
        for read_longer, read_shorter in pairs:
            longer = read_longer()
            shorter = read_shorter()
            yield {name: longer[name] - shorter[name] for name in shorter.fields}, shorter

    return _without_mean(differences())


def _without_mean(items: Iterable[tuple[Fields, State]]) -> Iterator[Sample]:
    """Helmert's transform: each item's departure from the mean of those before it, rescaled.

    The results are uncorrelated, and their products sum to exactly those of the departures from the overall
    mean, which therefore need not be known in advance.
    """
    mean: dict[str, np.ndarray] = {}
    for count, (fields, weather) in enumerate(items, start=1):
        if count == 1:
            mean = {name: field.astype(float) for name, field in fields.items()}
            continue
        error = {}
        for name, field in fields.items():
            departure = field - mean[name]
            error[name] = (np.sqrt((count - 1) / count) * departure).astype(weather.geometry.dtype)
            mean[name] += departure / count
        yield Sample(error, weather)


def _mean(members: Sequence[Source]) -> State:
    first = members[0]()
    total = {name: field.astype(float) for name, field in first.fields.items()}
    for member in members[1:]:
        for name, field in member().fields.items():
            total[name] += field
    return State(first.geometry, {name: field / len(members) for name, field in total.items()}, first.date)
