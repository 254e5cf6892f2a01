"""The lengths of a NICAS block on one mesh, from the YAML or from files, and the record that a calibration keeps."""

from __future__ import annotations

import json
import logging
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import numpy as np

from jedipy.assembly.meshes import Meshes
from jedipy.assembly.saber.files import (
    LENGTHS_FORMAT_VERSION,
    LengthFiles,
    Purpose,
    field_of_lengths,
    length_files,
    lengths_needed,
    record_key,
)
from jedipy.assembly.saber.nicas import StoredNicas
from jedipy.assimilation.variational.monitor import Monitor
from jedipy.config.covariance.bump import values_of
from jedipy.config.covariance.saber import CentralBlockSettings, Group
from jedipy.config.model import VerticalUnit
from jedipy.config.profile import FieldFileSettings
from jedipy.covariance.nicas.bump_shape import BumpSubgrid
from jedipy.covariance.nicas.stored import StoredCorrelation
from jedipy.covariance.nicas.vertical import COORDINATES_OF_BUMP, VerticalCoordinate
from jedipy.covariance.saber import BumpLengths
from jedipy.errors import InputError
from jedipy.fields.variables import Layout, refuse_interfaces
from jedipy.formats.covariance.bump_files import MISSING_VALUE, read_lengths
from jedipy.formats.mpas.state_writer import write_new_file
from jedipy.formats.storage.netcdf import open_netcdf
from jedipy.formats.storage.output import provenance
from jedipy.geometry.geometry import Geometry
from jedipy.geometry.profiles import by_level

log = logging.getLogger(__name__)

_UNITS = {"levels": "levels", "height": "m", "log pressure": "in ln p"}
# No vertical length is this many levels, and hardly any is fewer metres.
_LEAST_METRES = 300.0
_THINNEST_LEVEL = 40.0  # m
# The cost grows as the square of the ratio between the longest and the shortest length on a level.
_LENGTH_SPREAD = 3.0
# Lengths from a NICAS's weights are this near the true ones. If they vary by place, only some places are looked at.
_SAME_LENGTHS = 1.1
_SAME_LENGTHS_BY_PLACE = 1.5


