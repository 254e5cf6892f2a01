"""What the GNSS operators have in common: one value at each location, from the model's whole column there."""

from __future__ import annotations

import logging
from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import DTypeLike

from jedipy.compute.threads import over_rows
from jedipy.errors import InputError
from jedipy.fields import variables as v
from jedipy.jacobian.sparse import SparseJacobian
from jedipy.observations.geovals import GeoVaLs
from jedipy.observations.operators.base import ObsOperator, Simulation
from jedipy.observations.operators.gnss.air import Columns
from jedipy.observations.operators.gnss.hydrostatic import linearize_with_pressure
from jedipy.observations.space import ObsSpace, some_locations

log = logging.getLogger(__name__)

HOFX = "hofx"
_FAILED = "failed"
# So many locations at a time keep the temporaries in the processor's cache.
_BATCH = 512


@dataclass(frozen=True)
class GnssOperator(ObsOperator):
    """With `full_derivative` the linear operator is the exact derivative of H(state + increment), in which pressure
    follows T, q and ps hydrostatically. Without, it is JEDI's, which has no increment of pressure, and the YAML's
    default.
    """

    variable: ClassVar[str]
    #: The columns of the observation file that it reads.
    metadata: ClassVar[tuple[str, ...]]

    _: KW_ONLY
    full_derivative: bool = True

    @property
    @abstractmethod
    def _fields(self) -> Sequence[str]:
        """The model fields that it reads."""

    @abstractmethod
    def _values(self, columns: Columns) -> dict[str, np.ndarray]:
        """`HOFX` and the diagnostics, each (location,). `columns` has the `_fields` and the `metadata`."""

    @abstractmethod
    def _derivatives(self, columns: Columns) -> dict[str, np.ndarray]:
        """(location, level) by each field that varies."""

    def check(self, space: ObsSpace) -> None:
        name = type(self).__name__
        if space.variables != (self.variable,):
            raise InputError(
                f"{name} simulates {self.variable} alone, but '{space.name}' has {', '.join(space.variables)}."
            )
        for key in self.metadata:
            if key not in space:
                raise InputError(f"{space.source} has no {key}, which {name} needs to place observations.")

    def _simulate(self, model: GeoVaLs, space: ObsSpace) -> Simulation:
        values = self._checked_by_record(self._in_batches(self._values, model, space), space)
        hofx = values.pop(HOFX)
        return Simulation(hofx[:, None], {name: each[:, None] for name, each in values.items()})

    def _checked_by_record(self, values: dict[str, np.ndarray], space: ObsSpace) -> dict[str, np.ndarray]:
        """The `_values` after any test that compares the locations of a profile. Collective."""
        return values

    def _linearize(self, model: GeoVaLs, space: ObsSpace, rows: np.ndarray, layout: v.Layout) -> SparseJacobian:
        in_use = (rows[:, 0] >= 0) & space.locations.inside
        part = space.at(in_use)
        jacobians = self._in_batches(self._finite_derivatives, model, part, space.geometry.dtype)
        comm = space.geometry.comm
        if (count := comm.sum(int(jacobians.pop(_FAILED).sum()))) and comm.is_root:
            log.warning(
                f"'{space.name}': the linear operator {type(self).__name__} fails for {count} values in use, "
                "so they do not change the analysis."
            )
        if self.full_derivative:
            return linearize_with_pressure(model, part.locations, jacobians, rows[in_use], layout)
        at_fixed_pressure = {
            name: jacobians[name][:, None] for name in (v.TEMPERATURE, v.HUMIDITY) if name in jacobians
        }
        return model.linearize_columns(part.locations, at_fixed_pressure, rows[in_use], layout)

    def _finite_derivatives(self, columns: Columns) -> dict[str, np.ndarray]:
        """A linear operator of another kind than the nonlinear one may fail where that did not. It gives zero there."""
        jacobians = self._derivatives(columns)
        failed = ~np.isfinite(sum(jacobian.sum(axis=1) for jacobian in jacobians.values()))
        for jacobian in jacobians.values():
            jacobian[failed] = 0
        return jacobians | {_FAILED: failed}

    def _in_batches(
        self,
        function: Callable[[Columns], dict[str, np.ndarray]],
        model: GeoVaLs,
        space: ObsSpace,
        dtype: DTypeLike = float,
    ) -> dict[str, np.ndarray]:
        """The arrays (location, ...) that `function` makes of the columns. Collective."""
        metadata = {key: space.optional(key) for key in self.metadata}

        @np.errstate(all="ignore")  # a location outside the mesh, or with missing metadata, fails as NaN
        def of_batch(batch: slice) -> dict[str, np.ndarray]:
            locations = some_locations(space.locations, np.arange(batch.start, batch.stop))
            columns = {name: model.columns(locations, name) for name in self._fields}
            return function(columns | {key: values[batch] for key, values in metadata.items()})

        # An empty batch gives the shapes. It also makes all ranks derive the fields, after which none communicates.
        results = {name: np.empty((len(space), *like.shape[1:]), dtype) for name, like in of_batch(slice(0, 0)).items()}

        def fill(start: int, stop: int) -> None:
            for first in range(start, stop, _BATCH):
                batch = slice(first, min(first + _BATCH, stop))
                for name, values in of_batch(batch).items():
                    results[name][batch] = values

        over_rows(fill, len(space), len(space) * space.geometry.level_count)
        return results
