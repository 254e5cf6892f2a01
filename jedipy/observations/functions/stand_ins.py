"""Functions that read H(x), the bias, the errors or the flags from other groups than those of the run."""

from __future__ import annotations

from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from jedipy.errors import InputError
from jedipy.observations.filters.data import RUN_GROUPS, FilterData, Quantity, Stage, Variable
from jedipy.observations.flags import Flag
from jedipy.observations.space import ObsSpace


@dataclass(frozen=True)
class WithStandIns(Quantity):
    """The `function`, for which each of the `groups` stands in for the table of `FilterData` that is its key."""

    function: Quantity
    groups: Mapping[str, str]

    def __str__(self) -> str:
        return str(self.function)

    @property
    def stage(self) -> Stage:
        return max(Variable(f"{group}/").stage for group in self.groups.values())

    def check(self, space: ObsSpace) -> None:
        for group in self.groups.values():
            if not any(_can_read(space, f"{group}/{variable}") for variable in space.variables):
                raise InputError(f"{space.source} has none of the observed variables in the group {group}.")

    def read(self, data: FilterData) -> np.ndarray:
        view = standing_in(data, self.groups)
        # The functions among its options have their own keys for this, so they go on reading the run's tables.
        inner = {item.name: _reading(getattr(self.function, item.name), data) for item in fields(self.function)}  # type: ignore[arg-type]
        return replace(self.function, **inner).read(view)  # type: ignore[type-var]


def standing_in(data: FilterData, groups: Mapping[str, str]) -> FilterData:
    """A copy for reading, with some tables from these groups. They are missing for the variables that a group lacks."""
    view = copy(data)
    for table, group in groups.items():
        values = np.full(data.flags.shape, np.nan)
        for index, variable in enumerate(data.space.variables):
            if _can_read(data.space, f"{group}/{variable}"):
                values[:, index] = Variable(f"{group}/{variable}").numbers(data)[:, 0]
        setattr(view, table, np.nan_to_num(values, nan=Flag.MISSING).astype(np.int32) if table == "flags" else values)
    return view


def _can_read(space: ObsSpace, key: str) -> bool:
    return key.partition("/")[0] in RUN_GROUPS or key in space


@dataclass(frozen=True)
class _Bound(Quantity):
    """A quantity that reads this `data`, whichever it is handed."""

    quantity: Quantity
    data: FilterData

    def __str__(self) -> str:
        return str(self.quantity)

    def read(self, data: FilterData) -> np.ndarray:
        return self.quantity.read(self.data)


def _reading(option: Any, data: FilterData) -> Any:
    if isinstance(option, list | tuple):
        return type(option)(_reading(item, data) for item in option)
    return _Bound(option, data) if isinstance(option, Quantity) else option
