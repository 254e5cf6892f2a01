"""The bases of users' own filters and functions.

They name what they read, and get it as arrays of one rank's locations. jedipy works out the stage at which they can
run, and does all that needs several ranks.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from jedipy.errors import InputError
from jedipy.observations.filters.base import Filter
from jedipy.observations.filters.data import FilterData, Quantity, Stage, Variable
from jedipy.observations.filters.named import as_quantity
from jedipy.observations.flags import Flag
from jedipy.observations.names import current_key
from jedipy.observations.space import ObsSpace


@dataclass(frozen=True)
class _Group(Quantity):
    """A whole group, such as HofX, with a component for each variable."""

    name: str

    @property
    def stage(self) -> Stage:
        return Variable(f"{self.name}/").stage

    def check(self, space: ObsSpace) -> None:
        """Its filter may leave out the variables that lack it, so one that has it is enough."""
        faults = []
        for variable in space.variables:
            try:
                return Variable(f"{self.name}/{variable}").check(space)
            except InputError as error:
                faults.append(error)
        raise faults[0]

    def read(self, data: FilterData) -> np.ndarray:
        return self.of(data, data.space)

    def of(self, data: FilterData, space: ObsSpace) -> np.ndarray:
        """For the variables of this `space` alone."""
        columns = [Variable(f"{self.name}/{variable}") for variable in space.variables]
        for column in columns:
            column.check(data.space)
        return np.hstack([column.read(data) for column in columns])


class _WithInputs:
    #: What it reads, in the order of the arguments. Each is `Group/name` as in the YAML, or a group alone for all the
    #: variables, or a function. It may be set for the class or in `__init__`.
    inputs: Sequence[str | Quantity] = ()

    @property
    def _input_quantities(self) -> list[Quantity]:
        inputs = [self.inputs] if isinstance(self.inputs, str) else self.inputs
        return [_as_quantity(given) for given in inputs]

    def _call(self, method: Callable[..., ArrayLike], data: FilterData, space: ObsSpace) -> np.ndarray:
        """(location, component). A rank without locations does not call it, and has no components. Collective."""
        # Copies, so that the method cannot change the observations or the flags by accident.
        arrays = [
            np.array(quantity.of(data, space) if isinstance(quantity, _Group) else quantity.read(data))
            for quantity in self._input_quantities
        ]
        about = f"{type(self).__name__}.{method.__name__}"
        result = np.zeros((0, 0))
        with space.geometry.comm.together():
            if len(space):
                try:
                    result = np.asarray(method(space, *arrays))
                except (InputError, MemoryError):
                    raise
                except Exception as error:
                    raise InputError(f"{about} failed: {type(error).__name__}: {error}") from error
                if result.ndim not in (1, 2) or len(result) != len(space) or result.dtype.kind not in "biuf":
                    raise InputError(
                        f"{about} gave {result.dtype.name} of shape {result.shape}, "
                        f"but must give a row of numbers for each of the {len(space)} locations."
                    )
        return result[:, None] if result.ndim == 1 else result


def _as_quantity(given: str | Quantity) -> Quantity:
    is_group = isinstance(given, str) and "/" not in current_key(given)
    return _Group(str(given)) if is_group else as_quantity(given)


class ObsFilter(_WithInputs, Filter):
    """A filter that judges each location by itself. Subclass it to add your own: set `inputs`, and write `select`.

    A subclass with an `__init__` hands on the options of all filters: `super().__init__(**options)`.
    Rejected values get JEDI's flag 14, "black-listed".
    """

    flag = Flag.BLACKLISTED

    @abstractmethod
    def select(self, space: ObsSpace, *inputs: Any) -> ArrayLike:
        """True for the values to act on: (location, variable), or (location,) or (location, 1) for all variables.

        `space` has this rank's locations and the filter's variables. Each of the `inputs` is (location, component),
        with one component, or one for each channel or variable. Missing numbers are NaN. It must not communicate.
        """

    def _selects(self, data: FilterData, variables: list[int], where: np.ndarray) -> np.ndarray:
        if not variables:
            return where
        space = data.space.only([data.space.variables[index] for index in variables])
        selected = self._call(self.select, data, space)
        with space.geometry.comm.together():
            if len(space) and (selected.dtype != bool or selected.shape[1] not in (1, len(space.variables))):
                raise InputError(
                    f"{type(self).__name__}.select gave {selected.dtype.name} of shape {selected.shape}, but must give "
                    f"true or false for each location, or for each location and its {len(space.variables)} variables."
                )
        if not len(space):
            return where
        # The filter's variables may be listed in another order than the observer's.
        columns = [space.variables.index(data.space.variables[index]) for index in variables]
        return where & np.broadcast_to(selected, (len(space), len(space.variables)))[:, columns]


class ObsFunction(_WithInputs, Quantity):
    """Something for filters to test or to set errors by. To add your own, set `inputs` and write `compute`."""

    @abstractmethod
    def compute(self, space: ObsSpace, *inputs: Any) -> ArrayLike:
        """(location,) or (location, component), with NaN where it has no value.

        `space` has this rank's locations. Each of the `inputs` is (location, component), with one component, or one
        for each channel or variable. It must not communicate.
        """

    def read(self, data: FilterData) -> np.ndarray:
        space = data.space
        values = self._call(self.compute, data, space).astype(float)
        # A rank without locations learns from the others how many components there are.
        gathered = space.geometry.comm.allgather(values.shape[1] if len(space) else None)
        counts = {count for count in gathered if count is not None}
        if len(counts) > 1:
            raise InputError(f"{self}.compute gave different numbers of components on different ranks.")
        return values if len(space) else np.zeros((0, counts.pop() if counts else 1))
