"""The files of a calibration's members."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import datetime
from functools import cached_property

import numpy as np

from jedipy.config.model import StateSettings
from jedipy.fields import variables as v
from jedipy.formats.mpas.file import open_mpas
from jedipy.formats.mpas.state_reader import FileFields
from jedipy.formats.storage.netcdf import open_netcdf
from jedipy.geometry.geometry import Geometry
from jedipy.geometry.helmholtz import WindToPsiChi


class SampleReader:
    """Reads the control variables `names` of states or perturbations. ψ and χ may come from the wind. Collective."""

    def __init__(self, geometry: Geometry, names: Sequence[str], date: datetime | None) -> None:
        self._geometry = geometry
        self._names = names
        self._date = date

    @cached_property
    def _to_potentials(self) -> WindToPsiChi:
        return WindToPsiChi(self._geometry, self._geometry.level_count)

    def read(self, member: StateSettings) -> dict[str, np.ndarray]:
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
