"""The numbers that JEDI puts into the names of files that its ranks write one each."""

import os
import re
from pathlib import Path


def numbered(name: str) -> str:
    """The name of the first rank's file: "out/sondes_0000.h5" from "out/sondes.h5"."""
    stem, extension = os.path.splitext(name)
    return f"{stem}_0000{extension}"


def observer_name(path: Path) -> str:
    """The name without its number: "sondes" for "sondes.h5", and for "sondes_0000.h5" and its fellows."""
    match = re.fullmatch(r"(.+)_\d{4}", path.stem)
    is_numbered = match and path.with_stem(f"{match[1]}_0000").exists()
    return match[1] if match and is_numbered else path.stem
