"""The functions that know nothing of the atmosphere: sums of powers, and a choice among cases."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from jedipy.errors import InputError
from jedipy.observations.filters.data import FilterData, Quantity, Stage
from jedipy.observations.filters.precision import single_unless_large
from jedipy.observations.filters.where import Where


@dataclass(frozen=True)
class ChannelNumbers(Quantity):
    """The numbers of the `channels`, at every location. It counts as known only from the stage `known_at`."""

    channels: Sequence[int]
    known_at: Stage = Stage.PRE

    @property
    def stage(self) -> Stage:
        return self.known_at

    def read(self, data: FilterData) -> np.ndarray:
        return np.tile(np.array(self.channels, float), (len(data.space), 1))


@dataclass(frozen=True)
class Power:
    """`coefficient` x^`exponent`, or with a `log_base`, `coefficient` log(x^`exponent`)."""

    coefficient: float = 1.0
    exponent: float = 1.0
    log_base: float | None = None

    @np.errstate(all="ignore")
    def of(self, x: np.ndarray, whole: bool) -> np.ndarray:
        """NaN where it has no finite value. For `whole` numbers, the power or the logarithm loses its fraction."""
        if self.log_base is None:
            factor = self.coefficient
            values = np.where(np.isnan(x), np.nan, x**self.exponent)
        else:
            factor = self.coefficient * self.exponent
            values = np.log10(x) if self.log_base == 10 else np.log2(x) / np.log2(self.log_base)
        values = factor * (np.trunc(values) if whole else values)
        return np.where(np.isfinite(values), values, np.nan)


@dataclass(frozen=True)
class Term:
    """A power of a quantity. Before that, it may lose its sign, and be cut towards zero to a multiple of `step`."""

    quantity: Quantity
    power: Power = Power()
    absolute: bool = False
    step: int = 0

    def read(self, data: FilterData, whole: bool) -> np.ndarray:
        values = self.quantity.read(data)
        if values.dtype.kind == "U":
            raise InputError(f"{self.quantity} is text, where numbers are needed.")
        values = single_unless_large(values)
        if whole:
            values = np.trunc(values)
        if self.power.exponent % 1:  # JEDI looks at the sign before it takes it away
            values = np.where(values < 0, np.nan, values)
        if self.absolute:
            values = np.abs(values)
        if self.step > 0:
            values = np.trunc(values / self.step) * self.step
        return self.power.of(values, whole)


@dataclass(frozen=True)
class Arithmetic(Quantity):
    """The power `total` of the sum of the `terms`, plus the `intercept`. It is missing where any term is."""

    terms: Sequence[Term]
    total: Power = Power()
    intercept: float = 0.0
    whole: bool = False  # computed in whole numbers

    def read(self, data: FilterData) -> np.ndarray:
        terms = [term.read(data, self.whole) for term in self.terms]
        counts = {values.shape[1] for values in terms} - {1}
        if len(counts) > 1:
            raise InputError(f"the variables of {self} have different numbers of channels: {sorted(counts)}.")
        return self.total.of(sum(terms[1:], terms[0]), self.whole) + self.intercept


@dataclass(frozen=True)
class Conditional(Quantity):
    """The value of the first of the `cases` that holds, or else the `default`."""

    cases: Sequence[tuple[Where, float | str]]
    default: float | str = np.nan

    def read(self, data: FilterData) -> np.ndarray:
        values = np.full(len(data.space), self.default)
        for where, value in reversed(self.cases):
            values = np.where(where.locations(data), value, values)
        return values[:, None]
