"""The tests of a filter's `where`."""

from __future__ import annotations

import re
from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from jedipy.errors import InputError
from jedipy.observations.filters.data import FilterData, Quantity
from jedipy.observations.filters.precision import beside, single
from jedipy.reprs import as_call, listed, summary


@dataclass(frozen=True)
class Condition(ABC):
    quantity: Quantity

    @abstractmethod
    def holds(self, values: np.ndarray) -> np.ndarray:
        """Value by value."""

    def _numbers(self, values: np.ndarray) -> np.ndarray:
        if values.dtype.kind == "U":
            raise InputError(f"{self.quantity} is text, and this test of 'where' needs numbers.")
        return values


@dataclass(frozen=True)
class Range:
    """From `minimum` to `maximum`, both included unless said otherwise. None is no limit."""

    minimum: float | None = None
    maximum: float | None = None
    exclude_minimum: bool = False
    exclude_maximum: bool = False

    __repr__ = as_call

    def __post_init__(self) -> None:
        if self.minimum is not None and self.maximum is not None and not self.minimum <= self.maximum:
            raise InputError(f"a range's minimum, {self.minimum}, is above its maximum, {self.maximum}.")

    def excludes(self, values: np.ndarray) -> np.ndarray:
        """False for a missing value."""
        outside = np.zeros(values.shape, bool)
        if self.minimum is not None:
            rounded, minimum = beside(values, self.minimum)
            outside |= rounded <= minimum if self.exclude_minimum else rounded < minimum
        if self.maximum is not None:
            rounded, maximum = beside(values, self.maximum)
            outside |= rounded >= maximum if self.exclude_maximum else rounded > maximum
        return outside


@dataclass(frozen=True)
class Within(Condition):
    """As in JEDI, a missing value is within any range."""

    range: Range

    def holds(self, values: np.ndarray) -> np.ndarray:
        return ~self.range.excludes(self._numbers(values))


@dataclass(frozen=True)
class IsValid(Condition):
    wanted: bool = True

    def holds(self, values: np.ndarray) -> np.ndarray:
        return (values != "" if values.dtype.kind == "U" else np.isfinite(values)) == self.wanted


@dataclass(frozen=True)
class Untested(Condition):
    """A variable that is named without a test. As in JEDI, it neither holds nor fails."""

    def holds(self, values: np.ndarray) -> np.ndarray:
        return np.empty((len(values), 0), bool)


@dataclass(frozen=True)
class IsTrue(Condition):
    """For diagnostic flags. A missing one is false: JEDI's files declare false to be their mark for that."""

    wanted: bool = True

    def holds(self, values: np.ndarray) -> np.ndarray:
        return (np.nan_to_num(self._numbers(values)) != 0) == self.wanted


@dataclass(frozen=True)
class IsIn(Condition):
    """The set as `words`, and as `integers` if it can be read so. A missing number is neither in nor out."""

    words: Collection[str]
    integers: Collection[int] | None
    wanted: bool = True

    def holds(self, values: np.ndarray) -> np.ndarray:
        if values.dtype.kind == "U":
            return np.isin(values, [word.strip() for word in self.words]) == self.wanted
        if self.integers is None:
            listed = ", ".join(word for word in self.words if "," not in word) or ", ".join(self.words)
            raise InputError(f"{self.quantity} holds numbers, but {listed} are not all whole numbers.")
        return (np.isin(values, list(self.integers)) == self.wanted) & np.isfinite(values)


@dataclass(frozen=True)
class IsClose(Condition):
    """Within `absolute` + `relative` |target| of any target. A missing value is neither close nor far."""

    targets: Sequence[float]
    absolute: float = 0.0
    relative: float = 0.0
    wanted: bool = True

    def holds(self, values: np.ndarray) -> np.ndarray:
        close = np.zeros(values.shape, bool)
        for target in self.targets:
            distance = np.abs(np.subtract(*beside(self._numbers(values), target)))
            close |= distance <= single(self.absolute + self.relative * abs(target))
        return (close == self.wanted) & np.isfinite(values)


@dataclass(frozen=True)
class Matches(Condition):
    """The whole of the text, or of a whole number's digits, matches a regular expression."""

    pattern: str
    wildcards: Sequence[str] = ()  # those that it was made from, if any

    def holds(self, values: np.ndarray) -> np.ndarray:
        distinct, which = np.unique(values, return_inverse=True)
        if values.dtype.kind != "U":
            distinct = np.array([f"{number:.0f}" if np.isfinite(number) else "" for number in distinct])
        pattern = re.compile(self.pattern)
        matches = np.array([bool(text and pattern.fullmatch(text)) for text in distinct], bool)
        return matches[which].reshape(values.shape)


@dataclass(frozen=True)
class AnyBit(Condition):
    """Any of the `bits`, counted from 0 at the lowest, is set, or is unset. False for a missing value."""

    bits: Collection[int]
    is_set: bool = True

    def holds(self, values: np.ndarray) -> np.ndarray:
        valid = np.isfinite(self._numbers(values))
        whole = np.where(valid, values, 0).astype(np.int64)
        return valid & ((whole if self.is_set else ~whole) & sum(1 << bit for bit in self.bits) != 0)


@dataclass(frozen=True)
class Where:
    """All of the conditions, or `any_of` them. Each channel of a variable counts as a condition."""

    conditions: Sequence[Condition] = ()
    any_of: bool = False

    def __and__(self, other: Where) -> Where:
        return self._joined(other, any_of=False)

    def __or__(self, other: Where) -> Where:
        return self._joined(other, any_of=True)

    def __bool__(self) -> bool:
        raise TypeError("combine conditions with & and |: Python's `and` and `or` would drop one of them")

    def __repr__(self) -> str:
        tested = listed(str(condition.quantity) for condition in self.conditions)
        return summary(self, f"{'any' if self.any_of else 'all'} of {tested}" if tested else "everywhere")

    def _joined(self, other: Where, any_of: bool) -> Where:
        if not isinstance(other, Where):
            return NotImplemented
        if any(len(side.conditions) > 1 and side.any_of != any_of for side in (self, other)):
            raise InputError("as in JEDI, the tests of one filter are joined all by & or all by |. Use two filters.")
        if any_of and not (self.conditions and other.conditions):
            return Where()
        return Where((*self.conditions, *other.conditions), any_of)

    def locations(self, data: FilterData) -> np.ndarray:
        """(location,) true where it holds."""
        if not self.conditions or not data.space.source_count:
            return np.ones(len(data.space), bool)
        results = np.hstack([condition.holds(condition.quantity.read(data)) for condition in self.conditions])
        return results.sum(axis=1) >= (1 if self.any_of else results.shape[1])
