"""The background ensemble, as an update needs it: its perturbations, its mean, and what the observations see of it."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace

from jedipy.assimilation.ensemble.members import MemberSums
from jedipy.assimilation.ensemble.observed import ObservedEnsemble
from jedipy.assimilation.variational.monitor import Monitor
from jedipy.errors import InputError
from jedipy.fields.ensemble import Ensemble
from jedipy.fields.state import State
from jedipy.observations.filters.savers import Saver
from jedipy.observations.geovals import GeoVaLs
from jedipy.observations.observer import Observer


@dataclass(frozen=True)
class Member:
    """One background state. Whole states may not all fit in memory, so each is fetched when it is needed."""

    name: str  # for messages: its file, or its number
    state: Callable[[], State]
    #: Says where the user named this member, in an error that is raised inside.
    blame: Callable[[], AbstractContextManager[None]] = nullcontext


@dataclass(frozen=True, eq=False)
class Prior:
    """The background ensemble, after quality control of its mean."""

    members: Sequence[Member]
    perturbations: Ensemble
    mean: GeoVaLs
    observed: ObservedEnsemble


def observe_members(
    members: Sequence[Member], variables: Sequence[str], observers: Sequence[Observer], monitor: Monitor
) -> Prior:
    """One pass over the members gives their perturbations in the analysis `variables`, their mean and H(x) of each.

    The filters then run once, on the mean. Collective.
    """
    sums = MemberSums(())
    observed = ObservedEnsemble([_without_savers(observer) for observer in observers], len(members))

    def states() -> Iterator[State]:
        for number, member in enumerate(members):
            state = member.state()
            with member.blame():
                try:
                    sums.add(state)
                except InputError as error:
                    raise InputError(f"{member.name}: {error}") from error
            observed.add(number, state)
            yield state

    with monitor.phase("read and observe the members"):
        perturbations = Ensemble.from_stream(states(), len(members), variables)
    with monitor.phase("H(x) and quality control"):
        mean = GeoVaLs(sums.mean())
        observed.screen(mean)
        for evaluation in observed.evaluations:
            monitor.quality_control(evaluation)
    return Prior(members, perturbations, mean, observed)


def _without_savers(observer: Observer) -> Observer:
    """Their files belong to the variational analysis. They keep their places, which messages count."""
    if not any(isinstance(test, Saver) for test in observer.filters):
        return observer
    filters = [replace(test, iterations=()) if isinstance(test, Saver) else test for test in observer.filters]
    return replace(observer, filters=filters)
