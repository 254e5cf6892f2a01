"""Different operators for different variables of the same observations."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from jedipy.errors import InputError
from jedipy.fields.findings import Finding
from jedipy.fields.variables import Layout
from jedipy.jacobian.sparse import SparseJacobian
from jedipy.observations.diagnostics import Diagnostics
from jedipy.observations.geovals import GeoVaLs
from jedipy.observations.operators.base import ObsOperator, Simulation
from jedipy.observations.space import ObsSpace


@dataclass(frozen=True)
class Composite(ObsOperator):
    """Each of the `components`, an operator and the names of its variables, simulates just those."""

    components: Sequence[tuple[ObsOperator, Sequence[str] | None]]

    def _extra_fields(self, observed: Collection[str]) -> tuple[str, ...]:
        fields: list[str] = []
        for operator, names in self.components:
            fields += operator._extra_fields(observed if names is None else names)
        return tuple(fields)

    def _check_fields(self, space: ObsSpace, held: Collection[str]) -> None:
        for operator, part, _ in self._parts(space):
            operator._check_fields(part, held)

    def check(self, space: ObsSpace) -> None:
        covered = sum((space.select(names).astype(int) for _, names in self.components), np.zeros(1, int))
        for variable, count in np.broadcast(space.variables, covered):
            if count != 1:
                raise InputError(
                    f"'{variable}' of '{space.name}' must be among the variables of exactly one operator, "
                    f"but is among those of {count}."
                )
        for operator, part, _ in self._parts(space):
            operator.check(part)

    def _coordinate_findings(self, space: ObsSpace) -> Iterable[Finding]:
        for operator, part, _ in self._parts(space):
            yield from operator._coordinate_findings(part)

    def _warn(self, space: ObsSpace) -> None:
        for operator, part, _ in self._parts(space):
            operator._warn(part)

    def _warn_of_use(self, model: GeoVaLs, space: ObsSpace, used: np.ndarray) -> None:
        for operator, part, columns in self._parts(space):
            operator._warn_of_use(model, part, used[:, columns])

    def _geovals(self, model: GeoVaLs, space: ObsSpace) -> Iterator[tuple[str, np.ndarray]]:
        for operator, part, _ in self._parts(space):
            yield from operator._geovals(model, part)

    def _simulate(self, model: GeoVaLs, space: ObsSpace) -> Simulation:
        hofx = np.full((len(space), len(space.variables)), np.nan)
        of_parts = []
        for operator, part, columns in self._parts(space):
            hofx[:, columns], diagnostics = operator._simulation(model, part)
            of_parts.append((columns, diagnostics))

        def joined(name: str) -> np.ndarray:
            pieces = [(columns, diagnostics[name]) for columns, diagnostics in of_parts if name in diagnostics]
            whole = np.full(hofx.shape + pieces[0][1].shape[2:], np.nan)
            for columns, values in pieces:
                whole[:, columns] = values
            return whole

        return Simulation(hofx, Diagnostics({name: partial(joined, name) for _, each in of_parts for name in each}))

    def _linearize(self, model: GeoVaLs, space: ObsSpace, rows: np.ndarray, layout: Layout) -> SparseJacobian:
        return SparseJacobian.join(
            [
                operator._linearize(model, part, rows[:, columns], layout)
                for operator, part, columns in self._parts(space)
            ]
        )

    def _parts(self, space: ObsSpace) -> Iterator[tuple[ObsOperator, ObsSpace, np.ndarray]]:
        """Each operator, the observations with just its variables, and (variable,) true for those."""
        for operator, names in self.components:
            yield operator, space.only(names), space.select(names)
