"""The base of users' own operators."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from jedipy.errors import InputError
from jedipy.fields.variables import Layout
from jedipy.jacobian.sparse import SparseJacobian
from jedipy.observations.geovals import GeoVaLs
from jedipy.observations.model_fields import field_named, hydrometeor_of
from jedipy.observations.operators.base import ObsOperator, Simulation
from jedipy.observations.space import ObsSpace


class ColumnOperator(ObsOperator):
    """An operator that needs only the model's column at each location. Subclass it to add your own.

    Set `fields`, and write `hofx` and `jacobians`. They get `columns`, which maps each of the `fields` to an
    array (location, level), ground first, or (location,) at the surface, and the observations at those
    locations. They see some of one rank's locations, all inside the mesh, and must not communicate.
    """

    #: The model fields that it reads, by their names in JEDI's GeoVaLs.
    fields: Sequence[str] = ()

    def __init__(self, options: Mapping[str, Any] | None = None) -> None:
        """`options` is the operator's YAML block without `name` and `variables`. Its scalars are text."""
        self.options = dict(options or {})

    def check(self, space: ObsSpace) -> None:
        """Raise `InputError` if the operator cannot simulate these observations. By default it can."""

    @abstractmethod
    def hofx(self, columns: Mapping[str, np.ndarray], space: ObsSpace) -> ArrayLike:
        """H(x), (location, variable), with NaN where it cannot be computed."""

    @abstractmethod
    def jacobians(self, columns: Mapping[str, np.ndarray], space: ObsSpace) -> Mapping[str, ArrayLike]:
        """The derivative of H(x) by each field that varies: (location, variable, level) or (location, variable)."""

    def diagnostics(self, columns: Mapping[str, np.ndarray], space: ObsSpace) -> Mapping[str, ArrayLike]:
        """What filters may read as ObsDiag, each (location, variable) or (location, variable, layer)."""
        return {}

    def _extra_fields(self, observed: Collection[str]) -> tuple[str, ...]:
        return tuple(filter(None, (hydrometeor_of(field_named(name)) for name in self.fields)))

    def _simulate(self, model: GeoVaLs, space: ObsSpace) -> Simulation:
        comm, inside = space.geometry.comm, space.locations.inside
        part, shape = space.at(inside), (len(space), len(space.variables))
        columns = self._columns(model, part)
        hofx, given = np.full(shape, np.nan), {}
        with comm.together():
            if len(part):
                hofx[inside] = self._shaped(self.hofx(columns, part), "H(x)", (len(part), shape[1]))
                for name, values in self.diagnostics(columns, part).items():
                    given[name] = self._shaped(values, name, (len(part), shape[1], *np.shape(values)[2:3]))
        # A rank without locations learns from the others which diagnostics there are.
        depths = comm.allgather({name: values.shape[2:] for name, values in given.items()})
        diagnostics = {name: np.full(shape + depth, np.nan) for each in depths for name, depth in each.items()}
        for name, values in given.items():
            diagnostics[name][inside] = values
        return Simulation(hofx, diagnostics)

    def _linearize(self, model: GeoVaLs, space: ObsSpace, rows: np.ndarray, layout: Layout) -> SparseJacobian:
        comm, wanted = space.geometry.comm, (rows >= 0).any(axis=1) & space.locations.inside
        part, rows = space.at(wanted), rows[wanted]
        columns = self._columns(model, part)
        given = {}
        with comm.together():
            for name, values in (self.jacobians(columns, part) if len(part) else {}).items():
                if name not in columns:
                    raise InputError(f"{type(self).__name__} gave a Jacobian for '{name}', not one of its fields.")
                given[name] = self._shaped(values, f"the Jacobian for {name}", rows.shape + columns[name].shape[1:])
                if not np.isfinite(given[name][rows >= 0]).all():
                    raise InputError(f"{type(self).__name__} gave a Jacobian for {name} that is not finite.")
        varying = set().union(*comm.allgather(set(given)))
        jacobians = {
            field_named(name): given[name] if name in given else np.zeros(rows.shape + column.shape[1:])
            for name, column in columns.items()
            if name in varying
        }
        return model.column_terms(part.locations, jacobians, rows, layout)

    def _columns(self, model: GeoVaLs, space: ObsSpace) -> dict[str, np.ndarray]:
        return {name: model.columns(space.locations, field_named(name)) for name in self.fields}

    def _shaped(self, values: ArrayLike, what: str, shape: tuple[int, ...]) -> np.ndarray:
        array = np.asarray(values, float)
        if array.shape != shape:
            raise InputError(f"{type(self).__name__} gave {what} with the shape {array.shape}, not {shape}.")
        return array
