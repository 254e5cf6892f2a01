"""Saying why an observer, a variable or a channel ended with nothing assimilated."""

from __future__ import annotations

import logging

import numpy as np

from jedipy.observations.domain import domain_reason
from jedipy.observations.flags import Flag
from jedipy.observations.names import split_channel
from jedipy.observations.observer import Evaluation

log = logging.getLogger(__name__)


def warn_of_unused(evaluation: Evaluation) -> None:
    """One warning for the observer if nothing passed, or else one for each variable of which nothing did."""
    space = evaluation.space
    comm = space.geometry.comm
    passed = comm.sum(evaluation.passed.sum(axis=0))
    not_simulated = comm.sum((evaluation.flags == Flag.NOT_SIMULATED).sum(axis=0))
    unused = np.flatnonzero((passed == 0) & (not_simulated == 0))
    if evaluation.monitoring_only or not len(unused):
        return
    # For each cause, how many values of each unused variable it removed.
    causes = {reason: np.full(len(unused), count) for reason, count in space.left_out.items()}
    for label, where in _causes(evaluation):
        if comm.any(where.any()):
            causes[label] = comm.sum(where[:, unused].sum(axis=0))
    if len(unused) > 1 and not passed.any():
        subjects = {"value": list(range(len(unused)))}
    else:
        subjects = {_described(space.variables[index]): [place] for place, index in enumerate(unused)}
    for subject, places in subjects.items():
        totals = {label: count[places].sum() for label, count in causes.items()}
        why = ", ".join(f"{total} {label}" for label, total in totals.items() if total)
        if comm.is_root:
            log.warning(f"no {subject} of '{space.name}' was used: {why or 'there are no observations'}.")


def _causes(evaluation: Evaluation) -> list[tuple[str, np.ndarray]]:
    """Words for each cause, and the values (location, variable) that it flagged."""
    missing = evaluation.flags == Flag.MISSING  # the value or its error
    absent = np.isnan(evaluation.space.values)
    off_domain = {flag: where[:, None] & (evaluation.flags == flag) for flag, where in evaluation.off_domain.items()}
    return [
        *((domain_reason(flag), where) for flag, where in off_domain.items()),
        ("missing", missing & absent),
        ("without H(x)", (evaluation.flags == Flag.HOFX_FAILED) & ~off_domain.get(Flag.HOFX_FAILED, np.False_)),
        *((f"by {label}", evaluation.flagged_by == index) for index, label in enumerate(evaluation.filter_labels)),
        ("without an error (a filter's action 'assign error' can give one)", missing & ~absent),
    ]


def _described(variable: str) -> str:
    name, channel = split_channel(variable)
    return name if channel is None else f"{name} in channel {channel}"
