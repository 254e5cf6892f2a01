"""Which files hold the lengths, standard deviations and balance that SABER's blocks name. Nothing here communicates."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Literal

from jedipy.assembly.files import NamedFile
from jedipy.config.covariance.bump import BumpSettings, ModelFileSettings
from jedipy.config.covariance.saber import (
    CentralBlockSettings,
    Group,
    OuterBlockSettings,
    SaberSettings,
)
from jedipy.config.names import model_name
from jedipy.config.parsing.values import expand_date
from jedipy.config.profile import FieldFileSettings
from jedipy.errors import InputError
from jedipy.fields.variables import Layout
from jedipy.formats.covariance.bump_balance import BalanceFiles, find_balance_files
from jedipy.formats.covariance.nicas_files import NicasFiles, find_nicas_files
from jedipy.formats.storage.netcdf import NetcdfFile

#: Version 2 adds the subgrid of each group, and levels without lengths.
LENGTHS_FORMAT_VERSION = 2
#: How JEDI's files of lengths are named: for a correlation, or for a localization.
Purpose = Literal["cor", "loc"]


@dataclass(frozen=True)
class LengthFiles:
    """A length without a file is in the `nicas` files or, without those, in the YAML."""

    horizontal: str | None = None
    vertical: str | None = None
    #: One file from a calibration, with both lengths of each group.
    is_record: bool = False
    was_found: bool = False
    #: BUMP's operator. Beside files that were found by name, it shows whether they are the right ones.
    nicas: NicasFiles | None = None

    def of(self, length: str) -> str | None:
        return self.horizontal if length == "rh" else self.vertical


def record_path(bump: BumpSettings, date: datetime | None) -> str:
    return f"{bump.io.stem('nicas', date)}_lengths.nc"


def length_files(grid: BumpSettings, purpose: Purpose, date: datetime | None, nearby: Sequence[Path]) -> LengthFiles:
    """`nearby` are further folders to look in."""
    stem = grid.io.stem("nicas", date)
    if grid.stored_operator:
        if (nicas := find_nicas_files(stem, grid.drivers.read_global_nicas)) is None:
            raise InputError(f"'stored operator' needs BUMP's files, but there is no {stem}.nc or {stem}_local_*.nc.")
        return LengthFiles(nicas=nicas)
    if grid.gives_lengths():
        own = (grid.horizontal_length, grid.vertical_length)
        given = own if grid.horizontal_length else (grid.input_file("rh"), grid.input_file("rv"))
        horizontal, vertical = (each.path(date) if isinstance(each, ModelFileSettings) else None for each in given)
        return LengthFiles(horizontal, vertical)
    if os.path.exists(record := record_path(grid, date)):
        return LengthFiles(record, record, is_record=True)
    folders = list(dict.fromkeys([Path(record).parent, *nearby]))
    by_name = ((_named(folder, f"{purpose}_rh"), _named(folder, f"{purpose}_rv")) for folder in folders)
    across, up = next(filter(all, by_name), ([], []))
    is_pair = len(across) == len(up) == 1
    try:
        nicas = find_nicas_files(stem, grid.drivers.read_global_nicas)
    except InputError:
        if not is_pair:
            raise
        nicas = None
    if is_pair:
        return LengthFiles(str(across[0]), str(up[0]), was_found=True, nicas=nicas)
    if nicas:
        return LengthFiles(nicas=nicas)
    if across:
        raise InputError(
            f"several files could hold the lengths of this NICAS: {', '.join(map(str, across + up))}.\n"
            f"Choose by adding these two lines {_where(grid)}:\n"
            f"  horizontal length: {{filename: {str(across[0])!r}}}\n"
            f"  vertical length: {{filename: {str(up[0])!r}}}"
        )
    absent = "" if folders[0].is_dir() else f" The folder {folders[0]} does not exist."
    raise InputError(
        f"this NICAS has no files {stem}*.nc.{absent}\n"
        f"Nor is there a pair *{purpose}_rh*.nc and *{purpose}_rv*.nc in {' or '.join(map(str, folders))}, "
        "to build it from its lengths.\n"
        "Correct 'io', or make the lengths by running the calibration's YAML with 'jedipy train'."
    )


def lengths_needed(group: Group, layout: Layout) -> tuple[str, ...]:
    return ("rh",) if layout.surface.issuperset(group.variables) else ("rh", "rv")


def record_key(group: Group, layout: Layout) -> str:
    """Two grids may each have a group `common`, one with levels and one without."""
    name = model_name(group.bump.io.in_file(group.name))
    return f"{name}_2d" if layout.surface.issuperset(group.variables) and name not in layout.surface else name


def group_in_nicas(files: NicasFiles, group: Group) -> str:
    """The name under which BUMP's files hold the group."""
    wanted = group.bump.io.in_file(group.name)
    held = files.groups()
    for name in sorted(held, key=lambda name: name != wanted):
        if model_name(name) == model_name(wanted):
            return name
    raise InputError(
        f"{files} has no group '{wanted}'. It has: {', '.join(held) or 'none'}.\n"
        "Use the strategy and the variables of its calibration, or an 'alias' under 'io'."
    )


