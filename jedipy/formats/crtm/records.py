"""CRTM's binary files: Fortran records in either byte order, each between two copies of its length in bytes."""

from collections.abc import Sequence
from math import prod
from pathlib import Path

import numpy as np

from jedipy.errors import InputError
from jedipy.formats.storage.input import check_input
from jedipy.formats.storage.output import FileName

_MAGIC_NUMBER = 123456789
_MARKER = 4  # bytes
_GLOBAL_ATTRIBUTES = 5  # module, date, title, history and comment (Binary_File_Utility.f90)

#: A NumPy type without byte order, such as "i4", "f8" or "S20", and a shape. The shape is NumPy's, so it lists
#: Fortran's dimensions backwards.
Field = tuple[str, int | Sequence[int]]


class Records:
    """Reads one record after another. `kind` names what the file should be, such as "SpcCoeff", in messages."""

    def __init__(self, path: FileName, kind: str) -> None:
        self.path, self.kind = path, kind
        check_input(path)
        # Mapped, because a hyperspectral sounder's file is large and few of its channels are used.
        self._bytes = np.memmap(Path(path), np.uint8, "r").view(np.ndarray)
        self._order = self._byte_order()
        self._position = 3 * _MARKER
        self._count = 1

    @property
    def at_end(self) -> bool:
        return self._position == len(self._bytes)

    def next_length(self) -> int:
        """The size of the coming record in bytes."""
        left = len(self._bytes) - self._position
        if left < 2 * _MARKER:
            raise InputError(f"{self.path} is truncated: it ends after {self._count} records.")
        length = self._marker(self._position)
        if length > left - 2 * _MARKER:
            raise InputError(
                f"{self.path} is truncated: record {self._count + 1} declares {length} bytes, "
                f"but there is room for {left - 2 * _MARKER}."
            )
        if self._marker(self._position + _MARKER + length) != length:
            raise InputError(f"{self.path} is damaged: the two lengths of record {self._count + 1} differ.")
        return length

    def read(self, *fields: Field, mapped: bool = False) -> list[np.ndarray]:
        """The arrays that fill the coming record, as copies in this machine's byte order unless `mapped`."""
        shapes = [
            (int(shape),) if isinstance(shape, int | np.integer) else tuple(map(int, shape)) for _, shape in fields
        ]
        if any(size < 0 for shape in shapes for size in shape):
            raise self.foreign("it declares a negative size")
        types = [np.dtype(self._order + code) for code, _ in fields]
        sizes = [prod(shape) * dtype.itemsize for shape, dtype in zip(shapes, types, strict=True)]
        if (length := self.next_length()) != sum(sizes):
            raise self.foreign(f"record {self._count + 1} has {length} bytes, where {sum(sizes)} are expected")
        record, arrays = self._take(), []
        for shape, dtype, size in zip(shapes, types, sizes, strict=True):
            array = record[:size].view(dtype).reshape(shape)
            arrays.append(array if mapped else array.astype(dtype.newbyteorder("=")))
            record = record[size:]
        return arrays

    def array(self, code: str, shape: int | Sequence[int]) -> np.ndarray:
        """A record of one array."""
        return self.read((code, shape))[0]

    def integers(self, count: int) -> list[int]:
        """A record of so many integers."""
        return self.array("i4", count).tolist()

    def text(self) -> str:
        """A record of characters."""
        return self._take().tobytes().decode("ascii", "replace").strip(" \0")

    def skip(self, count: int = 1) -> None:
        for _ in range(count):
            self._take()

    def skip_attributes(self) -> None:
        """Pass the global attributes. Each is a length and a text, which is absent or empty if the length is 0."""
        for _ in range(_GLOBAL_ATTRIBUTES):
            (length,) = self.integers(1)
            if length > 0 or (not self.at_end and self.next_length() == 0):
                self.skip()

    def foreign(self, cause: str) -> InputError:
        """The error to raise when the contents are not as they should be."""
        return InputError(f"{self.path} is not a {self.kind} file that can be read: {cause}.")

    def _byte_order(self) -> str:
        for order in "<>":
            first_record = np.array([_MARKER, _MAGIC_NUMBER, _MARKER], order + "i4").tobytes()
            start = self._bytes[: len(first_record)].tobytes()
            if start == first_record:
                return order
            if first_record.startswith(start):
                raise InputError(f"{self.path} is truncated: it has only {len(start)} bytes.")
        if self._bytes[:23].tobytes() == b"version https://git-lfs":
            raise self.foreign("it is a Git LFS pointer, so run 'git lfs pull' where it came from")
        raise self.foreign(f"it does not begin with CRTM's mark, the record {_MAGIC_NUMBER}")

    def _marker(self, position: int) -> int:
        return int(self._bytes[position : position + _MARKER].view(self._order + "u4")[0])

    def _take(self) -> np.ndarray:
        length, start = self.next_length(), self._position + _MARKER
        self._position = start + length + _MARKER
        self._count += 1
        return self._bytes[start : start + length]
