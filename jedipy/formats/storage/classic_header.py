"""Where the values lie in a classic netCDF file (CDF-1, CDF-2 or CDF-5), by the netCDF file format specification.

The netCDF library reads zeros past the end of such a file and reports nothing, so without this a file cut short by a
full disk or a killed job would pass for valid.
"""

import os
import zlib
from dataclasses import dataclass, replace
from functools import lru_cache
from math import prod
from typing import BinaryIO

import numpy as np

_TYPES = dict(enumerate(("i1", "S1", ">i2", ">i4", ">f4", ">f8", "u1", ">u2", ">u4", ">i8", ">u8"), start=1))
_PACKING = {"scale_factor", "add_offset"}
# Far beyond any real file. Without them, one wrong count has us take gigabytes of data for the header.
MAX_ITEMS, MAX_NAME_BYTES = 100_000, 4096
_MOST_AXES = 64  # NumPy's


@dataclass(frozen=True)
class ClassicVariable:
    """One variable."""

    dtype: np.dtype
    shape: tuple[int, ...]  # of one record
    begin: int
    record_bytes: int  # from one record to the next; 0 if it has none
    packed: bool

    @property
    def is_plain(self) -> bool:
        """Whether it has rows of floating-point numbers that mean what they say."""
        return self.dtype.kind == "f" and bool(self.shape) and not self.packed

    @property
    def row_bytes(self) -> int:
        return self.dtype.itemsize * prod(self.shape[1:])

    def offset(self, record: int, row: int) -> int:
        return self.begin + record * self.record_bytes + row * self.row_bytes

    def span(self, record: int) -> tuple[int, int]:
        start = self.offset(record, 0)
        return start, start + self.dtype.itemsize * prod(self.shape)


@dataclass(frozen=True)
class HeaderLayout:
    """Where the header's own parts lie."""

    length: int
    count_size: int
    attribute_list: slice  # the global ones
    attributes: dict[str, slice]
    begins: list[slice]  # each variable's offset


@dataclass(frozen=True)
class Header:
    variables: dict[str, ClassicVariable]
    records: int
    layout: HeaderLayout

    @property
    def declared_size(self) -> int:
        """The offset at which the last variable's data end."""
        present = [each for each in self.variables.values() if self.records or not each.record_bytes]
        return max((each.span(max(self.records - 1, 0))[1] for each in present), default=0)


def header_of(path: str | os.PathLike[str]) -> Header:
    """`read_header`, once for each version of a file. That of a restart file takes tens of milliseconds."""
    status = os.stat(path)
    return _remembered(
        os.fspath(path), (status.st_dev, status.st_ino, status.st_size, status.st_ctime_ns, _start_of(path))
    )


def _start_of(path: str | os.PathLike[str]) -> int:
    """A checksum, for changes that come faster than the file system's clock ticks."""
    with open(path, "rb") as file:
        return zlib.crc32(file.read(1 << 18))


@lru_cache(maxsize=256)
def _remembered(path: str, version: tuple[int, ...]) -> Header:
    with open(path, "rb") as file:
        return read_header(file)


def read_header(file: BinaryIO) -> Header:
    """Raises `ValueError` if it is cut or garbled."""
    length = file.seek(0, 2)
    file.seek(0)
    version = file.read(4)[-1]
    if version not in (1, 2, 5):
        raise ValueError(f"unknown version {version}")
    count_size, offset_size = (8 if version == 5 else 4), (4 if version == 1 else 8)

    def number(size: int = count_size) -> int:
        data = file.read(size)
        if len(data) < size:
            raise ValueError("the header is cut short")
        return int.from_bytes(data, "big")

    def skip(size: int) -> None:
        if size > length:
            raise ValueError("the header is garbled")
        file.seek(_padded(size), 1)

    def count(most: int, what: str) -> int:
        if (declared := number()) > most:
            raise ValueError(f"the header declares {declared} {what}, and the limit is {most}")
        return declared

    def name() -> str:
        size = count(MAX_NAME_BYTES, "bytes in a name")
        return file.read(_padded(size))[:size].decode(errors="replace")

    def named_items() -> range:
        number(4)  # the list's tag
        return range(count(MAX_ITEMS, "dimensions, attributes or variables"))

    def dtype() -> np.dtype:
        code = number(4)
        if code not in _TYPES:
            raise ValueError("the header is garbled")
        return np.dtype(_TYPES[code])

    def attributes() -> dict[str, slice]:
        spans = {}
        for _ in named_items():
            start, attribute = file.tell(), name()
            skip(dtype().itemsize * number())
            spans[attribute] = slice(start, file.tell())
        return spans

    records = number()
    dimensions = []
    for _ in named_items():
        name()
        dimensions.append(number())
    list_start, global_attributes, list_stop = file.tell(), attributes(), file.tell()
    variables, in_records, begins = {}, {}, []
    for _ in named_items():
        variable = name()
        ids = [number() for _ in range(count(_MOST_AXES, "dimensions of one variable"))]
        if any(index >= len(dimensions) for index in ids):
            raise ValueError("the header is garbled")
        shape = [dimensions[index] for index in ids]  # the record dimension has length 0 here
        packed, kind = bool(attributes().keys() & _PACKING), dtype()
        number()  # the stored size, which overflows for large variables
        begins.append(slice(file.tell(), file.tell() + offset_size))
        variables[variable] = ClassicVariable(kind, tuple(filter(None, shape)), number(offset_size), 0, packed)
        if shape[:1] == [0]:
            in_records[variable] = kind.itemsize * prod(shape[1:])
    record_bytes = sum(size if len(in_records) == 1 else _padded(size) for size in in_records.values())
    variables |= {variable: replace(variables[variable], record_bytes=record_bytes) for variable in in_records}
    layout = HeaderLayout(file.tell(), count_size, slice(list_start, list_stop), global_attributes, begins)
    return Header(variables, records if records < 256**count_size - 1 else 0, layout)  # all bits set: never written


def _padded(size: int) -> int:
    return -(-size // 4) * 4
