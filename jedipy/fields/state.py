"""The atmosphere at one time."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, replace
from datetime import datetime

import numpy as np

from jedipy.errors import InputError, suggest
from jedipy.fields import surface
from jedipy.fields.increment import Increment
from jedipy.fields.update import updated_fields
from jedipy.fields.variables import HUMIDITY, NOT_ANALYSED, POSITIVE, analysis_variables
from jedipy.geometry.geometry import Geometry


@dataclass(frozen=True, eq=False)
class State:
    """Full fields by name, in SI units: (cell, level), (cell,) at the surface, and (edge, level) for `u`.

    It holds the analysis variables, `pressure` and `qv`, and whichever of the model's own `theta`, `rho`,
    `u`, `pressure_p` and surface fields its file had. Get one from `read_state`. Treat the arrays as
    read-only: states share those that an increment leaves alone.
    """

    geometry: Geometry
    fields: Mapping[str, np.ndarray]
    date: datetime | None = None
    _: KW_ONLY
    _geopotential_levels: bool = False  # as its file says

    @property
    def _has_geopotential_levels(self) -> bool:
        """Whether the geometry's heights are known to be geopotential, for this state or for all."""
        return self._geopotential_levels or self.geometry._geopotential_levels

    def __contains__(self, variable: str) -> bool:
        return variable in self.fields

    def __getitem__(self, variable: str) -> np.ndarray:
        return self.fields[variable]

    def __add__(self, increment: Increment) -> State:
        """Add the increment, and carry it into the variables that the model restarts from."""
        if increment.geometry is not self.geometry:
            raise ValueError("the increment is on another geometry than the state")
        for variable in increment.variables:
            if variable not in self:
                raise InputError(f"the state has no '{variable}' to add to. {suggest(variable, self.fields)}")
        return replace(self, fields={**self.fields, **updated_fields(self.fields, increment)})

    def impossibility(self) -> str | None:
        """What makes this no atmosphere at all, if anything does. Collective."""
        comm = self.geometry.comm
        for name, field in self.fields.items():
            if comm.any(not np.isfinite(field).all()):
                return f"{name} is not finite"
            if name in POSITIVE and (lowest := comm.min(float(field.min()))) <= 0:
                return f"{name} falls to {lowest:.4g}"
            if name == HUMIDITY and (highest := comm.max(float(field.max()))) >= 0.5:
                return f"{name} reaches {highest:.4g} kg/kg"
        return None

    def __sub__(self, other: State) -> Increment:
        """The difference in the analysis variables that both states hold. Surface types and the like are left out."""
        if other.geometry is not self.geometry:
            raise ValueError("the states are on different geometries")
        shared = analysis_variables(self.fields.keys() & other.fields.keys() - NOT_ANALYSED - surface.ALL)
        difference = Increment.zeros(self.geometry, shared, surface=(name for name in shared if self[name].ndim == 1))
        for variable in shared:
            difference[variable] = self[variable] - other[variable]
        return difference
