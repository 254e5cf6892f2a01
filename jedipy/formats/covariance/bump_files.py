"""What BUMP's files have in common: the names of each rank's, and the missing value."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from jedipy.errors import InputError
from jedipy.fields.units import LENGTH
from jedipy.formats.mpas.file import FileOrder, MpasFile
from jedipy.formats.storage.declared import attribute_text, decode
from jedipy.formats.storage.netcdf import open_netcdf
from jedipy.formats.storage.output import FileName
from jedipy.geometry.geometry import Geometry

#: OOPS's missing value, as BUMP writes it. Any number beyond `MISSING_ABOVE` in size counts as that.
MISSING_VALUE = -3.3347670579048116e38
MISSING_ABOVE = 1e30


def file_of_rank(stem: Path, ranks: int, rank: int) -> Path:
    """`rank` counts from 1."""
    return Path(f"{stem}_local_{ranks:06d}-{rank:06d}.nc")


def rank_counts(stem: Path) -> list[int]:
    """The numbers of ranks for which there is at least one file, fewest first."""
    pattern = re.compile(re.escape(stem.name) + r"_local_(\d{6})-\d{6}\.nc")
    matches = (pattern.fullmatch(path.name) for path in stem.parent.glob("*.nc"))
    return sorted({int(match[1]) for match in matches if match} - {0})


def read_lengths(path: FileName, geometry: Geometry, name: str) -> np.ndarray:
    """A field of an MPAS file, (cell, level) or (cell, 1), with NaN where BUMP found no length. Collective."""
    with open_netcdf(path, geometry.comm) as file:
        record = MpasFile(file, geometry, None).record
        variable = file.dataset[name]
        variable.set_auto_scale(False)
        attributes = vars(variable)
        # JEDI writes the unit of the field whose lengths they are, which says nothing about them.
        measure = LENGTH if LENGTH.knows(attribute_text(attributes.get("units", ""))) else None
        axes = tuple(axis for axis in variable.dimensions if axis != "Time")
        if axes not in (("nCells",), ("nCells", "nVertLevels")):
            raise InputError(f"{name} in {path} must be on nCells, or on nCells and nVertLevels.")
        blocks, gather = FileOrder(geometry).cells
        rows = (record, blocks.mine) if "Time" in variable.dimensions else blocks.mine
        with geometry.comm.together():
            try:
                stored = np.asarray(variable[rows])
            except (OSError, RuntimeError, ValueError) as error:
                raise InputError(f"{path} is damaged: {name} cannot be read ({error}).") from error
            if stored.dtype.kind not in "fiu":
                raise InputError(f"{path}: {name} does not hold numbers.")
            block = decode(stored, attributes, f"{path}: {name}", measure).astype(float)
    lengths = gather.fetch(block).reshape(geometry.cell_count, -1)
    return np.where(np.abs(lengths) < MISSING_ABOVE, lengths, np.nan)
