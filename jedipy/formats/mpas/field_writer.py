"""Fields into an MPAS file. In a classic file all ranks write their blocks at once; in any other, the root writes."""

from __future__ import annotations

import logging
import os
import shutil
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path

import netCDF4
import numpy as np

from jedipy.formats.mpas.file import FileOrder
from jedipy.formats.storage import classic_data
from jedipy.formats.storage.classic_attributes import header_with
from jedipy.formats.storage.classic_header import ClassicVariable, read_header
from jedipy.formats.storage.input import CLASSIC
from jedipy.formats.storage.naming import sync
from jedipy.formats.storage.output import FileName
from jedipy.formats.storage.root_writer import kept_by_root, replacing_together, writing
from jedipy.formats.storage.run_record import RECORD_NAMES, run_attributes
from jedipy.geometry.geometry import Geometry
from jedipy.parallel.communicator import Communicator
from jedipy.parallel.exchange import Blocks

log = logging.getLogger(__name__)

Fields = Mapping[str, np.ndarray]


def write_new(path: FileName, geometry: Geometry, define: Callable[[Path], None], fields: Fields) -> None:
    """`define` makes a file with one record and all its variables, of which the `fields` are then filled in."""
    comm = geometry.comm
    with replacing_together(path, comm) as temporary:
        with writing(path, comm):
            if comm.is_root:
                define(temporary)
            header = _header_for(temporary, fields) if comm.is_root else None
        if (header := comm.broadcast(header)) is None or not _seen_by_all(temporary, comm):
            _fill_on_root(path, temporary, geometry, fields, 0)
        else:
            _fill_together(path, temporary, geometry, fields, 0, header)


def write_copy(path: FileName, geometry: Geometry, source: FileName, fields: Fields, record: int) -> None:
    """A copy of `source` in which the `fields` replace those of one record, and this run's attributes any other's."""
    comm = geometry.comm
    with replacing_together(path, comm, copy_of=source) as temporary:
        with writing(path, comm):
            header = _header_for(source, fields)
            start = _start_copy(path, source, temporary) if comm.is_root else None
        first, shift = comm.broadcast(start) or (0, 0)
        if header is None or not _seen_by_all(temporary, comm):
            with writing(path, comm):
                if comm.is_root and start:
                    _copy_share(Communicator(), source, temporary, [(0, first)], shift)
            _fill_on_root(path, temporary, geometry, fields, record)
            return
        with writing(path, comm):
            _copy_share(comm, source, temporary, [(0, first), *(header[name].span(record) for name in fields)], shift)
        moved = {name: replace(header[name], begin=header[name].begin + shift) for name in fields}
        _fill_together(path, temporary, geometry, fields, record, moved)


def _start_copy(path: FileName, source: FileName, temporary: Path) -> tuple[int, int] | None:
    """Write a classic file's header, and return where the rest starts and how far it moves. Copy any other whole."""
    with open(source, "rb") as file:
        if file.read(len(CLASSIC)) == CLASSIC:
            try:
                header, first, shift = header_with(file, run_attributes(), RECORD_NAMES)
            except OverflowError:
                log.warning(f"{path} is at the size limit of CDF-1, which leaves no room for the record of this run.")
                header, first, shift = header_with(file, {}, RECORD_NAMES)
            temporary.write_bytes(header)
            return first, shift
    shutil.copyfile(source, temporary)
    with netCDF4.Dataset(temporary, "r+") as dataset:
        for name in set(RECORD_NAMES) & set(dataset.ncattrs()):
            dataset.delncattr(name)
        dataset.setncatts(run_attributes())
    return None


def _copy_share(
    comm: Communicator, source: FileName, temporary: Path, holes: list[tuple[int, int]], shift: int
) -> None:
    with classic_data.opened(source, os.O_RDONLY) as old, classic_data.opened(temporary, os.O_WRONLY) as new:
        classic_data.copy_bytes(old, new, _my_share(comm, os.fstat(old).st_size, sorted(holes)), shift)


def _fill_together(
    path: FileName,
    temporary: Path,
    geometry: Geometry,
    fields: Fields,
    record: int,
    header: Mapping[str, ClassicVariable],
) -> None:
    for name, blocks, block in _blocks(geometry, fields):
        with writing(path, geometry.comm), classic_data.opened(temporary, os.O_WRONLY) as file:
            classic_data.write_rows(file, header[name], record, blocks.mine.start, block)
    with writing(path, geometry.comm):
        sync(temporary)  # the root's own call does not reach what other machines hold in their caches


def _fill_on_root(path: FileName, temporary: Path, geometry: Geometry, fields: Fields, record: int) -> None:
    with kept_by_root(path, geometry.comm, partial(netCDF4.Dataset, temporary, "r+")) as on_root:
        for name, blocks, block in _blocks(geometry, fields):
            for rows, values in blocks.visit_root(block):
                on_root(partial(_store, name=name, record=record, rows=rows, values=values))


def _store(dataset: netCDF4.Dataset, name: str, record: int, rows: slice, values: np.ndarray) -> None:
    variable = dataset[name]
    variable[(record, rows) if variable.dimensions[0] == "Time" else rows] = values


def _blocks(geometry: Geometry, fields: Fields) -> Iterator[tuple[str, Blocks, np.ndarray]]:
    """Each field's rows in file order, this rank's block of them."""
    order = FileOrder(geometry)
    for name, field in fields.items():
        blocks, gather = order.of(name)
        block = np.zeros((blocks.length, *field.shape[1:]), field.dtype)
        gather.put_back(field, block)
        yield name, blocks, block


def _header_for(path: FileName, fields: Fields) -> dict[str, ClassicVariable] | None:
    """None unless the file is classic and holds each of the fields as plain floating-point rows."""
    with open(path, "rb") as file:
        header = read_header(file).variables if file.read(len(CLASSIC)) == CLASSIC else {}
    return header if header and all(_fits(header.get(name), field) for name, field in fields.items()) else None


def _fits(stored: ClassicVariable | None, field: np.ndarray) -> bool:
    return stored is not None and stored.is_plain and len(stored.shape) == field.ndim


def _my_share(comm: Communicator, size: int, holes: list[tuple[int, int]]) -> list[tuple[int, int]]:
    """This rank's part of the `size` bytes that lie outside the sorted `holes`."""
    spans = zip([0, *(stop for _, stop in holes)], [*(start for start, _ in holes), size], strict=True)
    cuts = [(start, Blocks(comm, stop - start).mine) for start, stop in spans]
    return [(start + mine.start, start + mine.stop) for start, mine in cuts]


def _seen_by_all(path: Path, comm: Communicator) -> bool:
    """Not so on a disk that only the root's node has."""
    return not comm.any(not os.access(path, os.W_OK))
