"""The bias Σ βⱼ Pⱼ of each channel, and how its coefficients β are carried from cycle to cycle, by JEDI's rules."""

from __future__ import annotations

import logging
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from jedipy.errors import InputError
from jedipy.observations.bias.predictors import Predictor
from jedipy.observations.bias.table import BiasTable, plain_predictor
from jedipy.observations.geovals import GeoVaLs
from jedipy.observations.names import split_channel
from jedipy.observations.space import ObsSpace
from jedipy.reprs import as_call, listed, summary

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class CoefficientErrors:
    """The diagonal B of the coefficients. A channel with `fewest_observations` or fewer is all but frozen."""

    fewest_observations: int = 0
    smallest_variance: float = 1e-6
    largest_variance: float = 10.0
    largest_analysis_variance: float = 1e4
    inflation: float = 1.1
    inflation_after_few: float = 2.0

    __repr__ = as_call

    def __post_init__(self) -> None:
        if not (0 <= self.smallest_variance <= self.largest_variance and self.largest_analysis_variance > 0):
            raise InputError(f"the variances cannot be negative, nor the smallest above the largest: {self}.")
        if not (self.inflation >= 0 and self.inflation_after_few >= 0 and self.fewest_observations >= 0):
            raise InputError(f"neither an inflation nor the fewest observations can be negative: {self}.")

    def background(self, before: BiasTable, counts: np.ndarray) -> np.ndarray:
        """(channel, predictor), given last cycle's table and this cycle's counts."""
        ratio = np.where(self._is_inflated_more(before), self.inflation_after_few, self.inflation)
        variance = np.fmin(self.largest_variance, ratio[:, None] * before.variances + self.smallest_variance)
        return np.where(counts[:, None] > self.fewest_observations, variance, self.smallest_variance)

    def analysis(self, before: BiasTable, counts: np.ndarray, information: np.ndarray) -> np.ndarray:
        """The variances to hand on. `information` is Σ P²/σ², (channel, predictor)."""
        largest = self.largest_analysis_variance
        learnt = np.where(information > 0, 1 / (1 / self.background(before, counts) + information), largest)
        inflated = self.inflation_after_few * before.variances + self.smallest_variance
        kept = np.fmin(largest, np.where(self._is_inflated_more(before)[:, None], inflated, before.variances))
        return np.where(counts[:, None] > self.fewest_observations, learnt, kept)

    def _is_inflated_more(self, before: BiasTable) -> np.ndarray:
        """(channel,) true if the last cycle had few observations, and the ratio for that is the larger one."""
        return (before.counts <= self.fewest_observations) & (self.inflation_after_few > self.inflation)


@dataclass(frozen=True, eq=False)
class Bias:
    """The bias at one evaluation."""

    names: tuple[str, ...]
    predictors: np.ndarray  # (location, channel, predictor)
    coefficients: np.ndarray  # (channel, predictor)
    static: np.ndarray  # broadcasts to (location, channel)
    variables: tuple[str, ...] = ()  # the names of the channels

    def __repr__(self) -> str:
        return summary(self, listed(self.names))

    @property
    def values(self) -> np.ndarray:
        return self.static + np.einsum("ocp,cp->oc", self.predictors, self.coefficients)

    def predictor(self, index: int, space: ObsSpace) -> np.ndarray:
        """(location, variable) for all the variables of the `space`, and missing for those that are not simulated."""
        if space.variables == self.variables:
            return self.predictors[..., index]
        table = np.full((len(space), len(space.variables)), np.nan)
        table[:, space.select(self.variables)] = self.predictors[..., index]
        return table


