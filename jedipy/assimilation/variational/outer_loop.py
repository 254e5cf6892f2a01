"""The outer loop of the incremental analysis (Courtier et al. 1994)."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import cycle
from operator import add

import numpy as np

from jedipy.assimilation.variational.analysis import Analysis
from jedipy.assimilation.variational.background_scale import large_increments_under, may_move_far
from jedipy.assimilation.variational.bias_learning import BiasProblem
from jedipy.assimilation.variational.conjugate_gradient import Overflow
from jedipy.assimilation.variational.cost_function import CostFunction
from jedipy.assimilation.variational.diagnosis import largest_departure
from jedipy.assimilation.variational.minimizer import Algorithm, SpaceName, chosen_space, solver_for
from jedipy.assimilation.variational.monitor import Monitor
from jedipy.assimilation.variational.spaces import SPACES, Space
from jedipy.covariance.base import Covariance
from jedipy.errors import InputError
from jedipy.fields.increment import Increment, zero_increment
from jedipy.fields.state import State
from jedipy.observations.geovals import GeoVaLs
from jedipy.observations.observer import Evaluation, Observer


@dataclass(frozen=True)
class OuterLoop:
    """Its inner loop ends after `inner_iterations`, or once the gradient norm has fallen by `reduction`."""

    inner_iterations: int = 60
    reduction: float = 1e-6

    def __post_init__(self) -> None:
        if self.inner_iterations < 0 or not self.reduction >= 0:
            raise InputError(f"neither the inner iterations nor the reduction can be negative: {self}.")


def analyse(
    background: State,
    covariance: Covariance,
    observers: Sequence[Observer],
    *,
    outer_loops: Sequence[OuterLoop] = (OuterLoop(), OuterLoop()),
    algorithm: Algorithm = "DRPCG",
    space: SpaceName = "auto",
) -> Analysis:
    """The state that best fits both the background and the observations. Under MPI, every rank calls it.

    The covariance may be on a coarser mesh than the background and the observers.
    The logger "jedipy" gets JEDI's progress lines at level INFO.
    """
    cost = CostFunction(background, covariance, tuple(observers))
    return minimize(cost, tuple(outer_loops), algorithm, space, Monitor(background.geometry.comm))


@np.errstate(over="ignore", invalid="ignore")  # an overflow is reported once, from its result
def minimize(
    cost: CostFunction,
    outer_loops: Sequence[OuterLoop],
    algorithm: Algorithm,
    space: SpaceName,
    monitor: Monitor,
    after_loop: Callable[[Sequence[State]], None] = lambda states: None,
) -> Analysis:
    geometry, states, middle = cost.background.geometry, cost.backgrounds, cost.analysis_slot
    kind = SPACES[chosen_space(algorithm, space)]
    problem: Space | None = None
    totals: list[Increment] = []  # since the background: one for each time slot, or one for all
    evaluations: list[list[Evaluation]] = []
    history, condition_numbers = [], []
    coefficients: dict[int, np.ndarray] = {}
    biases: dict[int, BiasProblem] = {}
    jb = 0.0
    # The increment on the mesh of B, kept only if it is to be measured in background errors.
    is_suspect, measured = False, np.zeros(())

    def evaluate(model: GeoVaLs) -> None:
        with monitor.phase("H(x) and quality control"):
            before = evaluations[-1] if evaluations else None
            evaluations.append(cost.evaluate(model, len(evaluations), before, coefficients))
            moved = sum(bias.background_cost(coefficients[number]) for number, bias in biases.items())
            monitor.evaluated(evaluations[-1], jb + moved)

    for number, loop in enumerate(outer_loops, start=1):
        covariance = cost.covariances[number - 1] if cost.covariances else cost.covariance
        model = GeoVaLs(states[middle], states)
        evaluate(model)
        if number == 1:
            is_suspect = monitor.draws and may_move_far(evaluations[0])
        with monitor.phase("linearize and fold H"):
            undone: list[Increment] = []
            if problem is None or covariance is not problem.background_error:
                # A new B measures all of x - xb, so its loop finds all of it anew (Massart 2019, equation 11).
                problem, states, undone, totals = kind(covariance, problem), cost.backgrounds, totals, []
                measured = np.zeros((), geometry.dtype)
            if undone:
                monitor.change_of_cost()
            term = cost.linearize(model, evaluations[-1], covariance, undone)
            del model, undone
            problem.pose(term)
        solver = solver_for(algorithm, loop.inner_iterations, loop.reduction, geometry.dtype)
        with (
            monitor.phase("inner loops"),
            monitor.inner_loop(algorithm, number, len(outer_loops), solver) as report,
        ):
            try:
                solution = solver.solve(problem, problem.first_jb, problem.first_jo, report)
            except Overflow:
                cause = largest_departure(evaluations[-1])
                raise InputError(f"the minimization overflowed in outer loop {number}. {cause}") from None
        monitor.solved(number, solution, loop.reduction, term, covariance)
        monitor.say(f"Condition number of the Hessian = {solution.condition_number:.6g}")
        history.append(solution.history)
        condition_numbers.append(solution.condition_number)
        with monitor.phase("add the increment"):
            values, jb = problem.accept(solution), problem.first_jb
            coefficients = term.coefficients(values)
            biases = {observer: bias for observer, (_, bias) in term.biases.items()}
            del term, solution
            if number == len(outer_loops):
                problem = None  # its memory is wanted for the last states
            if is_suspect:
                measured = measured + values
            steps = cost.increments(covariance, values)
            del values
            states = tuple(map(cost.rebalance or _unchanged, map(add, states, cycle(steps))))
            for step, earlier in zip(steps, totals, strict=False):
                np.add(earlier.values, step.values, out=step.values)
            totals = steps
            del steps
            for state in states:
                if fault := state.impossibility():
                    raise InputError(f"in the analysis, {fault}. {largest_departure(evaluations[-1])}")
            after_loop(states)
    if is_suspect:
        monitor.warn_of_large(large_increments_under(covariance, measured), evaluations[0])
    evaluate(GeoVaLs(states[middle], states))
    layout = cost.covariance.layout
    total = totals[middle % len(totals)] if totals else zero_increment(geometry, layout)
    tables = {number: bias.table(coefficients[number]) for number, bias in biases.items()}
    series = tuple(zip(*evaluations, strict=True))
    return Analysis(states[middle], total, series, tuple(history), tuple(condition_numbers), states, tables)


def _unchanged(state: State) -> State:
    return state
