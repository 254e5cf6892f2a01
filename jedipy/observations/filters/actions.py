"""What a filter does with the values that it selects."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from jedipy.errors import InputError
from jedipy.observations.filters.data import FilterData, Quantity
from jedipy.observations.filters.named import as_quantity
from jedipy.observations.flags import Flag
from jedipy.observations.space import ObsSpace
from jedipy.reprs import as_call

DIAGNOSTIC_FLAGS = "DiagnosticFlags"
#: The name of a diagnostic flag of the whole location, in place of a variable's.
REPORT = "observationReport"
#: The flags that no action takes back.
_DEFECTS = (Flag.MISSING, Flag.PRE_QC, Flag.HOFX_FAILED)


@dataclass(frozen=True)
class Selection:
    values: np.ndarray  # (location, variable) true for those selected
    variables: list[int]  # the filter's variables, in its own order
    flag: Flag
    filter_index: int


class Action(ABC):
    """The base of what a filter can do with the values that it selects."""

    #: Whether it replaces the file's errors, which then need not be possible.
    _assigns_errors = False

    def check(self, space: ObsSpace, variables: Sequence[str]) -> None:  # noqa: B027
        """Raise `InputError` if it cannot act on these `variables`."""

    @abstractmethod
    def apply(self, data: FilterData, selection: Selection) -> None: ...


@dataclass(frozen=True)
class Reject(Action):
    """Give the values the filter's flag, so that they are not assimilated."""

    def apply(self, data: FilterData, selection: Selection) -> None:
        data.flag(selection.values, selection.flag, selection.filter_index)


@dataclass(frozen=True)
class Passivate(Action):
    """Keep the values out of the analysis, but mark them as passive and not as bad."""

    def apply(self, data: FilterData, selection: Selection) -> None:
        data.flag(selection.values, Flag.PASSIVE, selection.filter_index)


@dataclass(frozen=True)
class Accept(Action):
    """Undo a rejection, unless the value is missing, failed PreQC or has no H(x)."""

    def apply(self, data: FilterData, selection: Selection) -> None:
        final = np.isin(data.flags, _DEFECTS) | data.dropped[:, None]
        accepted = selection.values & ~final
        data.flags[accepted], data.flagged_by[accepted] = Flag.PASS, -1


@dataclass(frozen=True)
class ReduceObsSpace(Action):
    """Drop the locations at which all the filter's variables are selected, and leave the others as they are."""

    def apply(self, data: FilterData, selection: Selection) -> None:
        if selection.variables:
            data.dropped |= selection.values[:, selection.variables].all(axis=1)
            data.flag(data.dropped[:, None], selection.flag, selection.filter_index)


@dataclass(frozen=True)
class SetDiagnosticFlag(Action):
    """Give DiagnosticFlags/`name`/<variable> this `value`, but for the values that it is to `ignore`.

    With `report`, the flag of the whole location gets it too, if any variable's does. With `from_report`, every
    variable's flag then becomes that of the location.
    """

    name: str
    value: bool = True
    ignore: Literal["none", "rejected observations", "defective observations"] = "none"
    report: bool = False
    from_report: bool = False

    def check(self, space: ObsSpace, variables: Sequence[str]) -> None:
        names = [REPORT] if self.report else []
        _require_created(space, [self._key(name) for name in (*variables, *names)])

    def apply(self, data: FilterData, selection: Selection) -> None:
        space = data.space
        keys = [self._key(space.variables[index]) for index in selection.variables]
        report = self._key(REPORT)
        _require_created(space, [*keys, report] if self.report else keys)
        selected = (selection.values & ~self._ignored(data.flags))[:, selection.variables]
        changed = {key: self._changed(space[key], where) for key, where in zip(keys, selected.T, strict=True)}
        if self.report:
            changed[report] = self._changed(space[report], selected.any(axis=1))
        if self.from_report:
            changed = dict.fromkeys(changed, changed[report])
        data.store(changed, "bool")

    def _key(self, variable: str) -> str:
        return f"{DIAGNOSTIC_FLAGS}/{self.name}/{variable}"

    def _ignored(self, flags: np.ndarray) -> np.ndarray:
        if self.ignore == "rejected observations":
            return flags != Flag.PASS
        return np.isin(flags, _DEFECTS if self.ignore == "defective observations" else ())

    def _changed(self, flag: np.ndarray, where: np.ndarray) -> np.ndarray:
        return np.where(where, self.value, flag == 1)


