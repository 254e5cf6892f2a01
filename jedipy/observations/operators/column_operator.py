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
from jedipy.observations.model_fields import field_for_operator, stored_field_for, suggest_field
from jedipy.observations.operators.base import ObsOperator, Simulation
from jedipy.observations.space import ObsSpace


class ColumnOperator(ObsOperator):
    """An operator that needs only the model's column at each location. Subclass it to add your own.

    Set `fields`, and write `hofx` and `jacobians`. They get `columns`, which maps each of the `fields` to an
    array (location, level), ground first, or (location,) at the surface, and the observations at those
    locations. A field on the interfaces, such as `w`, has one level more. They see some of one rank's locations, all
    inside the mesh, and must not communicate.
    """

    #: The model fields that it reads, by their names in JEDI's GeoVaLs or in MPAS's files.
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

    @property
    def _field_names(self) -> Sequence[str]:
        """`("temperature")` without a comma is text, and would be read letter by letter."""
        return (self.fields,) if isinstance(self.fields, str) else self.fields

    def _extra_fields(self, observed: Collection[str]) -> tuple[str, ...]:
        stored = (stored_field_for(field_for_operator(name)) for name in self._field_names)
        return tuple(name for name in stored if name)

    def _simulate(self, model: GeoVaLs, space: ObsSpace) -> Simulation:
        comm = space.geometry.comm
        inside = space.locations.inside
        part = space.at(inside)
        columns = self._columns(model, part)
        shape = (len(space), len(space.variables))
        part_shape = (len(part), len(space.variables))
        hofx = np.full(shape, np.nan)
        given = {}
        with comm.together():
            if len(part):
                hofx[inside] = self._shaped(self.hofx(columns, part), "H(x)", part_shape)
                for name, values in self.diagnostics(columns, part).items():
                    given[name] = self._shaped(values, name, part_shape + np.shape(values)[2:3])
        # A rank without locations learns from the others which diagnostics there are.
        depths = comm.allgather({name: values.shape[2:] for name, values in given.items()})
        diagnostics = {name: np.full(shape + depth, np.nan) for each in depths for name, depth in each.items()}
        for name, values in given.items():
            diagnostics[name][inside] = values
        return Simulation(hofx, diagnostics)

    def _linearize(self, model: GeoVaLs, space: ObsSpace, rows: np.ndarray, layout: Layout) -> SparseJacobian:
        comm = space.geometry.comm
        in_use = (rows >= 0).any(axis=1) & space.locations.inside
        part = space.at(in_use)
        rows = rows[in_use]
        columns = self._columns(model, part)
        with comm.together():
            given = self._checked_jacobians(columns, part, rows >= 0) if len(part) else {}
        # All ranks must linearize in the same fields, also one without locations.
        varying = set().union(*comm.allgather(set(given)))
        jacobians: dict[str, np.ndarray] = {}
        for name in (name for name in columns if name in varying):
            depth = columns[name].shape[1] if columns[name].ndim > 1 else 1
            jacobian = given[name] if name in given else np.zeros((*rows.shape, depth), space.geometry.dtype)
            field = field_for_operator(name)
            jacobians[field] = jacobians[field] + jacobian if field in jacobians else jacobian  # it has several names
        return model.linearize_columns(part.locations, jacobians, rows, layout)

    def _checked_jacobians(
        self, columns: Mapping[str, np.ndarray], space: ObsSpace, used: np.ndarray
    ) -> dict[str, np.ndarray]:
        """Copies (location, variable, level) in the geometry's precision, with zeros for the values not `used`."""
        checked = {}
        for name, values in self.jacobians(columns, space).items():
            if name not in columns:
                raise InputError(f"{type(self).__name__} gave a Jacobian for '{name}', not one of its fields.")
            array = self._shaped(values, f"the Jacobian for {name}", used.shape + columns[name].shape[1:])
            jacobian = np.atleast_3d(array).astype(space.geometry.dtype)
            jacobian[~used] = 0
            if not np.isfinite(jacobian).all():
                raise InputError(f"{type(self).__name__} gave a Jacobian for {name} that is not finite.")
            checked[name] = jacobian
        return checked

    def _columns(self, model: GeoVaLs, space: ObsSpace) -> dict[str, np.ndarray]:
        for stored in self._extra_fields(space.variables):
            if stored not in model.state:
                raise InputError(
                    f"{type(self).__name__} needs the field '{stored}', but the state was read without it. "
                    f"{suggest_field(stored, model.state) or 'Name it under `variables` in read_state.'}"
                )
        return {name: model.columns(space.locations, field_for_operator(name)) for name in self._field_names}

    def _shaped(self, values: ArrayLike, what: str, shape: tuple[int, ...]) -> np.ndarray:
        array: np.ndarray = np.ma.asarray(values, float).filled(np.nan)
        if array.shape != shape:
            raise InputError(f"{type(self).__name__} gave {what} with the shape {array.shape}, not {shape}.")
        return array
