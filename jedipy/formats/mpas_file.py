"""One time of an MPAS file, seen from one rank."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from functools import cached_property

import numpy as np

from jedipy.errors import InputError, suggest
from jedipy.fields.dates import as_utc, iso
from jedipy.fields.variables import EDGE_WIND, NOT_ANALYSED, STANDARD_VARIABLES, SURFACE_VARIABLES, UNITS
from jedipy.formats.mesh_reader import has_geopotential_levels
from jedipy.formats.mpas_header import MeshSize
from jedipy.formats.netcdf import NetcdfFile, open_netcdf
from jedipy.formats.output import FileName
from jedipy.geometry.geometry import Geometry
from jedipy.parallel.exchange import Blocks, Gather

XTIME_FORMAT = "%Y-%m-%d_%H:%M:%S"
_SAME_PLACE = 1e-5  # radians: above single-precision rounding, below any mesh spacing


class FileOrder:
    """Between the rows that a rank holds and the file's order, in which each rank handles one block."""

    def __init__(self, geometry: Geometry) -> None:
        self._geometry = geometry

    @cached_property
    def cells(self) -> tuple[Blocks, Gather]:
        blocks = Blocks(self._geometry.comm, self._geometry.cells.total)
        return blocks, blocks.gather(self._geometry.cell_ids)

    @cached_property
    def edges(self) -> tuple[Blocks, Gather]:
        blocks = Blocks(self._geometry.comm, self._geometry.edges.total)
        return blocks, blocks.gather(self._geometry.edges.ids)

    def of(self, variable: str) -> tuple[Blocks, Gather]:
        return self.edges if variable == EDGE_WIND else self.cells


class MpasFile:
    """Fields of a file that has been checked against the geometry. Reading is collective."""

    def __init__(self, file: NetcdfFile, geometry: Geometry, date: datetime | None) -> None:
        self.name, self.geometry, self._file = file.name, geometry, file
        self._order = FileOrder(geometry)
        self._check_mesh()
        self.record, self.date = find_record(file, date and as_utc(date))
        self.has_geopotential_levels = has_geopotential_levels(file)

    def __contains__(self, variable: str) -> bool:
        return variable in self._file

    def fields(self) -> list[str]:
        """The variables on the cells that depend on time."""
        return [
            name for name, item in self._file.dataset.variables.items() if item.dimensions[:2] == ("Time", "nCells")
        ]

    def units(self, variable: str) -> str:
        return str(getattr(self._file.dataset.variables.get(variable), "units", "unknown"))

    def read(self, variable: str) -> np.ndarray:
        """This rank's rows, in the geometry's precision or the file's, whichever is higher."""
        if variable not in self:
            hint = suggest(variable, [*STANDARD_VARIABLES, *self._file.dataset.variables], or_list=False)
            raise InputError(f"{self.name} has no variable '{variable}'. {hint}".rstrip())
        expected = ["nEdges" if variable == EDGE_WIND else "nCells"]
        expected += [] if variable in SURFACE_VARIABLES else ["nVertLevels"]
        found = [name for name in self._file.dataset[variable].dimensions if name != "Time"]
        further = variable not in NOT_ANALYSED and variable not in UNITS  # it may well have no levels
        if found != expected and not (further and found == ["nCells"]):
            raise InputError(f"{self.name}: {variable} is on ({', '.join(found)}), not ({', '.join(expected)}).")
        values = self._rows(variable, self.record)
        return values.astype(np.result_type(values.dtype, self.geometry.dtype), copy=False)

    def _rows(self, variable: str, record: int) -> np.ndarray:
        blocks, gather = self._order.of(variable)
        with self.geometry.comm.together():
            block = self._file.rows(variable, blocks.mine, record)
        return gather.fetch(block)

    def _check_mesh(self) -> None:
        file, geometry = self._file, self.geometry
        MeshSize(geometry.name, geometry.cells.total, geometry.edges.total, geometry.level_count).check(file)
        if "latCell" in file and geometry.comm.any(
            np.abs(self._rows("latCell", 0) - geometry.latitude).max() > _SAME_PLACE
        ):
            raise InputError(f"{self.name} is on another mesh than {geometry.name}: their latCell differ.")


@contextmanager
def open_mpas(path: FileName, geometry: Geometry, date: datetime | None) -> Iterator[MpasFile]:
    """The record valid at `date` or, without a date, the only one."""
    with open_netcdf(path, geometry.comm) as file:
        yield MpasFile(file, geometry, date)


def find_record(file: NetcdfFile, date: datetime | None) -> tuple[int, datetime | None]:
    records = file.dimension("Time")
    if records == 0:
        raise InputError(f"{file.name} holds no state: its Time dimension is empty.")
    stamps, dates = _stamps(file), dates_in(file)
    if date is not None and any(stamps):
        if date not in dates:
            held = stamps[0] if len(stamps) == 1 else f"{stamps[0]} to {stamps[-1]}"
            raise InputError(f"{file.name} is valid at {held} (its xtime), not at {iso(date)}.")
        return dates.index(date), date
    if (records or 1) > 1:
        raise InputError(f"{file.name} holds {records} times, and no date says which of them to take.")
    return 0, date or next(iter(dates), None)


def dates_in(file: NetcdfFile) -> list[datetime | None]:
    """The time of each record, if the file has xtime."""
    return [_parse_xtime(stamp) for stamp in _stamps(file)]


def _stamps(file: NetcdfFile) -> list[str]:
    if "xtime" not in file:
        return []
    rows = np.atleast_2d(file.dataset["xtime"][:])
    return [row.tobytes().decode("ascii", "replace").strip("\0 ") for row in rows]


def _parse_xtime(stamp: str) -> datetime | None:
    try:
        return datetime.strptime(stamp[:19], XTIME_FORMAT).replace(tzinfo=UTC)
    except ValueError:  # blank, or the year 0000 of idealized cases
        return None
