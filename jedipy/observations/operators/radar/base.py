"""What the radar operators share: each value depends on a few fields at the height of its gate."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from jedipy.errors import InputError
from jedipy.fields.findings import Finding
from jedipy.fields.variables import Layout
from jedipy.jacobian.sparse import SparseJacobian
from jedipy.observations.geovals import GeoVaLs, LevelWeights
from jedipy.observations.operators.base import ObsOperator
from jedipy.observations.operators.in_situ import Coordinate, VertInterp
from jedipy.observations.operators.radar.beam import SCAN, with_gate_heights
from jedipy.observations.space import HEIGHT, ObsSpace


@dataclass(frozen=True)
class RadarOperator(ObsOperator):
    """As in JEDI, a gate is a point: the fields are interpolated to it, linearly in the model's `coordinate`."""

    coordinate: Coordinate = "height"
    #: The one variable that it simulates.
    variable: ClassVar[str]

    @abstractmethod
    def _simulate(self, model: GeoVaLs, space: ObsSpace) -> np.ndarray:
        """H(x), (location, 1)."""

    def check(self, space: ObsSpace) -> None:
        name = type(self).__name__
        for variable in space.variables:
            if variable != self.variable:
                raise InputError(f"{name} simulates only {self.variable}, not '{variable}' of '{space.name}'.")
        if HEIGHT not in with_gate_heights(space):
            raise InputError(
                f"{space.source} has no {HEIGHT}, which {name} needs, nor all that it follows from: {', '.join(SCAN)}."
            )

    def _coordinate_findings(self, space: ObsSpace) -> Iterable[Finding]:
        return VertInterp(self.coordinate, HEIGHT)._coordinate_findings(with_gate_heights(space))

    def _warn_of_use(self, model: GeoVaLs, space: ObsSpace, used: np.ndarray) -> None:
        VertInterp(self.coordinate, HEIGHT)._warn_of_use(model, with_gate_heights(space), used)


def levels_of_gates(model: GeoVaLs, space: ObsSpace, coordinate: Coordinate) -> LevelWeights:
    """The two levels around each gate. Beyond the column, its end level."""
    return model.bracket(space.locations, coordinate, with_gate_heights(space).optional(HEIGHT), "linear")


def at_gates(model: GeoVaLs, space: ObsSpace, field: str, where: LevelWeights) -> np.ndarray:
    """(location,) a field on the levels or on the interfaces."""
    return model.at(space.locations, field, model.from_levels(field, where))


def jacobian_at_gates(
    model: GeoVaLs,
    space: ObsSpace,
    where: LevelWeights,
    slopes: Mapping[str, np.ndarray],
    rows: np.ndarray,
    layout: Layout,
) -> SparseJacobian:
    """The Jacobian of values whose derivatives by the fields at their gates are the `slopes`, each (location,)."""
    parts = []
    for field, slope in slopes.items():
        weights = where.weights * slope[:, None]
        # Most gates are in clear air, and need no entries.
        its_rows = np.where((slope != 0) & np.isfinite(weights[:, 0]), rows[:, 0], -1)
        scaled = model.from_levels(field, LevelWeights(where.levels, weights))
        parts.append(model.linearize_at(space.locations, field, scaled, its_rows, layout))
    return SparseJacobian.join(parts)