@dataclass(frozen=True)
class BlockReader:
    """Reads the fields of SABER's blocks for the variables of `layout`. Every method is collective."""

    meshes: Meshes
    geometry: Geometry
    layout: Layout
    monitor: Monitor

    @classmethod
    def for_static(cls, meshes: Meshes, geometry: Geometry, control: Sequence[str], monitor: Monitor) -> BlockReader:
        layout = Layout.of(meshes.background.fields, control, geometry.level_count)
        refuse_interfaces(layout, "SABER's static blocks")
        return cls(meshes, geometry, layout, monitor)

    @classmethod
    def for_localization(
        cls, meshes: Meshes, geometry: Geometry, variables: Sequence[str], monitor: Monitor
    ) -> BlockReader:
        """BUMP's lengths and operators are for the levels. Each interface later takes those of its layer."""
        layout = Layout.of(meshes.background.fields, variables, geometry.level_count)
        return cls(meshes, geometry, replace(layout, interfaces=frozenset()), monitor)

    def warn(self, message: str) -> None:
        if self.geometry.comm.is_root:
            log.warning(message)

    def fields(self, path: str, names: Sequence[str]) -> dict[str, np.ndarray]:
        """(cell, level) or (cell, 1). A training's files are valid at any time."""
        return self.meshes.fields(FieldFileSettings(filename=path), self.geometry, names)

    def depth(self, group: Group) -> int:
        return max(map(self.layout.depth, group.variables))

    def correlation(
        self, block: CentralBlockSettings, group: Group, purpose: Purpose, nearby: Sequence[Path] = ()
    ) -> BumpLengths:
        """To be rebuilt on jedipy's lattice."""
        with group.bump.blame():
            files = self._files(group, purpose, nearby)
            at_top = self.surface_at_top(group, files)
            if files.nicas and not files.horizontal:
                found = self._nicas(block, group, files).correlation(at_top)
                source = f"the weights in {files.nicas}"
            else:
                found, source = self._from_lengths(block, group, files, at_top)
            if files.nicas and files.horizontal:
                found, source = self._confirmed(block, group, files, found, source)
        if found.missing:
            self.warn(
                f"{files.horizontal or files.nicas or files.vertical}: {group.name} has no lengths on "
                f"{_levels(found.missing)}. As in JEDI, it has no error of its own there, so only a balance can "
                "change it on those levels."
            )
        self.report(group, found, purpose, source)
        return replace(found, crossed=group.crossed)

    def stored_operator(self, block: CentralBlockSettings, group: Group) -> StoredCorrelation:
        with group.bump.blame():
            files = self._files(group, "cor", ())
            found = self._nicas(block, group, files).operator(self.surface_at_top(group, files))
        self.monitor.say(f"NICAS of {group.name}: the stored operator in {files.nicas}")
        return replace(found, crossed=group.crossed)

    def _files(self, group: Group, purpose: Purpose, nearby: Sequence[Path]) -> LengthFiles:
        with self.geometry.comm.together():
            return length_files(group.bump, purpose, self.meshes.background.date, nearby)

    def _nicas(self, block: CentralBlockSettings, group: Group, files: LengthFiles) -> StoredNicas:
        assert files.nicas is not None
        return StoredNicas(files.nicas, block, group, self.meshes.background_on(self.geometry), self.depth(group))

    def _from_lengths(
        self, block: CentralBlockSettings, group: Group, files: LengthFiles, at_top: bool
    ) -> tuple[BumpLengths, str]:
        """From the YAML or from fields of lengths, and in words from which."""
        bump = group.bump
        geometry = self.geometry
        needed = lengths_needed(group, self.layout)
        stored = {length: self._stored(files, length, group) for length in needed if files.of(length)}
        # BUMP leaves out a level if any of its cells lacks either length.
        lacking = np.zeros(self.depth(group), bool)
        for field in stored.values():
            lacking |= geometry.mean(np.isnan(field)) > 0
        if lacking.all():
            paths = " and ".join(dict.fromkeys(str(files.of(length)) for length in stored))
            raise InputError(f"{paths}: on every level, some lengths of {group.name} are missing.")
        stored = {length: np.where(lacking, 0, field) for length, field in stored.items()}
        if "rh" in stored:
            horizontal = self._usable(stored["rh"], str(files.horizontal), group)
        else:
            horizontal = by_level(geometry, _given(bump.horizontal_length, bump.nicas.horizontal, group))
        if self.depth(group) == 1:
            vertical = np.zeros(geometry.level_count)
            coordinate = COORDINATES_OF_BUMP["modellevel"]
        elif "rv" in stored:
            vertical, coordinate = self._vertical_from(stored["rv"], str(files.vertical), block.vertical_unit)
        else:
            vertical, coordinate = self._vertical_given(group, block.vertical_unit)
        subgrid = self._subgrid(group, files)
        missing = tuple(np.flatnonzero(lacking).tolist())
        own = "the keys 'horizontal length' and 'vertical length'" if bump.horizontal_length else "the YAML"
        sources = dict.fromkeys(files.of(length) or own for length in needed)
        found = BumpLengths(
            group.variables, horizontal, vertical, coordinate, group.duplicated, at_top, subgrid, missing
        )
        return found, " and ".join(sources) + ", found by name" * files.was_found

    def _subgrid(self, group: Group, files: LengthFiles) -> BumpSubgrid:
        key = record_key(group, self.layout)
        recorded = self._attribute(str(files.horizontal), f"subgrid_{key}") if files.is_record else None
        return BumpSubgrid(**json.loads(recorded)) if recorded else group.bump.nicas.subgrid(group.name)

    def _confirmed(
        self, block: CentralBlockSettings, group: Group, files: LengthFiles, found: BumpLengths, source: str
    ) -> tuple[BumpLengths, str]:
        """Files that were only found by name count if BUMP's operator, which is what JEDI applies, agrees with them."""
        try:
            nicas = self._nicas(block, group, files)
            made = nicas.correlation(found.surface_at_top, thorough=False)
        except InputError as error:
            self.warn(f"it cannot be told whether {files.horizontal} belongs to this NICAS: {error}")
            return found, source
        ratios = self._ratios(made, found)
        limit = _SAME_LENGTHS if nicas.is_uniform else _SAME_LENGTHS_BY_PLACE
        if made.missing == found.missing and all(1 / limit < ratio < limit for ratio in ratios):
            return replace(found, subgrid=made.subgrid), source
        self.warn(
            f"{files.nicas} was not made with the lengths of {group.name} in {source}: its own are "
            f"{' and '.join(f'{ratio:.2f}' for ratio in ratios)} times those, and it has none on "
            f"{_levels(made.missing)}. Its own are used, as in JEDI."
        )
        return nicas.correlation(found.surface_at_top), f"the weights in {files.nicas}"

    def _ratios(self, made: BumpLengths, found: BumpLengths) -> list[float]:
        """The typical ratio of their horizontal lengths, then of the vertical ones if the operator shows any."""
        levels = list(made.subgrid.levels)
        by_place = self.geometry.comm.any(len(found.horizontal) > 1)
        means = self.geometry.mean(found.horizontal) if by_place else found.horizontal[0]
        ratios = [float(np.median((made.horizontal[0] / means)[levels]))]
        if made.vertical.any():
            vertical = made.in_coordinate(found.coordinate, self.meshes.background_on(self.geometry)).vertical[levels]
            given = found.vertical[levels][vertical > 0]
            ratios.append(float(np.median(vertical[vertical > 0] / np.maximum(given, 1e-30))))
        return ratios

    def report(self, group: Group, found: BumpLengths, purpose: Purpose, source: str) -> None:
        comm = self.geometry.comm
        across = found.horizontal / 1000
        text = f"{_span(comm.min(float(across.min())), comm.max(float(across.max())))} km"
        if self.depth(group) > 1:
            vertical = np.delete(found.vertical, list(found.missing))
            text += f", vertical {_span(vertical.min(), vertical.max())} {_UNITS[found.coordinate]}"
        what = "Localization" if purpose == "loc" else "Correlation"
        self.monitor.say(f"{what} lengths of {group.name}: horizontal {text}, from {source}")

    def surface_at_top(self, group: Group, files: LengthFiles) -> bool:
        """Whether the group's surface fields sit on its highest level, and not on its lowest."""
        if not self.layout.surface & set(group.variables):
            return False
        if (at_top := group.bump.model.surface_at_top) is not None:
            return at_top
        if files.is_record:
            return self._attribute(str(files.horizontal), "level_for_2d_variables") == "first"
        if group.crossed or (group.duplicated and self.depth(group) > 1):
            self.warn(
                "'model > level for 2d variables' is not given, so as in JEDI surface fields sit on the model's top "
                "level ('first'), apart from the air above the ground. For the lowest level, write 'last'."
            )
        return True

    def _attribute(self, path: str, name: str) -> str | None:
        with open_netcdf(path, self.geometry.comm) as file:
            return file.attribute(name)

    def _stored(self, files: LengthFiles, length: str, group: Group) -> np.ndarray:
        """(cell, level), NaN on the levels where BUMP found no length."""
        geometry = self.geometry
        path = str(files.of(length))
        with open_netcdf(path, geometry.comm) as file:
            name = field_of_lengths(file, files, length, group, self.layout)
        source = self.meshes.holding(path, geometry)
        lengths = read_lengths(path, source, name)
        lacking = source.mean(np.isnan(lengths)) > 0
        if source is not geometry:
            lengths = self.meshes.change(source, geometry).field(np.nan_to_num(lengths)).astype(float)
        return np.where(lacking, np.nan, lengths)[:, : self.depth(group)]

    def _usable(self, lengths: np.ndarray, path: str, group: Group) -> np.ndarray:
        """Without gaps, and without an axis of cells if they do not vary along it."""
        geometry = self.geometry
        comm = self.geometry.comm
        finest = comm.min(float(geometry.edges.cell_distance.min()))
        longest = comm.max(float(lengths.max()))
        if longest < finest / 10:
            raise InputError(
                f"{path}: the horizontal lengths of {group.name} reach only {longest:g}. They must be in metres, "
                f"and the closest cells are {finest:.0f} m apart."
            )
        # BUMP finds no length where a field never varies, as clouds do not in the stratosphere.
        known = lengths > 0
        logs = np.log(np.maximum(lengths, finest))
        share = geometry.mean(known)
        levels = np.flatnonzero(share)
        means = geometry.mean(logs * known)[levels] / share[levels]
        typical = np.interp(np.arange(len(share)), levels, means)
        logs = np.where(known, logs, typical)
        limit = np.log(_LENGTH_SPREAD)
        if outside := geometry.mean((np.abs(logs - typical) > limit).mean(axis=1)):
            self.warn(
                f"{path}: {100 * outside:.2g} % of the horizontal lengths of {group.name} are over {_LENGTH_SPREAD:g} "
                "times longer or shorter than is typical of their level, and are held to that."
            )
        uniform = not comm.any((np.abs(logs - typical) > 1e-5).any())
        return np.exp(typical[None] if uniform else logs.clip(typical - limit, typical + limit))

    def _vertical_from(
        self, stored: np.ndarray, path: str, unit: VerticalUnit | None
    ) -> tuple[np.ndarray, VerticalCoordinate]:
        """The mean on each level. Only jedipy's files say in which unit they are."""
        geometry = self.geometry
        lengths = geometry.mean(stored.clip(0)) / np.maximum(geometry.mean(stored > 0), 1e-30)
        typical = np.median(lengths[lengths > 0]) if lengths.any() else None
        written = self._attribute(path, "bump_vunit")
        coordinate = COORDINATES_OF_BUMP.get(str(written)) or COORDINATES_OF_BUMP[unit or "modellevel"]
        if written is None and typical is not None:
            if typical >= _LEAST_METRES and coordinate != "height":
                if unit:
                    self.warn(
                        f"{path}: vertical lengths near {typical:.0f} cannot be '{unit}'. They are taken as metres."
                    )
                coordinate = "height"
            elif typical < _THINNEST_LEVEL and coordinate == "height":
                raise InputError(
                    f"{path}: vertical lengths near {typical:.3g} cannot be metres, as 'bump vunit: {unit}' says. "
                    "Give the geometry the 'bump vunit' of the training."
                )
            elif typical < 2 and unit is None:
                self.warn(
                    f"{path}: vertical lengths near {typical:.3g} are taken as levels. If they are in ln p, "
                    "add 'bump vunit: logp' to the geometry."
                )
        if coordinate == "height":
            lengths = np.where(lengths < _THINNEST_LEVEL, 0, lengths)
        return np.broadcast_to(lengths, geometry.level_count), coordinate

    def _vertical_given(self, group: Group, unit: VerticalUnit | None) -> tuple[np.ndarray, VerticalCoordinate]:
        bump = group.bump
        geometry = self.geometry
        explicit = bump.nicas.vertical if bump.nicas.explicit_length_scales else ()
        values = by_level(geometry, _given(bump.vertical_length, explicit, group))[0]
        coordinate = "height" if bump.vertical_length else COORDINATES_OF_BUMP[unit or "modellevel"]
        if coordinate == "height" and ((values > 0) & (values < _THINNEST_LEVEL)).any():
            raise InputError(
                f"a vertical length of {values[values > 0].min():g} is thinner than any level. "
                f"With 'bump vunit: {unit}' it is in metres."
            )
        if coordinate != "height" and values.max() >= _LEAST_METRES:
            self.warn(
                f"the vertical length of {group.name} is {values.max():g} {_UNITS[coordinate]}, which ties all levels "
                "together. For metres, add 'bump vunit: height' to the geometry."
            )
        return np.broadcast_to(values, geometry.level_count), coordinate

    def write_record(self, path: str, found: Sequence[tuple[Group, BumpLengths]], unit: VerticalUnit) -> None:
        """The correlations must be in that `unit`."""
        fields = {}
        subgrids = {}
        for group, correlation in found:
            if f"rh_{(key := record_key(group, self.layout))}" in fields:
                raise InputError(f"two grids with one prefix have a group '{key}'. Give one of them an 'alias'.")
            for length, values in self.as_stored(correlation, self.depth(group)).items():
                fields[f"{length}_{key}"] = self.on_cells(values, self.depth(group))
            subgrids[f"subgrid_{key}"] = json.dumps(asdict(correlation.subgrid))
        level = "first" if any(each.surface_at_top and self.depth(group) > 1 for group, each in found) else "last"
        attributes = provenance("lengths", LENGTHS_FORMAT_VERSION) | {
            "bump_vunit": unit,
            "level_for_2d_variables": level,
            **subgrids,
        }
        write_new_file(path, self.geometry, fields, None, attributes)

    def as_stored(self, correlation: BumpLengths, depth: int) -> dict[str, np.ndarray]:
        """`rh` and `rv`, (1 or cell, level), with BUMP's missing value on the levels that have none."""
        lacking = np.isin(np.arange(depth), correlation.missing)
        lengths = {"rh": correlation.horizontal, "rv": correlation.vertical[None]}
        return {name: np.where(lacking, MISSING_VALUE, values[:, :depth]) for name, values in lengths.items()}

    def on_cells(self, values: np.ndarray, depth: int, surface_at_top: bool = False) -> np.ndarray:
        """From (1 or cell, 1 or level), a field as MPAS stores it."""
        shape = (self.geometry.cell_count, self.geometry.level_count)
        field = np.broadcast_to(values.astype(self.geometry.dtype), shape)
        return field if depth > 1 else field[:, -1 if surface_at_top else 0]


def _given(own: object, entries: tuple, group: Group) -> Sequence[float]:
    return own if isinstance(own, tuple) else values_of(entries, group.name) or (0.0,)


def _levels(levels: Sequence[int]) -> str:
    """In words, counted from 1 at the ground."""
    if not levels:
        return "no level"
    runs = np.split(np.add(levels, 1), np.flatnonzero(np.diff(levels) > 1) + 1)
    listed = ", ".join(" to ".join(dict.fromkeys(map(str, run[[0, -1]]))) for run in runs)
    return f"level{'s' * (len(levels) > 1)} {listed}"


def _span(least: float, most: float) -> str:
    return " to ".join(dict.fromkeys(f"{float(f'{value:.3g}'):g}" for value in (least, most)))
