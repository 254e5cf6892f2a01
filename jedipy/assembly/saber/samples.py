"""The members of a calibration, as control variables with the outer blocks taken out."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from datetime import datetime
from functools import cached_property, partial

import numpy as np

from jedipy.config.model import StateSettings
from jedipy.covariance.saber import OuterBlock
from jedipy.errors import InputError
from jedipy.fields import variables as v
from jedipy.fields.ensemble import Ensemble
from jedipy.fields.state import State
from jedipy.formats.mpas.file import open_mpas
from jedipy.formats.mpas.state_reader import FileFields
from jedipy.formats.storage.netcdf import open_netcdf
from jedipy.geometry.geometry import Geometry
from jedipy.geometry.helmholtz import WindToPsiChi
from jedipy.training.samples import Sample, ensemble_samples


class Members:
    """They may be states or perturbations. Each is read again whenever it is needed. Every method is collective."""

    def __init__(
        self, files: Sequence[StateSettings], geometry: Geometry, names: Sequence[str], date: datetime | None
    ) -> None:
        self.files, self._geometry, self._names, self._date = files, geometry, names, date
        #: Those whose inverses are applied, in this order.
        self.blocks: list[OuterBlock] = []
        self.layout = v.Layout.of(self._read(files[0]) if files else {}, names, geometry.level_count)
        v.refuse_interfaces(self.layout, "SABER's calibration")

    @cached_property
    def _to_potentials(self) -> WindToPsiChi:
        return WindToPsiChi(self._geometry, self._geometry.level_count)

    def _read(self, member: StateSettings) -> dict[str, np.ndarray]:
        path = member.path(self._date)
        with member.blame():
            # Stored differences of forecasts all get one date in the YAML, and keep their own in their files.
            with open_netcdf(path, self._geometry.comm) as whole:
                date = member.date if not member.as_stored or (whole.dimension("Time") or 1) > 1 else None
            with open_mpas(path, self._geometry, date) as file:
                derived = FileFields(file)
                stored = [name for name in self._names if name in file and member.as_stored]
                fields = {name: file.read_field(name, is_departure=True) for name in stored}
                if any(name in v.POTENTIALS and name not in fields for name in self._names):
                    winds = np.stack([derived[name] for name in v.WINDS], axis=1).astype(self._geometry.dtype)
                    fields |= dict(zip(v.POTENTIALS, np.moveaxis(self._to_potentials(winds), 1, 0), strict=True))
                fields = {name: fields[name] if name in fields else derived[name] for name in self._names}
                derived.warn_of_other_mesh()
                return fields

    def values(self, member: StateSettings) -> np.ndarray:
        """(cell, column), in double precision: a member may be a whole state, of which only departures count."""
        values = np.column_stack(list(self._read(member).values())).astype(float)
        for block in self.blocks:
            values = block.inverse(values)
        return values

    def _state(self, member: StateSettings) -> State:
        values = self.values(member)
        return State(self._geometry, {name: self.layout.view(values, name) for name in self._names})

    def ensembles(self, count: int) -> list[Sequence[StateSettings]]:
        size, left_over = divmod(len(self.files), count)
        if left_over or size < 2:
            raise InputError(f"{len(self.files)} members do not make {count} sub-ensembles of 2 or more each.")
        return [self.files[start : start + size] for start in range(0, len(self.files), size)]

    def samples(self, ensembles: int) -> Iterator[Sample]:
        sources = [[partial(self._state, member) for member in each] for each in self.ensembles(ensembles)]
        return ensemble_samples(sources, with_mean=False)

    def departures(self, ensembles: int) -> Iterator[np.ndarray]:
        """(cell, column) for each member, from the mean of its ensemble."""
        for members in self.ensembles(ensembles):
            mean = sum(map(self.values, members)) / len(members)
            yield from (self.values(member) - mean for member in members)

    def in_memory(self, names: Sequence[str], ensembles: int) -> Ensemble:
        layout = v.Layout(tuple(names), self.layout.levels, self.layout.surface)
        ensemble = Ensemble(self._geometry, layout, len(self.files))
        for number, values in enumerate(self.departures(ensembles)):
            for name in names:
                ensemble[name][:, number] = values[:, self.layout.columns(name)]
        return ensemble
