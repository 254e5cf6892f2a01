"""The numbers that JEDI puts into the names of files that its ranks write one each."""

import os
import re
from pathlib import Path


def numbered(name: str, rank: int = 0) -> str:
    """The name of a rank's file: "out/sondes_0000.h5" from "out/sondes.h5"."""
    stem, extension = os.path.splitext(name)
    return f"{stem}_{rank:04d}{extension}"


def observer_name(path: Path) -> str:
    """The stem without a rank's number. Ranks count from 0 without a gap, so "sondes_1200.h5" alone has none."""
    match = re.fullmatch(r"(.+)_([0-9]{4})", path.stem)
    if not match:
        return path.stem
    stem, rank = match[1], int(match[2])
    is_a_ranks = rank == 0 or os.path.exists(numbered(str(path.with_stem(stem)), rank - 1))
    return stem if is_a_ranks else path.stem


def second_ranks_file(path: Path) -> Path | None:
    """The file of JEDI's second rank, if one lies beside this of the first."""
    second = path.with_stem(re.sub(r"_0000$", "_0001", path.stem))
    return second if second != path and os.path.exists(second) else None
