"""States and ensembles from MPAS's mpasout, restart, init and ensemble files.

The kinds of file hold different variables, so what one lacks is derived from what it has.
"""

from __future__ import annotations

import logging
import os
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import datetime
from functools import partial
from weakref import WeakKeyDictionary

import numpy as np

from jedipy.errors import InputError
from jedipy.fields import thermodynamics
from jedipy.fields import variables as v
from jedipy.fields.belonging import base_state_findings, height_findings, order_findings
from jedipy.fields.ensemble import Ensemble
from jedipy.fields.findings import Finding, report
from jedipy.fields.increment import Increment, zero_increment
from jedipy.fields.plausibility import ensemble_findings
from jedipy.fields.state import State
from jedipy.fields.state_plausibility import check_state
from jedipy.fields.surface import HUMIDITY_2M, SURFACE_LAYER, TEMPERATURE_2M
from jedipy.formats.mpas.file import MpasFile, open_mpas
from jedipy.formats.mpas.surface_reader import read_surface
from jedipy.formats.storage.output import FileName
from jedipy.geometry.geometry import Geometry
from jedipy.geometry.wind import edge_to_cell_wind

log = logging.getLogger(__name__)

#: In K and Pa. Values beyond these can follow from stored ones that are each possible.
_DERIVED_LIMITS = {v.TEMPERATURE: (60.0, 900.0), v.SURFACE_PRESSURE: (1e4, 2e5)}
#: The files that a warning has named, because a run may read a member many times.
_warned: WeakKeyDictionary[Geometry, set[str]] = WeakKeyDictionary()


def read_state(
    path: FileName,
    geometry: Geometry,
    *,
    date: datetime | None = None,
    variables: Iterable[str] = (),
    _as_stored: bool = False,
    _background: State | None = None,
) -> State:
    """The state in an MPAS file. If `date` is given, the file must hold that time.

    `variables` names further fields of the file to read, such as hydrometeors or `w`. They must be on the cells: at the
    surface, on the levels or on the interfaces. With hydrometeors come the cloud fraction and the effective radii,
    if the file has them.
    """
    asked = {*v.STANDARD_VARIABLES, *v.as_names(variables)}
    wanted = v.in_standard_order(asked - {SURFACE_LAYER})
    with open_mpas(path, geometry, date) as file:
        fields = FileFields(file, _as_stored)
        names = [*wanted, v.PRESSURE, v.MIXING_RATIO, *(name for name in v.MODEL_FIELDS if name in file)]
        held = {name: fields[name] for name in names}
        fields.warn_of_other_mesh(_background)
        if held.keys() & set(v.HYDROMETEORS):
            held = fields.cloud_diagnostics() | held
        if SURFACE_LAYER in asked:
            return replace(whole_state(file, fields.at_two_metres() | held), _surface_layer_follows=True)
        return whole_state(file, held)


def whole_state(file: MpasFile, fields: dict[str, np.ndarray]) -> State:
    """The `fields` of a file, with its surface, its date and what it says of its levels."""
    surface = read_surface(file.name, file.geometry, file.record)
    return State(file.geometry, surface | fields, file.date, _geopotential_levels=file.has_geopotential_levels)


def read_member(
    path: FileName,
    geometry: Geometry,
    date: datetime | None,
    variables: Sequence[str],
    optional: Sequence[str] = (),
    as_stored: bool = False,
    background: State | None = None,
) -> State:
    """No more of a state than the `variables`, and those of the `optional` ones that the file has.

    A file without coordinates is judged against the `background`, which is on the same geometry.
    """
    with open_mpas(path, geometry, date) as file:
        fields = FileFields(file, as_stored)
        names = [*variables, *(name for name in optional if name in file)]
        held = {name: fields[name] for name in names}
        fields.warn_of_other_mesh(background)
        return State(geometry, held, file.date)


def read_increment(path: FileName, geometry: Geometry) -> Increment:
    """A file that `write_increment` wrote."""
    with open_mpas(path, geometry, None) as file:
        fields = {name: file.read(name) for name in file.fields()}
    increment = zero_increment(geometry, v.Layout.of(fields, fields, geometry.level_count))
    for name, field in fields.items():
        increment[name] = field
    return increment