def field_of_lengths(file: NetcdfFile, files: LengthFiles, length: str, group: Group, layout: Layout) -> str:
    """The name under which the file holds the group's `rh` or `rv`."""
    if not files.is_record:  # the variables of a group all hold its lengths
        own = [name for name in group.variables if name not in layout.surface] or group.variables
        for name in (model_name(group.bump.io.in_file(group.name)), *own):
            if name in file:
                return name
        raise InputError(f"{file.name} has no lengths for {own[0]}.")
    if file.attribute("jedipy_format_version", 1) > LENGTHS_FORMAT_VERSION:
        raise InputError(f"{file.name} is from a later jedipy. Upgrade, or calibrate again.")
    if f"{length}_{(key := record_key(group, layout))}" not in file:
        known = [name.removeprefix("rh_") for name in file.dataset.variables if name.startswith("rh_")]
        raise InputError(
            f"{file.name} has no lengths for '{key}'. Its calibration had the groups {', '.join(known)}: "
            "use the same strategy and variables, or an 'alias'."
        )
    return f"{length}_{key}"


def _where(bump: BumpSettings) -> str:
    if bump._block is None:
        return "under 'read'"
    return f"under '{bump._block.place.keys[-1]}:' (line {bump._block.place.line})"


def _named(folder: Path, word: str) -> list[Path]:
    """Links to one file count once."""
    paths = sorted(path for path in folder.glob(f"*{word}*.nc*") if path.suffix in (".nc", ".nc4"))
    return sorted({path.resolve(): path for path in reversed(paths) if not path.name.startswith(".")}.values())


def deviation_file(block: OuterBlockSettings, date: datetime | None) -> str | None:
    """None if the block is a balance, or gives or estimates its standard deviations."""
    if block.is_balance or block.needs_members() or block.bump.variance.explicit_stddev:
        return None
    if block.deviation_file:
        return block.deviation_file.path(date)
    found = _named(folder := block.bump.io.stem("nicas", date).parent, "stddev")
    if len(found) != 1:
        held = f"several: {', '.join(map(str, found))}" if found else "none"
        raise InputError(
            f"standard deviations are read from an MPAS file *stddev*.nc, and {folder} has {held}.\n"
            f"Add this line {_where(block.bump)}:\n  model file: {{filename: NAME.nc}}"
        )
    return str(found[0])


def balance_files(bump: BumpSettings, date: datetime | None) -> BalanceFiles:
    stems = bump.io.stem("vbal", date), bump.io.stem("sampling", date)
    return find_balance_files(*stems, prefer_global=bump.drivers.read_global_sampling)


def folders_of_deviations(settings: SaberSettings, date: datetime | None) -> list[Path]:
    """A training leaves its lengths beside its standard deviations."""
    named = (block.deviation_file for block in settings.outer_blocks())
    return [Path(file.path(date)).parent for file in named if file]


def central_files(
    block: CentralBlockSettings, purpose: Purpose, date: datetime | None, nearby: Sequence[Path] = ()
) -> list[NamedFile]:
    """All that it reads. `nearby` are further folders in which its lengths may be."""
    return _listed(block.bump, _of_central(block, purpose, date, nearby))


def outer_files(block: OuterBlockSettings, date: datetime | None) -> list[NamedFile]:
    return _listed(block.bump, _of_outer(block, date))


def _listed(bump: BumpSettings, search: Iterator[str | Path | None]) -> list[NamedFile]:
    with bump.blame():
        return [_named_file(path, bump) for path in dict.fromkeys(search) if path]


def _named_file(path: str | Path, bump: BumpSettings) -> NamedFile:
    """Text names a file of fields, which can be checked against the meshes. A `Path` is any other."""
    if isinstance(path, Path):
        return NamedFile(path, bump)
    section = FieldFileSettings(filename=path)
    section._block = bump._block
    return NamedFile(path, section)


def _of_central(
    block: CentralBlockSettings, purpose: Purpose, date: datetime | None, nearby: Sequence[Path]
) -> Iterator[str | Path | None]:
    for grid in block.bump.each_grid() if block.saber_block_name == "BUMP_NICAS" else ():
        if grid.gives_lengths() or not block.needs_members():
            files = length_files(grid, purpose, date, nearby)
            yield from (files.horizontal, files.vertical)
            yield from files.nicas.paths if files.nicas else ()
    if block.bump.partition_file:
        yield Path(expand_date(block.bump.partition_file, date))


def _of_outer(block: OuterBlockSettings, date: datetime | None) -> Iterator[str | Path | None]:
    if block.is_balance and not block.needs_members():
        files = balance_files(block.bump, date)
        yield from (*files.regressions, *files.points)
    yield deviation_file(block, date)
