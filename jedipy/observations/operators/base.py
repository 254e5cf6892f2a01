"""What every observation operator offers."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from jedipy.errors import InputError, suggest
from jedipy.fields import surface
from jedipy.fields import variables as v
from jedipy.fields.findings import Finding
from jedipy.fields.state import State
from jedipy.jacobian.sparse import SparseJacobian
from jedipy.observations.derived import is_derivable
from jedipy.observations.geovals import GeoVaLs, LevelWeights
from jedipy.observations.names import split_channel
from jedipy.observations.space import ObsSpace

#: The model field that each observed variable measures.
MODEL_VARIABLES = {
    "airTemperature": v.TEMPERATURE,
    "virtualTemperature": v.VIRTUAL_TEMPERATURE,
    "specificHumidity": v.HUMIDITY,
    "windEastward": v.EASTWARD_WIND,
    "windNorthward": v.NORTHWARD_WIND,
    "windUpward": v.UPWARD_WIND,
    "equivalentReflectivityFactor": v.REFLECTIVITY,
    "stationPressure": v.SURFACE_PRESSURE,
}


class Simulation(NamedTuple):
    """H(x), (location, variable), and what else the operator found: JEDI's ObsDiag. All ranks give the same names."""

    hofx: np.ndarray
    diagnostics: Mapping[str, np.ndarray]


class ObsOperator(ABC):
    """H: from a state to what the instruments would have seen. Every method is collective."""

    def simulate(self, state: State, space: ObsSpace) -> np.ndarray:
        """H(x), (location, variable), with NaN where it cannot be computed."""
        self.check(space)
        if space.geometry is not state.geometry:
            raise ValueError(f"the observations '{space.name}' were placed on another geometry than the state's")
        return self._hofx(GeoVaLs(state), space)

    @abstractmethod
    def check(self, space: ObsSpace) -> None:
        """Raise `InputError` if the operator cannot simulate these observations."""

    def _wavenumbers(self, channels: Sequence[int]) -> np.ndarray:
        """(channel,) the central ones in m⁻¹, if the operator knows its sensor."""
        raise InputError("MetaData/sensorCentralWavenumber is needed by location and channel, or the operator CRTM.")

    @abstractmethod
    def _simulate(self, model: GeoVaLs, space: ObsSpace) -> np.ndarray | Simulation:
        """H(x), alone or with diagnostics."""

    @abstractmethod
    def _linearize(self, model: GeoVaLs, space: ObsSpace, rows: np.ndarray, layout: v.Layout) -> SparseJacobian:
        """The Jacobian at the model's state. `rows` (location, variable) is each value's row in it, or -1."""

    def _extra_fields(self, observed: Collection[str]) -> tuple[str, ...]:
        """The fields, such as hydrometeors, that a state must be read with to simulate the `observed` variables."""
        return ()

    def _check_fields(self, space: ObsSpace, held: Collection[str]) -> None:  # noqa: B027
        """Raise `InputError` if a state with the fields `held` will not do."""

    def _coordinate_findings(self, space: ObsSpace) -> Iterable[Finding]:
        """Signs of a wrong unit in the vertical coordinate that it reads."""
        return ()

    def _warn(self, space: ObsSpace) -> None:  # noqa: B027
        """Warn, once a run, of observations that get no H(x) although other settings would give them one."""

    def _warn_of_use(self, model: GeoVaLs, space: ObsSpace, used: np.ndarray) -> None:  # noqa: B027
        """Warn, once a run, if H is a poor model for some of the values `used` (location, variable)."""

    def _geovals(self, model: GeoVaLs, space: ObsSpace) -> Iterable[tuple[str, np.ndarray]]:
        """For a GeoVaLs file: its inputs that depend on its own settings, by JEDI's names and in JEDI's units."""
        return ()

    def _hofx(self, model: GeoVaLs, space: ObsSpace) -> np.ndarray:
        """H(x) alone, which may be cheaper than with its diagnostics."""
        return self._simulation(model, space).hofx

    def _simulation(self, model: GeoVaLs, space: ObsSpace) -> Simulation:
        """`_simulate`, always with diagnostics."""
        result = self._simulate(model, space)
        return Simulation(*result) if isinstance(result, tuple) else Simulation(result, {})


