"""What a group of BUMP's NICAS files needs of a mesh, for a run and for its check. Nothing here communicates."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np

from jedipy.config.covariance.saber import CentralBlockSettings, Group
from jedipy.config.parsing.values import expand_date
from jedipy.errors import InputError
from jedipy.formats.covariance.nicas_files import LocalComponent, NicasComponent, NicasFiles
from jedipy.formats.mpas.mesh_reader import read_partition
from jedipy.formats.mpas.namelist import Namelist


@dataclass(frozen=True)
class NicasNeeds:
    """The `components` of one `group` in the `files`, held against the mesh in the file `mesh_name`."""

    files: NicasFiles
    components: Sequence[NicasComponent]
    block: CentralBlockSettings
    group: Group
    date: datetime | None
    mesh_name: str
    cells: int

    def check_levels(self, levels: int, depth: int) -> None:
        """The mesh has so many `levels`, and the group's variables the `depth`."""
        if not self.components:
            raise InputError(f"{self.files} has no level with lengths for '{self.group.name}'.")
        if (stored := len(self.components[0].has_lengths)) not in (depth, levels):
            raise InputError(f"{self.files} has {stored} levels, but the mesh in {self.mesh_name} has {levels}.")

    def check_can_be_rebuilt(self) -> None:
        if len(self.components) > 1:
            raise InputError(
                f"{self.files} is a sum of {len(self.components)} correlations, and jedipy rebuilds only a single "
                "one. To apply the files themselves, add 'stored operator: true' under 'read'."
            )

    def check_can_be_applied(self) -> None:
        """As far as sizes tell."""
        if not self.files.is_global:
            if next(self.partitions(), None) is None:
                raise self.cannot_be_applied()
        elif (kind := self.group.bump.nicas.interpolation_of(self.group.name)) not in (None, "c0"):
            raise InputError(
                f"of a global NICAS file, only the interpolation 'c0' is supported, not '{kind}'. Read the local files."
            )

    def cannot_be_applied(self) -> InputError:
        return InputError(f"the stored operator in {self.files} cannot be applied. {self.why_cells_are_unknown()}")

    @property
    def is_of_other_size(self) -> bool:
        """Whether local files were made for another number of cells. A global file serves any mesh."""
        return not self.files.is_global and sum(self._cell_counts) != self.cells

    def partitions(self) -> Iterator[np.ndarray]:
        """Those at hand that give each rank of BUMP as many cells as its local file has: (cell,) the rank of each."""
        for ranks in () if self.is_of_other_size else self._partitions_at_hand():
            if len(ranks) == self.cells and ranks.min() == 0 and np.bincount(ranks).tolist() == self._cell_counts:
                yield ranks

    def why_cells_are_unknown(self) -> str:
        count = len(self.files.paths)
        if self.is_of_other_size:
            return f"It has {sum(self._cell_counts)} cells, but the mesh in {self.mesh_name} has {self.cells}."
        if count == 1:
            return f"Its cells are not those of the mesh in {self.mesh_name}, or are in another order."
        return (
            f"Its cells are listed in the graph.info.part.{count} of its calibration, and no such file at hand fits "
            f"it and the mesh in {self.mesh_name}. Name that file under 'read', as 'partition file'."
        )

    @property
    def _cell_counts(self) -> list[int]:
        first = self.components[0]
        assert isinstance(first, LocalComponent)
        return first.cell_counts

    def _partitions_at_hand(self) -> Iterator[np.ndarray]:
        count = len(self.files.paths)
        if count == 1:
            yield np.zeros(self.cells, int)
        elif named := self.block.bump.partition_file:
            yield read_partition(expand_date(named, self.date))
        else:
            namelists = (Namelist(Path(expand_date(name, self.date))).values() for name in self.block.namelists)
            paths = [Path(f"{values.get('config_block_decomp_file_prefix', '')}{count}") for values in namelists]
            for folder in (self.files.paths[0].parent, Path(self.mesh_name).parent, Path()):
                paths += sorted(folder.glob(f"*.part.{count}"))
            for path in filter(Path.is_file, paths):
                with suppress(InputError):  # a guess need not be a partition at all
                    yield read_partition(path)
