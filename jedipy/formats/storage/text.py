"""Small text files that Fortran and C programs read, as editors save them."""

import json

from jedipy.errors import InputError
from jedipy.formats.storage.input import check_input
from jedipy.formats.storage.output import FileName


def read_text(path: FileName, kind: str, most_bytes: int) -> str:
    """UTF-8 or UTF-16, with any line ends. `kind` says what the file should be, as in "a namelist".

    Any other byte, such as a Latin-1 degree sign in a comment, is kept as Python keeps it in the names of files.
    """
    check_input(path)
    with open(path, "rb") as file:
        content = file.read(most_bytes + 1)
    if len(content) > most_bytes:
        raise InputError(f"{path} is over {most_bytes // 1000} kB, too large for {kind}.")
    encoding = json.detect_encoding(content)  # by a byte-order mark, or by the zeros in the first characters
    text = content.decode(encoding, "surrogateescape" if encoding.startswith("utf-8") else "replace")
    return text.replace("\r\n", "\n").replace("\r", "\n")
