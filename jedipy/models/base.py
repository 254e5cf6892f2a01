"""What every forecast model offers: M, and its tangent linear and adjoint about a trajectory."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from itertools import pairwise

import numpy as np

from jedipy.errors import InputError
from jedipy.fields import variables as v
from jedipy.fields.dates import as_utc, iso
from jedipy.fields.increment import Increment
from jedipy.fields.state import State

# Fields that cannot change by more than some amount, in SI units, while some others all stay the same.
_TWO_FORMS = (
    ((v.TEMPERATURE,), (v.POTENTIAL_TEMPERATURE, v.PRESSURE), 1e-3),
    ((v.POTENTIAL_TEMPERATURE,), (v.TEMPERATURE, v.PRESSURE), 1e-3),
    ((v.HUMIDITY,), (v.MIXING_RATIO,), 1e-7),
    ((v.MIXING_RATIO,), (v.HUMIDITY,), 1e-7),
    (v.WINDS, (v.EDGE_WIND,), 1e-3),
    ((v.EDGE_WIND,), v.WINDS, 1e-3),
)


class Model(ABC):
    """A forecast model, x(t₁) = M(x(t₀)). A subclass defines `advance`. Under MPI, every rank makes every call."""

    #: The fields that it carries besides the standard analysis variables, such as hydrometeors. A run reads them
    #: from the initial state.
    extra_fields: Sequence[str] = ()

    @abstractmethod
    def advance(self, state: State, date: datetime) -> State:
        """The state at a `date` later than its own. It must not change the arrays of the one that it is given.

        Return `state + increment` where you can, because that keeps MPAS's own variables in step.
        """

    def forecast(self, state: State, dates: Iterable[datetime]) -> Iterator[State]:
        """The state at each of the `dates`, earliest first. Each is worked out when it is asked for."""
        for date in forecast_dates(state, dates):
            if date != state.date:
                state = self._checked(self.advance(state, date), state, date)
            yield state

    def linearize(self, trajectory: Sequence[State]) -> LinearModel:
        """The tangent linear and adjoint about the states that `forecast` gave. A model need not have them."""
        raise InputError(f"{type(self).__name__} has no tangent linear model.")

    def _checked(self, advanced: State, before: State, date: datetime) -> State:
        name = type(self).__name__
        if not isinstance(advanced, State) or advanced.geometry is not before.geometry:
            raise InputError(f"{name}.advance must return a State on the geometry of the one that it is given.")
        if fault := advanced.impossibility():
            raise InputError(f"in the forecast of {name} for {iso(date)}, {fault}.")
        _refuse_half_changes(before, advanced, name)
        return replace(advanced, date=date)


class LinearModel(ABC):
    """δx(tₖ₊₁) = Mₖ δx(tₖ) between the `dates` of a trajectory, and its adjoint Mₖᵀ.

    A subclass defines `step` and `step_adjoint`, which must not change their arguments. The adjoint is that for
    `Increment.dot`. Under MPI, every rank makes every call.
    """

    def __init__(self, dates: Iterable[datetime]) -> None:
        self.dates = tuple(as_utc(date) for date in dates)
        if not self.dates or any(later <= earlier for earlier, later in pairwise(self.dates)):
            raise InputError("a linear model needs one or more dates, each later than the one before.")

    @abstractmethod
    def step(self, increment: Increment, index: int) -> Increment:
        """Mₖ δx: from `dates[index]` to the next date."""

    @abstractmethod
    def step_adjoint(self, gradient: Increment, index: int) -> Increment:
        """Mₖᵀ g: from the next date back to `dates[index]`."""

    def forecast(self, increment: Increment) -> list[Increment]:
        """The increment at each of the `dates`, given that at the first."""
        increments = [increment]
        for index in range(len(self.dates) - 1):
            increments.append(self.step(increments[-1], index))
        return increments

    def adjoint(self, gradients: Sequence[Increment]) -> Increment:
        """The adjoint of `forecast`: Σ M₀ᵀ ⋯ Mₖ₋₁ᵀ gₖ, given a gradient gₖ at each of the `dates`."""
        if len(gradients) != len(self.dates):
            raise InputError(f"there are {len(gradients)} gradients for {len(self.dates)} dates.")
        total = gradients[-1]
        for index in reversed(range(len(self.dates) - 1)):
            total = self.step_adjoint(total, index) + gradients[index]
        return total


class IdentityLinearModel(LinearModel):
    """M = I: an increment stays as it is through the window, which is what 3D-FGAT assumes."""

    def step(self, increment: Increment, index: int) -> Increment:
        return increment

    def step_adjoint(self, gradient: Increment, index: int) -> Increment:
        return gradient


def _refuse_half_changes(before: State, after: State, model: str) -> None:
    """A field that changed while its other form did not would be lost, because files keep only one of the two."""
    comm = before.geometry.comm

    def change(names: Sequence[str]) -> float:
        return comm.max(max(float(np.abs(after[name] - before[name]).max(initial=0)) for name in names))

    for changed, others, notable in _TWO_FORMS:
        if not all(name in before and name in after for name in (*changed, *others)):
            continue
        if change(changed) > notable and change(others) == 0:
            raise InputError(
                f"{model} changed {' or '.join(changed)}, but left {' and '.join(others)} as before.\n"
                "Return 'state + increment', which keeps them in step."
            )


def forecast_dates(start: State, dates: Iterable[datetime]) -> list[datetime]:
    """The dates in UTC and in order, each once. None may be before the start."""
    if start.date is None:
        raise InputError("a forecast needs a state with a date. Give one to read_state.")
    ordered = sorted({as_utc(date) for date in dates})
    if ordered and ordered[0] < as_utc(start.date):
        raise InputError(f"a model cannot run backwards, from {iso(start.date)} to {iso(ordered[0])}.")
    return ordered
