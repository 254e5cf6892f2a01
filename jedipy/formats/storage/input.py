"""What can be said about an input file before any library opens it."""

import os
from collections.abc import Mapping
from math import prod
from pathlib import Path

from jedipy.errors import InputError
from jedipy.formats.storage.classic_header import header_of
from jedipy.formats.storage.output import FileName

CLASSIC, HDF5 = b"CDF", b"\x89HDF"
#: A file may declare this many bytes of values, and this many more for each of its own. Deflate packs 1032:1 at best.
FREE_BYTES, MAX_PACKING = 64_000_000, 1100


def check_input(path: FileName) -> bytes:
    """Make sure that the file is there, readable and, if it is classic netCDF, whole. Returns its first bytes."""
    try:
        with open(path, "rb") as file:
            start = file.read(4)
            needed = header_of(path).declared_size if start.startswith(CLASSIC) else 0
            size = os.fstat(file.fileno()).st_size
    except FileNotFoundError:
        raise InputError(f"{path} does not exist.{_where_we_looked(Path(path))}") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from error
    except ValueError as error:
        raise InputError(f"{path} is truncated or damaged: {error}.") from error
    if not start:
        raise InputError(f"{path} is empty.")
    if start.startswith(b"\x1f\x8b"):
        raise InputError(f"{path} is compressed with gzip. Unpack it with gunzip first.")
    if size < needed:
        raise InputError(f"{path} is truncated: it has {size} bytes, but its header declares {needed}.")
    return start


def check_declared_size(path: FileName, arrays: Mapping[str, tuple[tuple[int, ...], int]]) -> None:
    """Refuse a file whose `arrays`, each a shape and the bytes of one value, are far more than it can hold.

    HDF5 stores nothing for values that were never written, so a few kilobytes can ask for all our memory.
    """
    sizes = {name: prod(shape) * width for name, (shape, width) in arrays.items()}
    if (total := sum(sizes.values())) > FREE_BYTES + MAX_PACKING * (length := os.path.getsize(path)):
        largest = max(sizes, key=sizes.__getitem__)
        raise InputError(
            f"{path} has {length} bytes, but declares {total // 1_000_000} MB of values: the size of {largest} is "
            f"{' x '.join(map(str, arrays[largest][0])) or 1}. Its header is damaged, or the values were never written."
        )


def _where_we_looked(path: Path) -> str:
    if path.name and path.with_name(path.name + ".gz").exists():
        return f" There is {path.name}.gz: unpack it with gunzip first."
    return "" if path.is_absolute() else f" Relative paths start at {Path.cwd()}."