def extra_fields(operator: ObsOperator, observed: Collection[str]) -> tuple[str, ...]:
    """The fields, beyond those of every state, that `operator` reads to simulate the `observed` variables."""
    return tuple(dict.fromkeys(operator._extra_fields(observed)))


def check_fields(operator: ObsOperator, space: ObsSpace, held: Collection[str]) -> None:
    """Raise `InputError` if `operator` cannot simulate `space` from a state that was read with the fields `held`."""
    operator._check_fields(space, held)


class LevelOperator(ObsOperator):
    """An operator that reads each variable at the same weighted levels.

    As in JEDI-MPAS, a field on the interfaces is first averaged to the levels.
    """

    @abstractmethod
    def _levels(self, model: GeoVaLs, space: ObsSpace) -> LevelWeights:
        """The levels that each location reads, and their weights."""

    def check(self, space: ObsSpace) -> None:
        """Refuse channels and the model's own fields. Any other name may yet turn out to be a field of the state."""
        for variable in space.variables:
            if variable in v.NOT_ANALYSED or split_channel(variable)[1] is not None:
                raise self._cannot_simulate(variable, space)

    def _extra_fields(self, observed: Collection[str]) -> tuple[str, ...]:
        fields = [MODEL_VARIABLES.get(name, name) for name in observed]
        return tuple(field for field in (v.UPWARD_WIND, v.REFLECTIVITY) if field in fields)

    def _check_fields(self, space: ObsSpace, held: Collection[str]) -> None:
        for variable in space.variables:
            if variable not in (*MODEL_VARIABLES, *v.STANDARD_VARIABLES, *surface.ALL, *held):
                raise self._cannot_simulate(variable, space)

    def _cannot_simulate(self, variable: str, space: ObsSpace) -> InputError:
        in_file = [
            name for name in MODEL_VARIABLES if f"ObsValue/{name}" in space.columns or is_derivable(name, space.columns)
        ]
        choices = in_file if in_file and space.source_count else list(MODEL_VARIABLES)
        return InputError(
            f"{type(self).__name__} cannot simulate '{variable}' for '{space.name}'. "
            f"{suggest(variable, choices)}\n"
            "Any other analysis variable can be observed under the model's name for it."
        )

    def _simulate(self, model: GeoVaLs, space: ObsSpace) -> np.ndarray:
        where = self._levels(model, space)
        for variable in (name for name in space.variables if name not in MODEL_VARIABLES):
            if variable not in model.state:
                raise self._cannot_simulate(variable, space)
            if model.state[variable].ndim == 1 and space.geometry.comm.any(where.levels.any()):
                raise InputError(f"{variable} of '{space.name}' has no levels: use the operator Identity.")
        fields = [MODEL_VARIABLES.get(name, name) for name in space.variables]
        return np.column_stack([model.at(space.locations, field, model.from_levels(field, where)) for field in fields])

    def _linearize(self, model: GeoVaLs, space: ObsSpace, rows: np.ndarray, layout: v.Layout) -> SparseJacobian:
        where = self._levels(model, space)
        # A linear operator of another kind than the nonlinear one may fail where that did not.
        rows = np.where(np.isfinite(where.weights).all(axis=1, keepdims=True), rows, -1)
        parts = []
        for variable, its_rows in zip(space.variables, rows.T, strict=True):
            field = MODEL_VARIABLES.get(variable, variable)
            parts.append(model.linearize_at(space.locations, field, model.from_levels(field, where), its_rows, layout))
        return SparseJacobian.join(parts)
