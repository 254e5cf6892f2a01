"""The filter that makes diagnostic flags, in which actions then note what a filter selected."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from jedipy.observations.filters.actions import DIAGNOSTIC_FLAGS, REPORT
from jedipy.observations.filters.base import Filter
from jedipy.observations.filters.data import FilterData
from jedipy.observations.filters.stored import with_blanks
from jedipy.observations.flags import Flag
from jedipy.observations.space import ObsSpace


@dataclass(frozen=True)
class DiagnosticFlag:
    name: str
    initial: bool = False
    reset: bool = False  # even if it exists


@dataclass(frozen=True)
class CreateDiagnosticFlags(Filter):
    """Makes DiagnosticFlags/<flag>/<variable> for each of the `flags` and of its variables. It selects nothing."""

    flag = Flag.PASS

    flags: Sequence[DiagnosticFlag]
    for_reports: bool = False  # one more of each, for the whole location
    bitmap: bool = False  # also DiagnosticFlags/<variable>, a whole number whose bits are flags
    reset_bitmap: bool = False

    def extended(self, space: ObsSpace) -> ObsSpace:
        space = with_blanks(space, self._bitmap_keys(space), "int")
        return with_blanks(space, [key for flag in self.flags for key in self._keys(space, flag)], "bool")

    def _selects(self, data: FilterData, variables: list[int], where: np.ndarray) -> np.ndarray:
        space = data.space
        new = [key for key in self._bitmap_keys(space) if self.reset_bitmap or key not in space.columns]
        data.store(dict.fromkeys(new, np.zeros(len(space))), "int")
        for flag in self.flags:
            new = [key for key in self._keys(space, flag) if flag.reset or key not in data.space.columns]
            data.store(dict.fromkeys(new, np.full(len(space), flag.initial)), "bool")
        return np.zeros_like(where)

    def _keys(self, space: ObsSpace, flag: DiagnosticFlag) -> Iterator[str]:
        for variable in space.only(self.variables).variables:
            yield f"{DIAGNOSTIC_FLAGS}/{flag.name}/{variable}"
        if self.for_reports:
            yield f"{DIAGNOSTIC_FLAGS}/{flag.name}/{REPORT}"

    def _bitmap_keys(self, space: ObsSpace) -> list[str]:
        variables = space.only(self.variables).variables if self.bitmap else ()
        return [f"{DIAGNOSTIC_FLAGS}/{variable}" for variable in variables]
