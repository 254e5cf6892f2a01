"""Checks of what the files of SABER's blocks hold. Nothing here communicates."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

from jedipy.assembly.files import NamedFile
from jedipy.assembly.problems import Depth, Problems
from jedipy.assembly.saber import files
from jedipy.assembly.saber.nicas_needs import NicasNeeds
from jedipy.config.covariance.bump import in_model_names
from jedipy.config.covariance.saber import (
    CentralBlockSettings,
    Group,
    OuterBlockSettings,
)
from jedipy.errors import InputError
from jedipy.fields.variables import Layout
from jedipy.formats.covariance.bump_balance import read_balance
from jedipy.formats.covariance.nicas_files import NicasFiles
from jedipy.formats.mpas.header import MeshSize
from jedipy.formats.storage.netcdf import open_netcdf
from jedipy.parallel.communicator import Communicator


def review_central_block(
    problems: Problems,
    block: CentralBlockSettings,
    purpose: files.Purpose,
    date: datetime | None,
    variables: Sequence[str],
    meshes: Sequence[MeshSize | None],
    nearby: Sequence[Path] = (),
) -> None:
    """B will be on one or more of the `meshes`. `nearby` are further folders in which the lengths may be."""
    layout = Layout(tuple(variables), levels=2)  # all that matters is which of them have levels
    for group in block.groups(variables):
        if group.bump.gives_lengths() or not block.needs_members():
            with problems.noting(block.bump):
                found = files.length_files(group.bump, purpose, date, nearby)
                if found.nicas and not found.horizontal:
                    _nicas(problems, found.nicas, block, group, date, meshes)
                for length in files.lengths_needed(group, layout):
                    if (path := found.of(length)) and problems.can_read(NamedFile(path, block.bump)):
                        with open_netcdf(path, Communicator()) as file:
                            files.field_of_lengths(file, found, length, group, layout)


def _nicas(
    problems: Problems,
    nicas: NicasFiles,
    block: CentralBlockSettings,
    group: Group,
    date: datetime | None,
    meshes: Sequence[MeshSize | None],
) -> None:
    if not problems.can_read_all(NamedFile(path, group.bump) for path in nicas.paths):
        return
    name = files.group_in_nicas(nicas, group)
    if problems.depth < Depth.VALUES:
        return
    components = nicas.components(name)
    faults = []
    for mesh in meshes:
        if mesh is None:
            return
        needs = NicasNeeds(nicas, components, block, group, date, mesh.name, mesh.cells)
        layout = Layout(group.variables, mesh.levels)
        try:
            needs.check_levels(mesh.levels, max(map(layout.depth, group.variables)))
            if block.bump.stored_operator:
                needs.check_can_be_applied()
            else:
                needs.check_can_be_rebuilt()
            return
        except InputError as error:
            faults.append(error)
    if faults:
        raise faults[0]


def review_outer_block(
    problems: Problems, block: OuterBlockSettings, date: datetime | None, control: Sequence[str]
) -> None:
    bump = block.bump
    if (path := files.deviation_file(block, date)) and problems.can_read(NamedFile(path, bump)):
        with open_netcdf(path, Communicator()) as file:
            if lacking := [name for name in block.active(control) if name not in file]:
                raise InputError(f"{path} has no standard deviation of {', '.join(lacking)}.")
    elif block.is_balance and not block.needs_members():
        found = files.balance_files(bump, date)
        readable = problems.can_read_all(NamedFile(path, bump) for path in (*found.regressions, *found.points))
        if readable and problems.depth == Depth.VALUES:
            read_balance(found, [bump.io.pair_in_file(*pair) for pair in block.pairs()], in_model_names)
