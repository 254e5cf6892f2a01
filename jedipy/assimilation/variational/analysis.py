"""The result of a variational analysis."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from jedipy.assimilation.variational.conjugate_gradient import Iterate
from jedipy.fields.increment import Increment
from jedipy.fields.state import State
from jedipy.observations.bias.table import BiasTable
from jedipy.observations.observer import Evaluation


@dataclass(frozen=True, eq=False)
class Analysis:
    """What `analyse` found."""

    state: State
    #: The sum of the inner loops' solutions. `state - background` differs from it where water was limited.
    increment: Increment
    #: For each observer, in order: its evaluation at the background, then after each outer loop.
    evaluations: tuple[tuple[Evaluation, ...], ...]
    #: For each outer loop, the cost at the start and after each inner iteration.
    history: tuple[tuple[Iterate, ...], ...]
    #: For each outer loop, the condition number of its Hessian in control space, estimated from below.
    condition_numbers: tuple[float, ...]
    #: The analysis in each time slot, in the order of the backgrounds. `state` is one of them.
    trajectory: tuple[State, ...] = ()
    #: The bias coefficients for the next cycle, by the index of each observer that learns them.
    bias_tables: Mapping[int, BiasTable] = field(default_factory=dict)

    @property
    def _trajectory(self) -> tuple[State, ...]:
        return self.trajectory

    @property
    def _bias_tables(self) -> Mapping[int, BiasTable]:
        return self.bias_tables
