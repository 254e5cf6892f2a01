"""A filter that selects nothing, and writes variables for later filters, for the operator and for the feedback."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from datetime import datetime

import numpy as np

from jedipy.errors import InputError
from jedipy.fields.dates import as_utc
from jedipy.observations.filters.base import Filter
from jedipy.observations.filters.constant import Constant
from jedipy.observations.filters.data import RUN_GROUPS, FilterData, Quantity, Variable
from jedipy.observations.filters.named import as_quantity
from jedipy.observations.filters.stored import blank, type_of, underived, with_blanks
from jedipy.observations.flags import Flag
from jedipy.observations.names import split_channel, with_channels
from jedipy.observations.space import DATE_TIME, DERIVED, LATITUDE, LONGITUDE, ObsSpace, ValueType

#: As in JEDI, these can be written, but the errors and flags in use are held elsewhere and do not change.
_WITHOUT_EFFECT = ("ObsError", "ObsErrorData", "QCflagsData")
_LARGEST_INT = 2**31 - 1


@dataclass(frozen=True)
class Assignment:
    """For `VariableAssignment`: `key` is Group/name. `whole_numbers` rounds the values.

    Without a `type`, a variable keeps the one that it has, and a new one holds floats. Dates become numbers as
    seconds since the `epoch`. With `skip_derived`, variables are read as they are under their Derived forms.
    """

    key: str
    value: float | Quantity
    channels: Sequence[int] = ()
    whole_numbers: bool = False
    _: KW_ONLY
    type: ValueType | None = None
    epoch: datetime | None = None
    skip_derived: bool = False

    def __post_init__(self) -> None:
        if "/" not in self.key:
            raise InputError(f"'{self.key}' needs its group, as in Result/{self.key}.")
        if isinstance(self.value, str):
            object.__setattr__(self, "value", as_quantity(self.value))
        group = self.key.partition("/")[0]
        if group == "ObsValue":
            raise InputError("as in JEDI, Variable Assignment cannot write to ObsValue. Write to DerivedObsValue.")
        if self.group in RUN_GROUPS and self.group not in _WITHOUT_EFFECT:
            raise InputError(f"Variable Assignment cannot write to {group}. Take a group of your own, such as Result.")
        if self.key.removeprefix(DERIVED) in (LATITUDE, LONGITUDE, DATE_TIME):
            raise InputError(f"Variable Assignment cannot write to {self.key}: observations are placed when read.")

    @property
    def group(self) -> str:
        """That in which readers find it."""
        return self.key.partition("/")[0].removeprefix(DERIVED)

    @property
    def columns(self) -> list[str]:
        return with_channels(self.key, self.channels)

    def type_in(self, space: ObsSpace) -> ValueType:
        if self.whole_numbers:
            return "int"
        existing = [key for key in self.columns if key in space.columns]
        return self.type or (type_of(space, existing[0]) if existing else None) or "float"

    def check(self, space: ObsSpace) -> None:
        """The `space` has its columns already."""
        kind = self.type_in(space)
        lacking = set(self.channels) - set(space.channels)
        if space.source_count and lacking and self.group != "MetaData":
            raise InputError(f"{min(lacking)} is not among the channels of '{space.name}'.")
        if (type_of(space, self.columns[0]) == "string") != (kind == "string"):
            raise InputError(f"{self.key} exists, with another type than {kind}.")
        if self.group == "ObsValue" and kind != "float":
            raise InputError(f"{self.key} must have the type float.")
        if isinstance(self.value, Constant) and space.source_count:
            self.value.as_type(kind)
        if self._reads_dates(space) and kind != "datetime" and self.epoch is None:
            raise InputError(f"{self.value} holds dates. To make numbers of them, give an 'epoch'.")

    def make(self, data: FilterData, where: np.ndarray) -> None:
        """Write it at the locations `where` (location, 1) is true. Collective."""
        space = data.space
        kind = self.type_in(space)
        old = np.column_stack([self._current(space, key, kind) for key in self.columns])
        values = np.where(where, self._values(data, kind), old) if space.source_count else old
        if kind == "int" and space.geometry.comm.any((np.abs(values) > _LARGEST_INT).any()):
            raise InputError(f"{self.key} has the type int, and some of its values are too large for that.")
        data.store(dict(zip(self.columns, values.T, strict=True)), kind)

    def _current(self, space: ObsSpace, key: str, kind: ValueType) -> np.ndarray:
        if key not in space.columns:
            return blank(space, kind)
        return underived(space, key) if self.skip_derived else space[key]

    def _values(self, data: FilterData, kind: ValueType) -> np.ndarray:
        """They broadcast to (location, channel)."""
        value = self.value
        if isinstance(value, Constant):
            values = np.array(value.as_type(kind))
        elif isinstance(value, Quantity):
            values = self._read(value, data)
        else:
            values = np.array(value, float)
        if (values.dtype.kind == "U") != (kind == "string"):
            held = "is text" if values.dtype.kind == "U" else "holds numbers"
            raise InputError(f"{value} {held}, but {self.key} has the type {kind}.")
        if self.epoch and kind != "datetime" and self._reads_dates(data.space):
            values = values - as_utc(self.epoch).timestamp()
        if kind == "int":  # halves go away from zero, as in JEDI
            values = np.trunc(values + np.copysign(0.5, values, dtype=float))
        return values

    def _read(self, source: Quantity, data: FilterData) -> np.ndarray:
        values = source.read(data)
        if self.skip_derived and isinstance(source, Variable) and source.key.partition("/")[0] not in RUN_GROUPS:
            values = np.column_stack([underived(data.space, key) for key in source.columns(data.space)])
        if values.shape[1] not in (1, len(self.columns)):
            raise InputError(
                f"{source} has {values.shape[1]} channels or components, but is used for {len(self.columns)}."
            )
        return values

    def _reads_dates(self, space: ObsSpace) -> bool:
        source = self.value
        return isinstance(source, Variable) and (source.key == DATE_TIME or type_of(space, source.key) == "datetime")


@dataclass(frozen=True)
class VariableAssignment(Filter):
    """Makes the `assignments` in their order. Outside `where`, a new variable is missing and an old one unchanged."""

    flag = Flag.PASS

    assignments: Sequence[Assignment]

    @property
    def changes_inputs(self) -> bool:
        return any(assignment.group in ("MetaData", "ObsValue") for assignment in self.assignments)

    def extended(self, space: ObsSpace) -> ObsSpace:
        for assignment in self.assignments:
            space = with_blanks(space, assignment.columns, assignment.type_in(space))
        return space

    def check(self, space: ObsSpace) -> None:
        space = self.extended(space)  # an assignment may read an earlier one
        super().check(space)
        for assignment in self.assignments:
            assignment.check(space)

    def doubts(self, space: ObsSpace) -> list[str]:
        found = super().doubts(space)
        for assignment in self.assignments:
            if assignment.group in _WITHOUT_EFFECT and assignment.key.partition("/")[2] in _stems(space):
                found.append(
                    f"as in JEDI, writing {assignment.key} changes neither the errors nor the flags in use. "
                    "For that, use Perform Action, such as with 'assign error'."
                )
        return found

    def _selects(self, data: FilterData, variables: list[int], where: np.ndarray) -> np.ndarray:
        for assignment in self.assignments:
            assignment.make(data, where)
        return np.zeros_like(where)


def _stems(space: ObsSpace) -> set[str]:
    """The observed variables, with and without their channels."""
    return {name for variable in space.variables for name in (variable, split_channel(variable)[0])}
