"""Following an analysis: JEDI's log lines, and the time each phase takes.

Users' scripts search the log for these lines, so their wording and spacing are fixed.
"""

from __future__ import annotations

import logging
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from jedipy.assimilation.variational.background_scale import early_end
from jedipy.assimilation.variational.conjugate_gradient import Iterate, Solution
from jedipy.assimilation.variational.cost_function import Linearization
from jedipy.assimilation.variational.diagnosis import likely_cause, stall
from jedipy.assimilation.variational.minimizer import Solver
from jedipy.covariance.base import Covariance
from jedipy.observations.domain import domain_reason
from jedipy.observations.flags import Flag
from jedipy.observations.observer import Evaluation
from jedipy.parallel.communicator import Communicator

log = logging.getLogger(__name__)

# At convergence J wavers. A rise counts if it is more than this share of J, or of 1 if J is smaller.
_NOTABLE_RISE = 1e-3


def flag_counts(evaluation: Evaluation) -> dict[Flag, np.ndarray]:
    """For each flag, how many values of each variable have it, over all ranks."""
    counts = np.array([(evaluation.flags == flag).sum(axis=0) for flag in Flag])
    return dict(zip(Flag, evaluation.space.geometry.comm.sum(counts), strict=True))


def _change_in_jo(before: Evaluation, after: Evaluation) -> float:
    """With the values and errors of `before`, which the inner loop saw, whatever the filters did since. Collective."""
    both = before.used & np.isfinite(after.hofx)
    old, new = (evaluation.departures[both] / before.errors[both] for evaluation in (before, after))
    return before.space.geometry.comm.dot(new - old, new + old) / 2


class _Cost(NamedTuple):
    evaluations: Sequence[Evaluation]
    jb: float
    total: float


