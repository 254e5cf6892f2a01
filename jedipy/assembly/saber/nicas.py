"""One group of BUMP's NICAS files, on a mesh: its lengths, or the operator itself."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from jedipy.assembly.saber.files import group_in_nicas
from jedipy.assembly.saber.nicas_needs import NicasNeeds
from jedipy.config.covariance.saber import CentralBlockSettings, Group
from jedipy.covariance.nicas.bump_shape import BumpSubgrid, InterpolationType
from jedipy.covariance.nicas.stored import NicasMatrices, StoredCorrelation
from jedipy.covariance.nicas.vertical import (
    COORDINATES_OF_BUMP,
    VerticalCoordinate,
    level_interpolation,
    level_positions,
)
from jedipy.covariance.saber import BumpLengths
from jedipy.errors import InputError
from jedipy.fields.state import State
from jedipy.fields.variables import PRESSURE
from jedipy.formats.covariance.nicas_files import GlobalComponent, LocalComponent, NicasComponent, NicasFiles
from jedipy.formats.covariance.nicas_matrices import global_matrices, local_matrices
from jedipy.training import nicas_lengths as fit

log = logging.getLogger(__name__)

# Lengths that are the same everywhere show in a few of the files, if each level has this many nodes in them.
_FILES_TO_SAMPLE = 3
_NODES_TO_SAMPLE = 50


class StoredNicas:
    """`depth` is the number of levels of the group's variables. Every method is collective."""

    def __init__(
        self, files: NicasFiles, block: CentralBlockSettings, group: Group, background: State, depth: int
    ) -> None:
        self.files = files
        self._block = block
        self._group = group
        self._depth = depth
        self._background = background
        self._geometry = background.geometry
        self._comm = comm = self._geometry.comm
        with comm.together():
            components = files.components(group_in_nicas(files, group)) if comm.is_root else []
        self._components: list[NicasComponent] = comm.broadcast(components)
        geometry = self._geometry
        self._needs = NicasNeeds(
            files, self._components, block, group, background.date, geometry.name, geometry.cells.total
        )
        self._needs.check_levels(geometry.level_count, depth)
        self._first = self._components[0]

    def operator(self, surface_at_top: bool) -> StoredCorrelation:
        with self._comm.together():
            if self._comm.is_root:
                self._needs.check_can_be_applied()
        matrices = [self._matrices(component) for component in self._components]
        at_top = self._surface_level(surface_at_top) > 0
        return StoredCorrelation(self._group.variables, matrices, self._group.duplicated, at_top)

    def correlation(self, surface_at_top: bool, thorough: bool = True) -> BumpLengths:
        """With the lengths that it was made with. Unless `thorough`, those that vary by place are from a sample."""
        self._needs.check_can_be_rebuilt()
        if self._needs.is_of_other_size:
            self._doubt_the_area(thorough)
        component = self._first
        geometry = self._geometry
        reaches, interpolation = self._sample
        if thorough and not self.is_uniform:
            reaches, interpolation = self._measure(range(len(self.files.paths)))
        by_place = thorough and not self.is_uniform
        if by_place and not any(np.isfinite(reach.lengths).any() for reach in reaches):
            cause = self._needs.why_cells_are_unknown()
            self._warn(f"the lengths in {self.files} vary from place to place, but each level gets one. {cause}")
            by_place = False
        nodes = np.bincount(component.sublevel_of)
        area = self._comm.sum(float(geometry.cells.area.sum()))
        horizontal = fit.horizontal_lengths(reaches, nodes, area, geometry.points if by_place else None)
        # To the kilometre, so that levels which share their length share their kernel too.
        horizontal = horizontal if by_place else horizontal.round(-3).clip(1e3)
        vertical, coordinate = self._vertical_lengths(reaches)
        to_levels = level_interpolation(component.levels, np.arange(len(component.has_lengths)))
        levels = tuple(component.levels.tolist())
        missing = tuple(np.flatnonzero(~component.has_lengths).tolist())
        if self._depth == 1:
            to_levels = to_levels[[self._surface_level(surface_at_top)]]
            levels = (0,)
            missing = ()
            nodes = (to_levels @ nodes).round().astype(int)
        return BumpLengths(
            self._group.variables,
            horizontal @ to_levels.T,
            np.broadcast_to(to_levels @ vertical, geometry.level_count),
            coordinate,
            self._group.duplicated,
            surface_at_top,
            BumpSubgrid(interpolation=interpolation, levels=levels, nodes=tuple(nodes.tolist())),
            missing,
        )

    @property
    def is_uniform(self) -> bool:
        """Whether each level has one horizontal length."""
        return all(reach.is_uniform for reach in self._sample[0])

    def _warn(self, message: str) -> None:
        if self._comm.is_root:
            log.warning(message)

    def _doubt_the_area(self, warns: bool) -> None:
        """Without the places of their cells, local files give lengths only as shares of the area that they cover."""
        text = f"{self.files} is for another mesh. {self._needs.why_cells_are_unknown()}"
        if self._geometry.is_regional:
            raise InputError(
                f"{text} So its lengths cannot be told.\n"
                "Read a NICAS that was made on this mesh, or a global NICAS file, or name the files of its lengths."
            )
        if warns:
            self._warn(f"{text} The lengths found in it are right only if that mesh is global too.")

    def _surface_level(self, at_top: bool) -> int:
        """A surface field alone may have lengths only on the level where its calibration put it."""
        has_lengths = self._first.has_lengths
        if self._depth == 1 and has_lengths[0] != has_lengths[-1]:
            at_top = bool(has_lengths[-1])
        return len(has_lengths) - 1 if at_top else 0

    def _matrices(self, component: NicasComponent) -> NicasMatrices:
        if isinstance(component, LocalComponent):
            if (partition := self._partition) is None:
                raise self._needs.cannot_be_applied()
            with self._comm.together():
                return local_matrices(component, self._geometry, partition)
        assert isinstance(component, GlobalComponent)
        if self._group.bump.nicas.interpolation_of(self._group.name) is None:
            self._warn(
                f"{self.files} does not say how it is interpolated, so 'c0' is taken. If its calibration had that, "
                "say so under 'nicas > interpolation type'. Otherwise read the local files."
            )
        positions = self._positions_of_calibration()
        with self._comm.together():
            return global_matrices(component, self._geometry, positions)

    def _positions_of_calibration(self) -> np.ndarray:
        """(1 or cell, level). Without a `bump vunit`, the weights of the convolution show the coordinate."""
        unit = self._block.vertical_unit
        if unit == "height":
            return self._geometry.height
        coordinate = COORDINATES_OF_BUMP[unit] if unit else self._vertical_lengths(self._sample[0])[1]
        return level_positions(self._geometry, coordinate, self._background)[None]

    def _vertical_lengths(self, reaches: Sequence[fit.Reach]) -> tuple[np.ndarray, VerticalCoordinate]:
        coordinates: list[VerticalCoordinate] = ["height", "levels"]
        coordinates += ["log pressure"] if PRESSURE in self._background else []
        levels = self._first.levels
        positions = {each: level_positions(self._geometry, each, self._background)[levels] for each in coordinates}
        return fit.vertical_lengths(reaches, np.bincount(self._first.sublevel_of), positions)

    @cached_property
    def _sample(self) -> tuple[list[fit.Reach], InterpolationType]:
        component = self._first
        count = len(self.files.paths)
        pieces = np.unique(np.linspace(0, count - 1, _FILES_TO_SAMPLE).astype(int)).tolist()
        piece_of = np.repeat(np.arange(count), np.diff(component.starts))
        sampled = np.bincount(component.sublevel_of[np.isin(piece_of, pieces)], minlength=len(component.levels))
        return self._measure(pieces if sampled.min() >= _NODES_TO_SAMPLE else range(count))

    def _measure(self, pieces: Sequence[int]) -> tuple[list[fit.Reach], InterpolationType]:
        """The ranks share the files."""
        component = self._first
        comm = self._comm
        mine = pieces[comm.rank :: comm.size]
        if isinstance(component, LocalComponent):
            points, interpolation = self._local_nodes(component, mine)
        else:
            assert isinstance(component, GlobalComponent)
            points = component.points
            interpolation = self._group.bump.nicas.subgrid(self._group.name).interpolation
        with comm.together():
            reaches = {
                piece: fit.measure_reach(
                    component.convolution(piece), component.starts[piece], component.sublevel_of, points
                )
                for piece in mine
            }
        everyones = {piece: reach for part in comm.allgather(reaches) for piece, reach in part.items()}
        return [everyones[piece] for piece in pieces], interpolation

    def _local_nodes(self, component: LocalComponent, pieces: Sequence[int]) -> tuple[np.ndarray, InterpolationType]:
        """Where the nodes of all ranks' `pieces` lie, NaN for the rest, and how they are interpolated."""
        partition = self._partition
        cells = self._cell_points
        points = np.zeros((component.starts[-1], 3))
        kinds = set()
        with self._comm.together():
            for piece in pieces:
                matrices = component.interpolation(piece)
                kinds.add(fit.interpolation_type(matrices))
                if partition is not None:
                    own = slice(component.starts[piece], component.starts[piece + 1])
                    points[own] = np.nan_to_num(fit.node_points(matrices, cells[partition == piece])[own])
        points = self._comm.sum(points)
        kinds = set().union(*self._comm.allgather(kinds))
        points[~points.any(axis=1)] = np.nan
        return points, "c1" if "c1" in kinds else "si" if "si" in kinds else "c0"

    @cached_property
    def _cell_points(self) -> np.ndarray:
        """(cell of the mesh file, 3)."""
        geometry = self._geometry
        points = np.zeros((geometry.cells.total, 3))
        points[geometry.cell_ids] = geometry.points
        return self._comm.sum(points)

    @cached_property
    def _partition(self) -> np.ndarray | None:
        """(cell of the mesh file,) the rank of BUMP that had each. None if no partition at hand fits the files."""
        component = self._first
        cells = self._cell_points
        found = None
        assert isinstance(component, LocalComponent)
        area = self._comm.sum(float(self._geometry.cells.area.sum()))
        with self._comm.together():
            if self._comm.is_root and not self._needs.is_of_other_size:
                nodes = np.bincount(component.sublevel_of)
                piece = int(np.argmax(component.cell_counts))
                spacing = (area / nodes.max()) ** 0.5
                interpolation = component.interpolation(piece)[nodes.argmax()]
                for ranks in self._needs.partitions():
                    if fit.are_its_cells(interpolation, cells[ranks == piece], spacing):
                        found = ranks
                        break
        return self._comm.broadcast(found)
