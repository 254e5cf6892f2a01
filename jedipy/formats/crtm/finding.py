"""Where a coefficient file is."""

from pathlib import Path

from jedipy.formats.storage.output import FileName

_ENDINGS = (".bin", ".nc", ".nc4")


def find_file(folder: FileName, stem: str) -> Path | None:
    """The binary or else the netCDF file of a name such as "amsua_n19.SpcCoeff". A dangling link counts as found.

    A name that has its ending already means just that file.
    """
    endings = ("",) if stem.endswith(_ENDINGS) else _ENDINGS
    paths = (Path(folder) / (stem + ending) for ending in endings)
    return next((path for path in paths if path.exists() or path.is_symlink()), None)
