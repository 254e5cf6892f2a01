"""The values in a classic netCDF file, read and written at their offsets.

That is several times faster than the netCDF library, and lets all ranks write at once.
"""

from __future__ import annotations

import fcntl
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from math import prod

import numpy as np

from jedipy.compute.threads import over_rows
from jedipy.formats.storage.classic_header import ClassicVariable
from jedipy.formats.storage.output import FileName

# Values are turned from big-endian in pieces that fit the processor's cache.
_PIECE_BYTES = 1 << 18
_COPY_BYTES = 1 << 22


@contextmanager
def opened(path: FileName, flags: int) -> Iterator[int]:
    descriptor = os.open(path, flags)
    try:
        yield descriptor
    finally:
        os.close(descriptor)


def read_rows(descriptor: int, variable: ClassicVariable, record: int, rows: slice) -> np.ndarray:
    """Consecutive rows, in this machine's byte order."""
    first, stop, _ = rows.indices(variable.shape[0])
    values = np.empty((max(stop - first, 0), *variable.shape[1:]), variable.dtype.newbyteorder("="))
    flat, offset, size = values.reshape(-1), variable.offset(record, first), variable.dtype.itemsize

    def read(start: int, stop: int) -> None:
        buffer = np.empty(_PIECE_BYTES // size, variable.dtype)
        for at in range(start, stop, len(buffer)):
            piece = buffer[: stop - at]
            if os.preadv(descriptor, [piece.data], offset + at * size) < piece.nbytes:
                raise OSError("the file ends too soon")
            flat[at : at + len(piece)] = piece

    over_rows(read, flat.size, flat.size)
    return values


def write_rows(descriptor: int, variable: ClassicVariable, record: int, first: int, values: np.ndarray) -> None:
    offset, step = variable.offset(record, first), max(_COPY_BYTES // variable.row_bytes, 1)
    with _locked(descriptor, offset, prod(values.shape) * variable.dtype.itemsize):
        for at in range(0, len(values), step):
            piece = np.ascontiguousarray(values[at : at + step], variable.dtype)
            _write(descriptor, piece.view(np.uint8).ravel().data, offset + at * variable.row_bytes)


def copy_bytes(source: int, target: int, spans: Sequence[tuple[int, int]], shift: int = 0) -> None:
    """The bytes from each start to each stop, to the same place plus `shift`."""
    for start, stop in spans:
        with _locked(target, start + shift, stop - start):
            for at in range(start, stop, _COPY_BYTES):
                piece = os.pread(source, min(_COPY_BYTES, stop - at), at)
                if len(piece) < min(_COPY_BYTES, stop - at):
                    raise OSError("the file that it is a copy of has become shorter")
                _write(target, memoryview(piece), at + shift)


def _write(descriptor: int, data: memoryview, offset: int) -> None:
    while data:
        written = os.pwrite(descriptor, data, offset)
        data, offset = data[written:], offset + written


@contextmanager
def _locked(descriptor: int, offset: int, length: int) -> Iterator[None]:
    """Without a lock, an NFS client may write back whole pages, over a neighbour's bytes. Others may have no locks."""
    held = False
    with suppress(OSError):
        if length:
            fcntl.lockf(descriptor, fcntl.LOCK_EX, length, offset)
            held = True
    try:
        yield
    finally:
        if held:
            fcntl.lockf(descriptor, fcntl.LOCK_UN, length, offset)
