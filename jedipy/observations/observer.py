"""Observations with their operator and filters, and what came of comparing them with a state."""

from __future__ import annotations

import logging
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property

import numpy as np

from jedipy.errors import InputError
from jedipy.fields.state import State
from jedipy.fields.variables import Layout
from jedipy.jacobian.sampling import Terms
from jedipy.observations.bias.correction import Bias, BiasCorrection
from jedipy.observations.domain import OffDomain, off_domain
from jedipy.observations.filters.base import Filter
from jedipy.observations.filters.data import FilterData, Stage
from jedipy.observations.flags import Flag
from jedipy.observations.geovals import GeoVaLs
from jedipy.observations.operators.base import ObsOperator
from jedipy.observations.operators.composite import Composite
from jedipy.observations.space import ObsSpace

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Evaluation:
    """One comparison of observations with a state. Each array is (location, variable), on this rank."""

    space: ObsSpace
    hofx: np.ndarray  # with the bias
    flags: np.ndarray  # JEDI's numbers; 0 has passed
    errors: np.ndarray  # standard deviations, NaN where the flag is not 0
    _: KW_ONLY
    bias: np.ndarray
    bias_model: Bias | None  # its predictors and coefficients
    flagged_by: np.ndarray  # the index in `filter_labels` of the filter that set the flag, or -1
    filter_labels: tuple[str, ...]
    dropped: np.ndarray  # (location,) true for those to leave out of the feedback
    monitoring_only: bool
    off_domain: OffDomain = field(default_factory=dict)

    @property
    def passed(self) -> np.ndarray:
        return self.flags == Flag.PASS

    @property
    def used(self) -> np.ndarray:
        """True for the values that are assimilated."""
        return self.passed & (not self.monitoring_only)

    @property
    def departures(self) -> np.ndarray:
        """y - H(x), for rejected values too."""
        return self.space.values - self.hofx

    def flagged_off_domain(self) -> dict[Flag, np.ndarray]:
        """For each flag that a regional mesh sets, the values that have it for that reason."""
        return {flag: where[:, None] & (self.flags == flag) for flag, where in self.off_domain.items()}

    def cost(self) -> float:
        """Jo = ½ Σ ((y - H(x)) / σ)² over all ranks."""
        scaled = (self.departures / self.errors)[self.used]
        return self.space.geometry.comm.dot(scaled, scaled) / 2


