"""Checks of meshes, states and members. Nothing here communicates."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from datetime import datetime

import numpy as np

from jedipy.assembly.files import NamedFile
from jedipy.assembly.meshes import OTHER_MESH, mesh_file, set_up_files
from jedipy.assembly.problems import Depth, Problems
from jedipy.assembly.review import differences
from jedipy.config.model import GeometrySettings, StateSettings
from jedipy.errors import InputError
from jedipy.fields import variables as v
from jedipy.fields.belonging import base_state_findings
from jedipy.fields.findings import Finding
from jedipy.fields.plausibility import mesh_findings, state_findings
from jedipy.formats.mpas.coordinates import check_against_mesh_file
from jedipy.formats.mpas.file import find_record
from jedipy.formats.mpas.header import MeshSize, check_dimensions, mesh_size, sources, ways_to
from jedipy.formats.mpas.mesh_reader import whole_mesh
from jedipy.formats.mpas.values import check_units_of_mesh, field_rows
from jedipy.formats.storage.netcdf import NetcdfFile, open_netcdf
from jedipy.observations.model_fields import suggest_field
from jedipy.parallel.communicator import Communicator

# Values are judged in this many rows of each field, so that a check of any mesh takes seconds.
_MOST_ROWS = 20_000
#: Every whole state must give these.
WHOLE_STATE = (*v.STANDARD_VARIABLES, v.PRESSURE)


class ModelFiles:
    """The first mesh is the background's. One that cannot be read is None, and no size is held against it."""

    def __init__(self, problems: Problems) -> None:
        self._problems = problems
        self.meshes: list[MeshSize | None] = []
        self._digests: dict[tuple[str, datetime | None], bytes] = {}

    def add_mesh(self, settings: GeometrySettings, date: datetime | None) -> MeshSize | None:
        self._problems.warnings += differences.of_geometry(settings, self._problems.depth > Depth.SETTINGS)
        self.meshes.append(mesh := self._mesh(settings, date))
        if mesh and (first := self.meshes[0]) and mesh.levels != first.levels:
            with self._problems.noting(settings):
                raise InputError(f"{mesh.name} has {mesh.levels} levels, but {first.name} has {first.levels}.")
        return mesh

    def _mesh(self, settings: GeometrySettings, date: datetime | None) -> MeshSize | None:
        problems = self._problems
        if settings.partition_file:
            problems.can_read(NamedFile(settings.partition_file, settings))
        if problems.depth == Depth.SETTINGS or not problems.can_read_all(set_up_files(settings, date)):
            return None
        with problems.noting(settings):
            file = mesh_file(settings, date)
            if known := next((mesh for mesh in self.meshes if mesh and mesh.name == file.path), None):
                return known
            if problems.can_read(file):
                size = mesh_size(file.path)
                with whole_mesh(file.path) as source:
                    problems.judge(file, mesh_findings(source))
                return size
        return None

    def check_state(
        self, state: StateSettings, date: datetime | None, variables: Sequence[str], advice: str = ""
    ) -> datetime | None:
        """Returns the time at which it is valid, if that can be told. `date` is for the file's name."""
        file = NamedFile(state.path(date), state)
        valid = state.date
        if self._problems.can_read(file):
            with self._problems.noting_file(file), open_netcdf(file.path, Communicator()) as opened:
                mesh = None
                with self._problems.noting_file(file):
                    mesh = self._mesh_of(opened, self.meshes[:1])
                valid = self._check_contents(file, opened, state.date, variables, mesh, advice)
                self._warn_of_listed(state, opened)
        return valid

    def check_members(
        self, members: Sequence[StateSettings], variables: Sequence[str], meshes: Sequence[MeshSize | None]
    ) -> MeshSize | None:
        """Each with its date. Returns the one among the `meshes` that they are on, or the first if none can be read."""
        mesh = None
        for member in members:
            if self._problems.can_read(file := NamedFile(member.path(None), member)):
                with self._problems.noting_file(file), open_netcdf(file.path, Communicator()) as opened:
                    found = None
                    with self._problems.noting_file(file):
                        found = self._mesh_of(opened, [mesh] if mesh else meshes, OTHER_MESH if not mesh else "")
                        mesh = mesh or found
                    self._check_contents(file, opened, member.date, variables, found)
        digests = [self._digests.get((member.path(None), member.date)) for member in members]
        if variables and len(members) > 1 and len(set(digests)) == 1 and digests[0]:
            with self._problems.noting(members[0]):
                raise InputError(f"the {len(members)} members are identical, so the ensemble has no spread.")
        return mesh or next(iter(meshes), None)

    def check_fields(self, file: NamedFile, names: Sequence[str] = ()) -> None:
        """A file of weights, lengths or the like, on any mesh of the run."""
        if self._problems.can_read(file):
            with self._problems.noting_file(file), open_netcdf(file.path, Communicator()) as opened:
                self._mesh_of(opened, self.meshes, OTHER_MESH)
                if lacking := [name for name in names if name not in opened]:
                    raise InputError(f"{file.path} has no variable {', '.join(map(repr, lacking))}.")

    def _mesh_of(self, file: NetcdfFile, meshes: Sequence[MeshSize | None], advice: str = "") -> MeshSize | None:
        cells = file.dimension("nCells")
        fitting = [mesh for mesh in meshes if mesh and mesh.cells == cells]
        mesh = next(iter(fitting), None) or (meshes[0] if meshes and all(meshes) else None)
        try:
            if mesh:
                mesh.check(file)
        except InputError as error:
            raise InputError(f"{error}\n{advice}" if advice and cells and not fitting else str(error)) from None
        return self._with_coordinates_of(file, fitting) if fitting and self._problems.depth == Depth.VALUES else mesh

    def _with_coordinates_of(self, file: NetcdfFile, meshes: Sequence[MeshSize]) -> MeshSize:
        """The first of the meshes that has the file's coordinates. Their sizes fit."""
        check_units_of_mesh(file)
        faults = []
        for mesh in meshes:
            try:
                with whole_mesh(mesh.name) as source:
                    check_against_mesh_file(file, source)
                return mesh
            except InputError as error:
                faults.append(error)
        raise faults[0]

    def _check_contents(
        self,
        file: NamedFile,
        opened: NetcdfFile,
        date: datetime | None,
        variables: Sequence[str],
        mesh: MeshSize | None,
        advice: str = "",
    ) -> datetime | None:
        problems = self._problems
        record = None
        valid = date
        if opened.dimension("nCells") is None:
            return valid
        with problems.noting_file(file):
            record, valid = find_record(opened, date)
        stored = {name: sources(opened, name) for name in variables}
        if lacking := [name for name in stored if not stored[name]]:
            with problems.noting_file(file):
                raise InputError("\n".join([*(_lack(opened, name) for name in lacking), advice]).rstrip())
        for name in (name for name in variables if name in stored[name] and name not in WHOLE_STATE):
            with problems.noting_file(file):
                check_dimensions(opened, name)
        if problems.depth == Depth.VALUES and record is not None:
            with problems.noting_file(file):
                names = dict.fromkeys(name for each in stored.values() for name in each)
                fields = {name: field_rows(opened, name, slice(0, _rows(opened, name)), record) for name in names}
                problems.judge(file, state_findings(fields, opened.name, Communicator()))
                if mesh and "pressure_base" in fields:
                    problems.judge(file, _base_state_findings(opened, record, fields["pressure_base"], mesh))
                content = b"".join(field.tobytes() for field in fields.values())
                self._digests[opened.name, date] = hashlib.sha256(content).digest()
        return valid

    def _warn_of_listed(self, state: StateSettings, file: NetcdfFile) -> None:
        """Static fields may be in the mesh's file."""
        lacking = [name for name in state.state_variables or () if not sources(file, name)]
        if lacking and (mesh := self.meshes[0]):
            with whole_mesh(mesh.name) as static:
                lacking = [name for name in dict.fromkeys(lacking) if name not in static]
        if lacking:
            self._problems.warnings.append(f"{file.name} lacks the listed state variables {', '.join(lacking)}.")


def _base_state_findings(file: NetcdfFile, record: int, base: np.ndarray, mesh: MeshSize) -> list[Finding]:
    """From the first rows of `pressure_base`."""
    rows = slice(0, len(base))

    def base_theta() -> np.ndarray | None:
        return file.rows("theta_base", rows, record) if "theta_base" in file else None

    with whole_mesh(mesh.name) as source:
        interfaces = source.rows("zgrid", rows)
    if base.shape != interfaces[:, 1:].shape:
        return []
    return base_state_findings(base, interfaces, base_theta, (file.name, mesh.name), Communicator())


def _rows(file: NetcdfFile, variable: str) -> int:
    axis = next((name for name in file.dataset[variable].dimensions if name != "Time"), "")
    return min(file.dimension(axis) or 0, _MOST_ROWS)


def _lack(file: NetcdfFile, variable: str) -> str:
    if ways := ways_to(variable):
        return f"{file.name} has no {variable}: it needs {ways}."
    hint = suggest_field(variable, [*v.STANDARD_VARIABLES, *file.dataset.variables])
    return f"{file.name} has no variable '{variable}'. {hint}".rstrip()
