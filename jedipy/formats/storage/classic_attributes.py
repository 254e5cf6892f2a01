"""A classic netCDF header with other global attributes, made before any data are written.

Asked to grow the header of a finished file, the netCDF library would move all of its data.
"""

from collections.abc import Collection, Mapping
from typing import BinaryIO

from jedipy.formats.storage.classic_header import read_header

_ATTRIBUTE_LIST, _TEXT = 12, 2  # the format's codes
_PAGE = 4096


def header_with(file: BinaryIO, added: Mapping[str, str], dropped: Collection[str]) -> tuple[bytes, int, int]:
    """The new header, how many of the file's first bytes it replaces, and by how many the rest must move back.

    The header is padded to the sum of those two. Raises `OverflowError` if a CDF-1 file has no room left.
    """
    layout = read_header(file).layout
    file.seek(0)
    old = bytearray(file.read(layout.length))

    def count(number: int) -> bytes:
        return number.to_bytes(layout.count_size, "big")

    def text(words: str) -> bytes:
        data = words.encode()
        return count(len(data)) + data + bytes(-len(data) % 4)

    entries = [old[span] for name, span in layout.attributes.items() if name not in added and name not in dropped]
    entries += [bytearray(text(name) + _TEXT.to_bytes(4, "big") + text(value)) for name, value in added.items()]
    attributes = (_ATTRIBUTE_LIST if entries else 0).to_bytes(4, "big") + count(len(entries)) + b"".join(entries)
    length = len(old) + len(attributes) - len(old[layout.attribute_list])
    begins = [int.from_bytes(old[span], "big") for span in layout.begins]
    # Room that the header already has is used first, and whole pages keep the data's alignment.
    shift = max(-((min(begins, default=len(old)) - length) // _PAGE), 0) * _PAGE
    for span, begin in zip(layout.begins, begins, strict=True):
        old[span] = (begin + shift).to_bytes(span.stop - span.start, "big", signed=True)
    old[layout.attribute_list] = attributes
    replaced = max(layout.length, length - shift)
    return bytes(old).ljust(replaced + shift, b"\0"), replaced, shift
