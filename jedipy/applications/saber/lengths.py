"""The lengths of a NICAS block on one mesh, from the YAML or from files, and the record that a calibration keeps."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from jedipy.applications.meshes import Meshes
from jedipy.applications.saber.files import (
    LENGTHS_FORMAT_VERSION,
    LengthFiles,
    Purpose,
    field_of_lengths,
    length_files,
    lengths_needed,
    record_key,
)
from jedipy.assimilation.monitor import Monitor
from jedipy.config.bump import values_of
from jedipy.config.model import VerticalUnit
from jedipy.config.profile import FieldFileSettings, by_level
from jedipy.config.saber import CentralBlockSettings, Group
from jedipy.covariance.saber import Correlation
from jedipy.covariance.vertical import VerticalCoordinate
from jedipy.errors import InputError
from jedipy.fields.variables import Layout
from jedipy.formats.netcdf import open_netcdf
from jedipy.formats.output import provenance
from jedipy.formats.state_writer import write_new_file
from jedipy.geometry.geometry import Geometry

log = logging.getLogger(__name__)

COORDINATES: dict[str, VerticalCoordinate] = {
    "modellevel": "levels",
    **dict.fromkeys(("height", "avgheight"), "height"),
    **dict.fromkeys(("scaleheight", "logp"), "log pressure"),
}
_UNITS = {"levels": "levels", "height": "m", "log pressure": "in ln p"}
# No vertical length is this many levels, and hardly any is fewer metres.
_LEAST_METRES = 300.0
_THINNEST_LEVEL = 40.0  # m
# The cost grows as the square of the ratio between the longest and the shortest length on a level.
_LENGTH_SPREAD = 3.0


@dataclass(frozen=True)
class BlockReader:
    """Reads the fields of SABER's blocks for the variables of `layout`. Every method is collective."""

    meshes: Meshes
    geometry: Geometry
    layout: Layout
    monitor: Monitor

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
    ) -> Correlation:
        bump, geometry = group.bump, self.geometry
        with bump.blame():
            with geometry.comm.together():
                files = length_files(bump, purpose, self.meshes.background.date, nearby)
            own = "the keys 'horizontal length' and 'vertical length'" if bump.horizontal_length else "the YAML"
            if files.horizontal:
                horizontal = self._usable(self._stored(files, "rh", group), files.horizontal, group)
            else:
                horizontal = by_level(geometry, _given(bump.horizontal_length, bump.nicas.horizontal, group))
            if self.depth(group) == 1:
                vertical, coordinate = np.zeros(geometry.level_count), COORDINATES["modellevel"]
            elif files.vertical:
                vertical, coordinate = self._vertical_from(files, group, block._vertical_unit)
            else:
                vertical, coordinate = self._vertical_given(group, block._vertical_unit)
            at_top = self.surface_at_top(group, files)
        found = Correlation(group.variables, horizontal, vertical, coordinate, group.duplicated, at_top)
        sources = dict.fromkeys(files.of(length) or own for length in lengths_needed(group, self.layout))
        self.report(group, found, purpose, " and ".join(sources) + ", found by name" * files.was_found)
        return found

    def report(self, group: Group, found: Correlation, purpose: Purpose, source: str) -> None:
        comm, across = self.geometry.comm, found.horizontal / 1000
        text = f"{_span(comm.min(float(across.min())), comm.max(float(across.max())))} km"
        if self.depth(group) > 1:
            text += f", vertical {_span(found.vertical.min(), found.vertical.max())} {_UNITS[found.coordinate]}"
        what = "Localization" if purpose == "loc" else "Correlation"
        self.monitor.say(f"{what} lengths of {group.name}: horizontal {text}, from {source}")

    def surface_at_top(self, group: Group, files: LengthFiles) -> bool:
        if not group.duplicated or self.depth(group) == 1 or not self.layout.surface & set(group.variables):
            return False
        if (at_top := group.bump.model.surface_at_top) is not None:
            return at_top
        if files.is_record:
            return self._attribute(str(files.horizontal), "level_for_2d_variables") == "first"
        self.warn(
            "'model > level for 2d variables' is not given, so surface fields sit at the lowest level ('last'). "
            "Before 2025, JEDI put them at the top ('first')."
        )
        return False

    def _attribute(self, path: str, name: str) -> str | None:
        with open_netcdf(path, self.geometry.comm) as file:
            return file.attribute(name)

    def _stored(self, files: LengthFiles, length: str, group: Group) -> np.ndarray:
        with open_netcdf(path := str(files.of(length)), self.geometry.comm) as file:
            name = field_of_lengths(file, files, length, group, self.layout)
        return self.fields(path, [name])[name][:, : self.depth(group)].astype(float)

    def _usable(self, lengths: np.ndarray, path: str, group: Group) -> np.ndarray:
        """Without gaps, and without an axis of cells if they do not vary along it."""
        geometry, comm = self.geometry, self.geometry.comm
        finest, longest = comm.min(float(geometry.edges.cell_distance.min())), comm.max(float(lengths.max()))
        if longest < finest / 10:
            raise InputError(
                f"{path}: the horizontal lengths of {group.name} reach only {longest:g}. They must be in metres, "
                f"and the closest cells are {finest:.0f} m apart."
            )
        # BUMP finds no length where a field never varies, as clouds do not in the stratosphere.
        known, logs = lengths > 0, np.log(np.maximum(lengths, finest))
        share = geometry.mean(known)
        levels = np.flatnonzero(share)
        means = geometry.mean(logs * known)[levels] / share[levels]
        typical = np.interp(np.arange(len(share)), levels, means)
        logs, limit = np.where(known, logs, typical), np.log(_LENGTH_SPREAD)
        if outside := geometry.mean((np.abs(logs - typical) > limit).mean(axis=1)):
            self.warn(
                f"{path}: {100 * outside:.2g} % of the horizontal lengths of {group.name} are over {_LENGTH_SPREAD:g} "
                "times longer or shorter than is typical of their level, and are held to that."
            )
        uniform = not comm.any((np.abs(logs - typical) > 1e-5).any())
        return np.exp(typical[None] if uniform else logs.clip(typical - limit, typical + limit))

    def _vertical_from(
        self, files: LengthFiles, group: Group, unit: VerticalUnit | None
    ) -> tuple[np.ndarray, VerticalCoordinate]:
        """The mean on each level. Only jedipy's files say in which unit they are."""
        path, geometry, stored = str(files.vertical), self.geometry, self._stored(files, "rv", group)
        lengths = geometry.mean(stored.clip(0)) / np.maximum(geometry.mean(stored > 0), 1e-30)
        typical = np.median(lengths[lengths > 0]) if lengths.any() else None
        written = self._attribute(path, "bump_vunit")
        coordinate = COORDINATES.get(str(written)) or COORDINATES[unit or "modellevel"]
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
        bump, geometry = group.bump, self.geometry
        explicit = bump.nicas.vertical if bump.nicas.explicit_length_scales else ()
        values = by_level(geometry, _given(bump.vertical_length, explicit, group))[0]
        coordinate = "height" if bump.vertical_length else COORDINATES[unit or "modellevel"]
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

    def write_record(self, path: str, found: Sequence[tuple[Group, Correlation]], unit: VerticalUnit) -> None:
        """The correlations must be in that `unit`."""
        fields = {}
        for group, correlation in found:
            if f"rh_{(key := record_key(group, self.layout))}" in fields:
                raise InputError(f"two grids with one prefix have a group '{key}'. Give one of them an 'alias'.")
            fields[f"rh_{key}"] = self.on_cells(correlation.horizontal, self.depth(group))
            fields[f"rv_{key}"] = self.on_cells(correlation.vertical[None], self.depth(group))
        level = "first" if any(correlation.surface_at_top for _, correlation in found) else "last"
        attributes = provenance("lengths", LENGTHS_FORMAT_VERSION) | {
            "bump_vunit": unit,
            "level_for_2d_variables": level,
        }
        write_new_file(path, self.geometry, fields, None, attributes)

    def on_cells(self, values: np.ndarray, depth: int, surface_at_top: bool = False) -> np.ndarray:
        """From (1 or cell, 1 or level), a field as MPAS stores it."""
        shape = (self.geometry.cell_count, self.geometry.level_count)
        field = np.broadcast_to(values.astype(self.geometry.dtype), shape)
        return field if depth > 1 else field[:, -1 if surface_at_top else 0]


def _given(own: object, entries: tuple, group: Group) -> Sequence[float]:
    return own if isinstance(own, tuple) else values_of(entries, group.name) or (0.0,)


def _span(least: float, most: float) -> str:
    return " to ".join(dict.fromkeys(f"{float(f'{value:.3g}'):g}" for value in (least, most)))