@dataclass(frozen=True, eq=False)
class Observer:
    """Observations, the operator that simulates them and the filters that check them.

    If only some of the variables are `simulated`, the rest are filtered but never assimilated. With
    `monitoring_only`, all are simulated and filtered, and none is assimilated.
    """

    space: ObsSpace
    operator: ObsOperator
    filters: Sequence[Filter] = ()
    _: KW_ONLY
    linear_operator: ObsOperator | None = None
    simulated: Collection[str] | None = None
    monitoring_only: bool = False
    _bias: BiasCorrection | None = None
    _has_warned: bool = field(default=False, init=False, repr=False)

    def __post_init__(self) -> None:
        simulated = self.space.only(self.simulated)
        if not simulated.variables:
            raise InputError(f"'{self.space.name}' has no variable to simulate.")
        for operator in filter(None, (self.operator, self.linear_operator)):
            operator.check(simulated)
        for test in self.filters:
            test.check(self.space)
        if self._bias:
            self._bias.check(self.space)
        self.operator._warn(simulated)
        self._warn_of_doubtful_filters()

    def evaluate(self, state: State) -> Evaluation:
        """H(x) and quality control, as at the start of an analysis."""
        return self._evaluate(GeoVaLs(state), 0, None)

    def _evaluate(
        self, model: GeoVaLs, iteration: int, before: Evaluation | None, coefficients: np.ndarray | None = None
    ) -> Evaluation:
        """Flags and errors carry over from `before`. `coefficients` replace the bias correction's own.

        The order of the steps is JEDI's.
        """
        space = self.space
        if space.geometry is not model.state.geometry:
            raise ValueError(f"the observations '{space.name}' were placed on another geometry than the state's")
        data = FilterData(space, model, self.simulated)
        if before is not None:
            data.flags, data.errors = before.flags.copy(), before.errors.copy()
            data.flagged_by, data.dropped = before.flagged_by.copy(), before.dropped.copy()
        simulated = data.simulated

        data.flag(~np.isfinite(space.values), Flag.MISSING)
        self._flag_off_domain(data)  # first, so that thinning keeps none of them in place of a usable one
        self._run_filters(data, iteration, Stage.PRE)
        self._run_filters(data, iteration, Stage.PRIOR)
        hofx, data.diagnostics = self._on_simulated(self.operator)._simulation(model, space)
        bias = self._bias.evaluate(model, space, data.diagnostics, coefficients) if self._bias else None
        data.bias = bias.values if bias else np.zeros_like(hofx)
        data.hofx = hofx + data.bias
        data.flag(~np.isfinite(data.hofx) & simulated, Flag.HOFX_FAILED)
        self._run_filters(data, iteration, Stage.POST)
        self._flag_off_domain(data)  # no filter opens the boundary zone
        data.flag(~np.isfinite(data.errors), Flag.MISSING)
        data.flag(~np.isfinite(data.hofx) & simulated, Flag.HOFX_FAILED)  # of those that a filter accepted again
        data.flags[:, ~simulated] = Flag.NOT_SIMULATED  # whatever they had
        data.flagged_by[:, ~simulated] = -1
        self._refuse_impossible_errors(data.errors, data.flags)
        if not (self._has_warned or self.monitoring_only):
            object.__setattr__(self, "_has_warned", True)  # an ensemble evaluates one observer for each member
            self._on_simulated(self.operator)._warn_of_use(model, space, data.flags == Flag.PASS)
        return Evaluation(
            space,
            data.hofx,
            data.flags,
            np.where(data.flags == Flag.PASS, data.errors, np.nan),
            bias=data.bias,
            bias_model=bias,
            flagged_by=data.flagged_by,
            filter_labels=self._filter_labels,
            dropped=data.dropped,
            monitoring_only=self.monitoring_only,
            off_domain=self._off_domain,
        )

    def _warn_of_doubtful_filters(self) -> None:
        for test, label in zip(self.filters, self._filter_labels, strict=True):
            for doubt in test.doubts(self.space):
                if self.space.geometry.comm.is_root:
                    log.warning(f"'{self.space.name}', {label}: {doubt}")

    @cached_property
    def _off_domain(self) -> OffDomain:
        return off_domain(self.space)

    def _flag_off_domain(self, data: FilterData) -> None:
        for flag, where in self._off_domain.items():
            data.flag(where[:, None], flag)

    def _linearize(self, model: GeoVaLs, rows: np.ndarray, layout: Layout) -> Terms:
        return self._on_simulated(self.linear_operator or self.operator)._linearize(model, self.space, rows, layout)

    def _on_simulated(self, operator: ObsOperator) -> ObsOperator:
        return operator if self.simulated is None else Composite([(operator, list(self.simulated))])

    def _run_filters(self, data: FilterData, iteration: int, stage: Stage) -> None:
        for index, test in enumerate(self.filters):
            if test.runs_at == stage and iteration in test.iterations:
                try:
                    test.run(data, index)
                except InputError as error:
                    raise InputError(f"'{self.space.name}', {self._filter_labels[index]}: {error}") from error

    @cached_property
    def _filter_labels(self) -> tuple[str, ...]:
        """Each filter's name and position in its list, from 1."""
        seen: Counter[str] = Counter()
        labels = []
        for test in self.filters:
            key = "obs filters" if test.stage is None else f"obs {test.stage.name.lower()} filters"
            seen[key] += 1
            labels.append(f"{test.label or type(test).__name__} (number {seen[key]} in {key})")
        return tuple(labels)

    def _refuse_impossible_errors(self, errors: np.ndarray, flags: np.ndarray) -> None:
        space = self.space
        impossible = (errors <= 0) & (flags == Flag.PASS)
        counts = space.geometry.comm.sum(impossible.sum(axis=0))
        for index, (variable, count) in enumerate(zip(space.variables, counts, strict=True)):
            if count:
                in_file = space.geometry.comm.any((impossible & (space.errors <= 0))[:, index].any())
                what = f"ObsError/{variable}" if in_file else f"the error that the filters give {variable}"
                raise InputError(
                    f"{space.source}: {what} is zero or negative for {count} of the values to be used.\n"
                    "It is a standard deviation; mark an unknown one as missing."
                )