def read_ensemble(
    paths: Sequence[FileName],
    geometry: Geometry,
    *,
    date: datetime | None = None,
    variables: Iterable[str] = v.STANDARD_VARIABLES,
) -> Ensemble:
    """An ensemble, from one MPAS file a member. If `date` is given, each must hold that time.

    It warns of members that are identical, and of any that is wildly unlike the rest.
    """
    if isinstance(paths, str | os.PathLike):
        raise InputError(f"read_ensemble needs a list of files, not the one name {paths}. `glob` expands a pattern.")
    names = v.analysis_variables(variables)
    ensemble = Ensemble.from_stream((read_member(path, geometry, date, names) for path in paths), len(paths), names)
    files = [os.fspath(path) for path in paths]
    doubts = [f"{file} is listed {times} times as a member." for file, times in Counter(files).items() if times > 1]
    doubts += [finding.text for finding in ensemble_findings(ensemble, files)]
    # None is an error, since the caller may want the members for something other than a covariance.
    report([Finding(text, certain=False) for text in doubts], geometry.comm)
    return ensemble


class FileFields(dict[str, np.ndarray]):
    """A file's fields, each read or derived when first asked for. `as_stored` prefers its own T and q."""

    def __init__(self, file: MpasFile, as_stored: bool = False) -> None:
        self._file, self._geometry, self._as_stored = file, file.geometry, as_stored

    def warn_of_other_mesh(self, background: State | None = None) -> None:
        """Judge by the fields read so far what the file's coordinates have left open. Once for each file."""
        file, geometry = self._file, self._geometry
        findings = []
        if not file.has_coordinates("latCell", "xCell"):
            findings = order_findings(self, geometry, file.name, background.fields if background else None)
        if not findings and not file.has_coordinates("zgrid"):
            findings = height_findings(self, geometry, file.name)
        if findings and file.name not in (warned := _warned.setdefault(geometry, set())):
            warned.add(file.name)
            report(findings, geometry.comm)

    def cloud_diagnostics(self) -> dict[str, np.ndarray]:
        """Those that the model has filled. Most runs never use them, so a faulty one is only left out."""
        found = {}
        for name in v.CLOUD_DIAGNOSTICS:
            try:
                field = self._if_filled(name)
            except InputError as error:
                if self._geometry.comm.is_root:
                    log.warning(f"{error} The field is left out.")
                continue
            if field is not None and field.shape[1:] == (self._geometry.level_count,):
                found[name] = field.astype(self._geometry.dtype, copy=False)
        return found

    def at_two_metres(self) -> dict[str, np.ndarray]:
        """Those of t2m and q2 that the model has filled."""
        return {name: self[name] for name in (TEMPERATURE_2M, HUMIDITY_2M) if self._if_filled(name) is not None}

    def __missing__(self, name: str) -> np.ndarray:
        field = self._obtain(name)
        check_state({name: field}, self._file.name, self._geometry.comm)
        if name in v.POSITIVE and (lowest := self._geometry.comm.min(float(field.min()))) <= 0:
            raise InputError(f"{self._file.name}: {name} falls to {lowest:g}, but must be above zero everywhere.")
        if name in _DERIVED_LIMITS:
            self._check_limits(name, field, lowest)
        self[name] = field
        return field

    def _check_limits(self, name: str, field: np.ndarray, lowest: float) -> None:
        low, high = _DERIVED_LIMITS[name]
        highest = self._geometry.comm.max(float(field.max()))
        if lowest < low or highest > high:
            value = lowest if lowest < low else highest
            cell = self._geometry.cell_ids[np.nonzero(field == value)[0]].min(initial=self._geometry.cells.total)
            raise InputError(
                f"{self._file.name}: {name} comes to {value:.4g} {v.UNITS[name]} in cell "
                f"{self._geometry.comm.min(int(cell)) + 1}, which no atmosphere has. "
                "Does the file hold a fill value there, or come from a forecast that failed?"
            )

    def _obtain(self, name: str) -> np.ndarray:
        file = self._file
        if self._as_stored and name in (v.TEMPERATURE, v.HUMIDITY) and name in file:
            return file.read_field(name)
        # The model's own variables come first: they are what a forecast would start from.
        if name == v.PRESSURE:
            return self._pressure()
        if name == v.TEMPERATURE and (v.POTENTIAL_TEMPERATURE in file or name not in file):
            return self[v.POTENTIAL_TEMPERATURE] * thermodynamics.exner(self[v.PRESSURE])
        if name == v.HUMIDITY and (v.MIXING_RATIO in file or name not in file):
            return thermodynamics.specific_humidity(self[v.MIXING_RATIO])
        if name == v.MIXING_RATIO and name not in file and v.HUMIDITY in file:
            return thermodynamics.mixing_ratio(self[v.HUMIDITY])
        if name in v.WINDS:
            self.update(self._cell_winds())
            return self[name]
        if name == v.SURFACE_PRESSURE and v.DRY_DENSITY in file:
            stored = self._if_filled(name)
            if stored is not None:
                return stored
            density = self[v.DRY_DENSITY] * (1 + self[v.MIXING_RATIO])
            diagnosed = thermodynamics.surface_pressure(self[v.PRESSURE], density, self._geometry.interface_height)
            return diagnosed.astype(density.dtype)
        if name == v.REFLECTIVITY and not self._as_stored:
            # The model marks clear air with -35 dBZ or so, and radar products with 0. As in JEDI-MPAS, both become 0.
            return np.maximum(file.read_field(name), v.NO_ECHO)
        return file.read_field(name)

    def _if_filled(self, name: str) -> np.ndarray | None:
        """None for a diagnostic that is absent, or zero because the model has not run yet."""
        if name not in self._file:
            return None
        field = self._file.read_field(name)
        return field if self._geometry.comm.any(field.any()) else None

    def _pressure(self) -> np.ndarray:
        file = self._file
        if v.PRESSURE_PERTURBATION in file and (base := self._if_filled("pressure_base")) is not None:
            geometry = self._geometry
            names, read_theta = (file.name, geometry.name), partial(self._if_filled, "theta_base")
            report(
                base_state_findings(base, geometry.interface_height, read_theta, names, geometry.comm), geometry.comm
            )
            return base + self[v.PRESSURE_PERTURBATION]
        if (pressure := self._if_filled(v.PRESSURE)) is not None:
            return pressure
        if v.DRY_DENSITY not in file or v.POTENTIAL_TEMPERATURE not in file:
            raise InputError(
                f"{file.name} has no pressure: it needs pressure_base and pressure_p, or pressure, or rho and theta."
            )
        sources = (v.DRY_DENSITY, v.POTENTIAL_TEMPERATURE, v.MIXING_RATIO)
        return thermodynamics.pressure_of_state(*(self[name] for name in sources))

    def _cell_winds(self) -> dict[str, np.ndarray]:
        file, comm = self._file, self._geometry.comm
        stored = {name: file.read_field(name) for name in v.WINDS if name in file}
        if v.EDGE_WIND not in file:
            if len(stored) < 2:
                raise InputError(f"{file.name} has no wind: it needs {' and '.join(v.WINDS)}, or the edge wind u.")
            return stored
        rebuilt = edge_to_cell_wind(self._geometry, self[v.EDGE_WIND].dtype).apply(self[v.EDGE_WIND])
        size = sum(comm.dot(wind, wind) for wind in stored.values())
        if len(stored) < 2 or not size:
            return {name: rebuilt[:, axis].copy() for axis, name in enumerate(v.WINDS)}
        # An mpasout file carries no mesh. On the wrong one of the same size, its two winds part ways.
        misfits = (rebuilt[:, axis] - wind for axis, wind in enumerate(stored.values()))
        if sum(comm.dot(misfit, misfit) for misfit in misfits) > 0.25 * size:
            raise InputError(
                f"{file.name} does not belong to the mesh in {self._geometry.name}, though their sizes agree:\n"
                "on that mesh, its edge wind u is nothing like its own uReconstructZonal and uReconstructMeridional."
            )
        return stored
