"""A filter that selects nothing, and keeps values under new names for later filters and for the feedback."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from jedipy.errors import InputError
from jedipy.observations.filters.base import Filter
from jedipy.observations.filters.data import RUN_GROUPS, FilterData, Quantity
from jedipy.observations.filters.named import as_quantity
from jedipy.observations.flags import Flag
from jedipy.observations.names import with_channels
from jedipy.observations.space import DERIVED, ObsSpace

#: Operators and the quality control read these from the observations as they came, and would not see a change.
_FIXED_GROUPS = ("MetaData", "ObsValue", "ObsError", "PreQC", *RUN_GROUPS)


@dataclass(frozen=True)
class Assignment:
    """For `VariableAssignment`: `key` is Group/name, in a group of your own. `whole_numbers` rounds the values."""

    key: str
    value: float | Quantity
    channels: Sequence[int] = ()
    whole_numbers: bool = False

    def __post_init__(self) -> None:
        if "/" not in self.key:
            raise InputError(f"'{self.key}' needs its group, as in Result/{self.key}.")
        if isinstance(self.value, str):
            object.__setattr__(self, "value", as_quantity(self.value))
        group = self.key.partition("/")[0]
        if group.removeprefix(DERIVED) in _FIXED_GROUPS:
            raise InputError(
                f"Variable Assignment cannot write to {group}, but only to a group of your own, such as Result. "
                "To set errors, use Perform Action with 'assign error'."
            )

    @property
    def columns(self) -> list[str]:
        return with_channels(self.key, self.channels)


@dataclass(frozen=True)
class VariableAssignment(Filter):
    """Makes the `assignments` in their order. Outside `where`, a new variable is missing and an old one unchanged."""

    flag = Flag.PASS

    assignments: Sequence[Assignment]

    def extended(self, space: ObsSpace) -> ObsSpace:
        new = {key: np.full(len(space), np.nan) for each in self.assignments for key in each.columns}
        return replace(space, columns=new | dict(space.columns))

    def check(self, space: ObsSpace) -> None:
        super().check(self.extended(space))  # an assignment may read an earlier one
        for assignment in self.assignments:
            if space.source_count and (lacking := set(assignment.channels) - set(space.channels)):
                raise InputError(f"{min(lacking)} is not among the channels of '{space.name}'.")

    def _selects(self, data: FilterData, variables: list[int], where: np.ndarray) -> np.ndarray:
        for assignment in self.assignments:
            space, keys, value = data.space, assignment.columns, assignment.value
            values = value.numbers(data, len(keys)) if isinstance(value, Quantity) else np.array(value)
            if assignment.whole_numbers:
                values = np.rint(values)
            values = np.where(where, values, np.column_stack([space.optional(key) for key in keys]))
            columns = {**space.columns, **dict(zip(keys, values.T, strict=True))}
            data.space = replace(space, columns=columns, converted=space.converted.union(keys))
        return np.zeros_like(where)