@dataclass(frozen=True)
class SetFlagBit(Action):
    """Set a `bit`, counted from 0 at the lowest, of the whole number DiagnosticFlags/<variable>."""

    bit: int

    def check(self, space: ObsSpace, variables: Sequence[str]) -> None:
        _require_created(space, [f"{DIAGNOSTIC_FLAGS}/{variable}" for variable in variables])

    def apply(self, data: FilterData, selection: Selection) -> None:
        space = data.space
        self.check(space, [space.variables[index] for index in selection.variables])
        changed = {}
        for index in selection.variables:
            key = f"{DIAGNOSTIC_FLAGS}/{space.variables[index]}"
            bits = np.nan_to_num(space.optional(key)).astype(np.int64)
            changed[key] = np.where(selection.values[:, index], bits | 1 << self.bit, bits).astype(float)
        data.store(changed, "int")


def _require_created(space: ObsSpace, keys: Sequence[str]) -> None:
    for key in keys:
        if key not in space:
            raise InputError(f"{key} does not exist yet. A filter 'Create Diagnostic Flags' must make it first.")


@dataclass(frozen=True)
class InflateError(Action):
    """Multiply the errors of passing values. A missing factor changes nothing."""

    factor: float | Quantity

    def __post_init__(self) -> None:
        if not isinstance(self.factor, Quantity) and np.ndim(self.factor):
            raise InputError("an inflation factor is one number, or a quantity.")
        object.__setattr__(self, "factor", _checked(self.factor, "an inflation factor"))

    def apply(self, data: FilterData, selection: Selection) -> None:
        factor = _by_variable(self.factor, data, selection)
        where = selection.values & (data.flags == Flag.PASS) & np.isfinite(factor)
        np.multiply(data.errors, factor, out=data.errors, where=where)


@dataclass(frozen=True)
class AssignError(Action):
    """Set the errors, to one number, one for each of the filter's variables, or a quantity where it is not missing."""

    error: float | Sequence[float] | Quantity

    _assigns_errors = True
    __repr__ = as_call

    def __post_init__(self) -> None:
        object.__setattr__(self, "error", _checked(self.error, "an error"))

    def apply(self, data: FilterData, selection: Selection) -> None:
        error = _by_variable(self.error, data, selection)
        np.copyto(data.errors, error, where=selection.values & np.isfinite(error))


def _checked(amount: float | Sequence[float] | Quantity | str, what: str) -> float | Sequence[float] | Quantity:
    if isinstance(amount, Quantity | str):
        return as_quantity(amount)
    numbers = np.asarray(amount)
    if numbers.dtype.kind not in "fiu" or numbers.ndim > 1 or not (np.isfinite(numbers) & (numbers > 0)).all():
        raise InputError(f"{what} must be above zero, not {amount!r:.80}.")
    return tuple(numbers.tolist()) if numbers.ndim else float(numbers)


def _by_variable(amount: float | Sequence[float] | Quantity, data: FilterData, selection: Selection) -> np.ndarray:
    """(location, variable), from an amount for all the filter's variables or for each."""
    count = len(selection.variables)
    table = np.full(data.errors.shape, np.nan)
    if isinstance(amount, Sequence) and len(amount) != count:
        raise InputError(f"there are {len(amount)} errors for {count} filter variables.")
    table[:, selection.variables] = amount.numbers(data, count) if isinstance(amount, Quantity) else amount
    return table