@dataclass(frozen=True, eq=False)
class BiasCorrection:
    """Adds Σ βⱼ Pⱼ to each channel's H(x), for the `predictors` P and the coefficients β in the `table`.

    The `table` is the last cycle's; a coefficient that it lacks starts at 0. With `errors`, the analysis learns the
    coefficients and hands them on in `Analysis.bias_tables`; without, they are only applied. `static` predictors
    have the coefficient 1.
    """

    predictors: Sequence[Predictor]
    static: Sequence[Predictor] = ()
    table: BiasTable = field(default_factory=BiasTable.blank)
    errors: CoefficientErrors | None = None
    uncorrected: Collection[str] = ()  # variables, with their channels or for all of them, whose predictors are 0

    def __post_init__(self) -> None:
        for predictor in (*self.predictors, *self.static):
            if not isinstance(predictor, Predictor):
                raise InputError(f"a predictor must be a Predictor, such as Predictor('constant'), not {predictor!r}.")
        if not isinstance(self.table, BiasTable):
            raise InputError(f"the table must be a BiasTable, as from read_table, not a {type(self.table).__name__}.")

    def __repr__(self) -> str:
        return summary(self, listed(self.names), "learnt" if self.errors else "applied only")

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(predictor.name for predictor in self.predictors)

    def check(self, space: ObsSpace) -> None:
        if len(space.channels) != len(space.variables) and space.source_count:
            raise InputError(f"bias correction is for radiances, and '{space.name}' has no channels.")
        if len(set(map(plain_predictor, self.names))) < len(self.names):
            raise InputError(f"a predictor is listed twice: {', '.join(self.names)}.")
        for predictor in (*self.predictors, *self.static):
            predictor.check(space)
        unknown = np.argwhere(np.isnan(self.before(space).coefficients))
        if (
            space.channels
            and len(unknown)
            and np.isfinite(self.table.coefficients).any()
            and space.geometry.comm.is_root
        ):
            channel = space.channels[unknown[0, 0]]
            predictor = self.names[unknown[0, 1]]
            log.warning(
                f"{len(unknown)} bias coefficients of '{space.name}' are not in its input file, such as "
                f"{predictor} of channel {channel}. They start at 0."
            )
        if self.errors and space.geometry.comm.is_root:
            self._warn_of_zero_variances(space)

    def _warn_of_zero_variances(self, space: ObsSpace) -> None:
        if new := sorted(set(self.table.uninitialised()) & set(space.channels)):
            log.warning(
                f"'{space.name}': the prior's variances and the coefficients are all 0 for {_listed(new)}, which is "
                "GSI's mark for a new sensor. As in GSI, they start from the largest variance; JEDI would freeze them."
            )
        has_zero = (self.before(space).variances == 0).any(axis=1)
        if space.channels and has_zero.any():
            log.warning(
                f"'{space.name}': the prior has a variance of 0 for {_listed(np.array(space.channels)[has_zero])}, "
                "so that bias coefficient will hardly change. Without the prior it would be learnt."
            )

    def before(self, space: ObsSpace) -> BiasTable:
        """The last cycle's table for the space's variables. An absent sensor may not even have channels."""
        table = self.table.part(space.channels or [0] * len(space.variables), self.names)
        is_new = np.isin(table.channels, self.table.uninitialised())
        return replace(table, variances=np.where(is_new[:, None], np.nan, table.variances))

    def evaluate(
        self,
        model: GeoVaLs,
        space: ObsSpace,
        diagnostics: Mapping[str, np.ndarray] | None,
        coefficients: np.ndarray | None,
    ) -> Bias:
        """With the given coefficients, or else the last cycle's, whose lapse-rate means are the default. Collective."""
        everything = [
            replace(predictor, means=self.table.lapse_means) if predictor.means is None else predictor
            for predictor in (*self.predictors, *self.static)
        ]
        values = np.empty((len(space), len(space.variables), len(everything)))
        quantities: list[tuple[object, np.ndarray]] = []  # powers of one quantity compute it once
        for index, predictor in enumerate(everything):
            key = (predictor.kind, predictor.means, predictor.angle)
            quantity = next((found for other, found in quantities if other == key), None)
            if quantity is None:
                quantities.append((key, quantity := predictor.quantity(model, space, diagnostics)))
            values[..., index] = quantity ** (predictor.order or 1)
        values[:, [bool({name, split_channel(name)[0]} & set(self.uncorrected)) for name in space.variables]] = 0
        if coefficients is None:
            coefficients = np.nan_to_num(self.before(space).coefficients)
        count = len(self.predictors)
        return Bias(self.names, values[..., :count], coefficients, values[..., count:].sum(axis=2), space.variables)


def _listed(channels: Iterable[int]) -> str:
    numbers = [str(channel) for channel in channels]
    return f"channel{'s' * (len(numbers) > 1)} {', '.join(numbers)}"