class Monitor:
    """Every rank calls its methods; the root alone speaks."""

    def __init__(self, comm: Communicator, quiet: bool = False, *, draws: bool = True) -> None:
        """Without `draws`, it leaves out the diagnoses that need random increments of B."""
        self.draws = draws
        self.comm, self._speaks = comm, comm.is_root and not quiet
        self.seconds: dict[str, float] = {}
        self._latest: _Cost | None = None
        self._loop_since: int | None = None  # the outer loop that has run since `_latest`
        self._has_stalled, self._is_comparable = False, True

    def say(self, line: str) -> None:
        if self._speaks:
            log.info(line)

    @contextmanager
    def phase(self, name: str) -> Iterator[None]:
        start = time.perf_counter()
        yield
        self.seconds[name] = self.seconds.get(name, 0.0) + time.perf_counter() - start

    @contextmanager
    def progress(self, label: str, total: int) -> Iterator[Callable[[int, str], None]]:
        """Yields `advance(done, note)`, for a subclass that shows a progress bar."""
        yield lambda done, note: None

    def quality_control(self, evaluation: Evaluation) -> None:
        counts = flag_counts(evaluation)
        for flag, where in evaluation.off_domain.items():
            if places := self.comm.sum(int(where.sum())):
                self.say(f"'{evaluation.space.name}' has {places} locations {domain_reason(flag)} (flag {flag:d}).")
        for index, variable in enumerate(evaluation.space.variables):
            subject = f"QC {evaluation.space.name} {variable}:"
            for flag, count in counts.items():
                if flag != Flag.PASS and count[index]:
                    self.say(f"{subject} {count[index]} {flag.jedi_phrase}.")
            self.say(f"{subject} {counts[Flag.PASS][index]} passed out of {len(evaluation.space.kept)} observations.")

    def evaluated(self, evaluations: Sequence[Evaluation], jb: float) -> None:
        """Report the nonlinear cost."""
        for evaluation in evaluations:
            self.quality_control(evaluation)
        self.say(f"CostJb   : Nonlinear Jb = {jb:.9g}")
        total = 0.0
        for evaluation in evaluations:
            jo, errors = evaluation.cost(), evaluation.errors[evaluation.used]
            total += jo
            line = f"CostJo   : Nonlinear Jo({evaluation.space.name}) = {jo:.9g}"
            if count := self.comm.sum(len(errors)):
                typical = (self.comm.dot(errors, errors) / count) ** 0.5
                self.say(f"{line}, nobs = {count}, Jo/n = {jo / count:.9g}, err = {typical:.9g}")
            else:
                self.say(f"{line} --- No Observations")
        self.say(f"CostFunction: Nonlinear J = {jb + total:.9g}")
        cost = _Cost(evaluations, jb, jb + total)
        if self._latest and self._loop_since and self._is_comparable:
            self._warn_of_rise(self._latest, cost, self._loop_since)
        self._latest, self._loop_since, self._is_comparable = cost, None, True

    def change_of_cost(self) -> None:
        """B changes, so the next J cannot be compared with the last."""
        self._is_comparable = False

    def _warn_of_rise(self, before: _Cost, after: _Cost, loop: int) -> None:
        changes = [
            (_change_in_jo(old, new), old.space.name)
            for old, new in zip(before.evaluations, after.evaluations, strict=True)
        ]
        rise = after.jb - before.jb + sum(change for change, _ in changes)
        if rise > _NOTABLE_RISE * max(before.total, 1) and self.comm.is_root:
            worst, name = max(changes, default=(0.0, ""))
            cause = f"Jo of '{name}' rose most, by {worst:.6g}" if worst > 0 else "Jb rose by more than Jo fell"
            log.warning(
                f"outer loop {loop} raised the nonlinear J from {before.total:.6g} to {before.total + rise:.6g}, "
                f"with the same observations and errors. {cause}. The increment is too large for the linear "
                "operators, or limits on water cut it: look for large departures, small errors or too wide a B."
            )

    @contextmanager
    def inner_loop(
        self, algorithm: str, number: int, count: int, solver: Solver
    ) -> Iterator[Callable[[Iterate], None]]:
        """Yields the function that takes each iterate of outer loop `number` out of `count`."""
        seen: list[Iterate] = []

        def report(iterate: Iterate) -> None:
            seen.append(iterate)
            step = f"({iterate.number:2d})"
            self.say(f"  Residual norm {step} = {iterate.residual_norm:.9g}")
            self.say(f"  Norm reduction {step} = {iterate.norm_reduction:.9g}")
            self.say(f"  Quadratic cost function: J   {step} = {iterate.cost:.9g}")
            self.say(f"  Quadratic cost function: Jb  {step} = {iterate.background_cost:.9g}")
            self.say(f"  Quadratic cost function: JoJc{step} = {iterate.observation_cost:.9g}")

        self.say(f"Outer loop {number} of {count}")
        yield report
        self._loop_since, last = number, seen[-1]
        if last.number < solver.iterations and last.norm_reduction >= solver.reduction:
            self.say(f"Stopped after {last.number} iterations: no gradient is left above the rounding error.")
        self.say(f"{algorithm}Minimizer: reduction in residual norm = {last.norm_reduction:.9g}")
        self._has_stalled &= number > 1  # once in an analysis is enough
        if self._latest and not self._has_stalled and (cause := stall(seen, self._latest.evaluations)):
            self._warn_of_stall(number, cause)

    def solved(
        self, number: int, solution: Solution, reduction: float, term: Linearization, covariance: Covariance
    ) -> None:
        """Look for a stall that the departures do not show."""
        if self.draws and self._latest and not self._has_stalled:
            cause = early_end(solution, reduction, term, covariance, self._latest.evaluations)
            if cause:
                self._warn_of_stall(number, cause)

    def _warn_of_stall(self, loop: int, cause: str) -> None:
        self._has_stalled = True
        if self.comm.is_root:
            log.warning(f"the minimization stalled in outer loop {loop}: {cause}")

    def warn_of_large(self, increments: str | None, evaluations: Sequence[Evaluation]) -> None:
        """`increments` is what `large_increments` found, and the `evaluations` are those of the background."""
        if increments:
            cause = likely_cause(evaluations)
            if self.comm.is_root:
                log.warning(f"{increments}\n{cause}")
