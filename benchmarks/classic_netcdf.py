"""Time our own code for classic netCDF against netCDF4: `python -m benchmarks.classic_netcdf [--folder DIR]`.

One rank reads the fields of a member, and writes an analysis into a copy of a background. The files are in the
system's cache and nothing is synced, so the disk is not what is measured.
"""

import argparse
import os
import shutil
import tempfile
from functools import partial
from pathlib import Path

import netCDF4
import numpy as np

from benchmarks.ensemble_product import LEVELS, best_time
from jedipy.compute.memory import reuse_freed_memory
from jedipy.formats.storage import classic_data
from jedipy.formats.storage.classic_header import header_of

Fields = dict[str, np.ndarray]

ANALYSED = ("theta", "qv", "uReconstructZonal", "uReconstructMeridional", "pressure_p")
NAMES = (*ANALYSED, "pressure_base")


def make_file(path: Path, fields: Fields) -> None:
    with netCDF4.Dataset(path, "w", format="NETCDF3_64BIT_DATA") as dataset:
        dataset.set_fill_off()
        dimensions = {"Time": None, "nCells": len(fields["theta"]), "nVertLevels": LEVELS}
        for name, size in dimensions.items():
            dataset.createDimension(name, size)
        variables = [dataset.createVariable(name, "f4", tuple(dimensions)) for name in fields]
        for variable in variables:
            variable[0] = fields[variable.name]


def read_with_library(path: Path) -> Fields:
    with netCDF4.Dataset(path) as dataset:
        dataset.set_auto_mask(False)
        return {name: dataset[name][0] for name in NAMES}


def read_directly(path: Path) -> Fields:
    header = header_of(path).variables
    # A run opens the file with the library too, for its dimensions and attributes.
    with netCDF4.Dataset(path), classic_data.opened(path, os.O_RDONLY) as file:
        return {name: classic_data.read_rows(file, header[name], 0, slice(None)) for name in NAMES}


def write_with_library(source: Path, target: Path, fields: Fields) -> None:
    target.unlink(missing_ok=True)
    shutil.copyfile(source, target)
    with netCDF4.Dataset(target, "r+") as dataset:
        dataset.set_auto_mask(False)
        for name, field in fields.items():
            dataset[name][0] = field


def write_directly(source: Path, target: Path, fields: Fields) -> None:
    target.unlink(missing_ok=True)
    target.touch()
    header = header_of(source).variables
    starts, stops = zip(*sorted(header[name].span(0) for name in fields), strict=True)
    kept = list(zip([0, *stops], [*starts, source.stat().st_size], strict=True))
    with classic_data.opened(source, os.O_RDONLY) as old, classic_data.opened(target, os.O_WRONLY) as new:
        classic_data.copy_bytes(old, new, kept)
        for name, field in fields.items():
            classic_data.write_rows(new, header[name], 0, 0, field)


def report(task: str, own: float, library: float) -> None:
    print(f"{task}: {own:.3f} s, against {library:.3f} s with netCDF4: {library / own:.1f} times as fast.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cells", type=int, default=163842)
    parser.add_argument("--folder", type=Path, help="on the file system to try; by default the temporary one")
    options = parser.parse_args()
    reuse_freed_memory()  # as the commands do; it helps both
    rng = np.random.default_rng(0)
    fields = {name: rng.random((options.cells, LEVELS), np.float32) for name in NAMES}
    analysis = {name: fields[name] + 1 for name in ANALYSED}
    with tempfile.TemporaryDirectory(dir=options.folder) as folder:
        source, ours, theirs = (Path(folder, name) for name in ("background.nc", "ours.nc", "theirs.nc"))
        make_file(source, fields)
        own, found = best_time(partial(read_directly, source), 3)
        library, expected = best_time(partial(read_with_library, source), 3)
        assert all(np.array_equal(found[name], expected[name]) for name in NAMES)
        report(f"Reading a member of {options.cells} cells", own, library)
        own, _ = best_time(partial(write_directly, source, ours, analysis), 3)
        library, _ = best_time(partial(write_with_library, source, theirs, analysis), 3)
        assert ours.read_bytes() == theirs.read_bytes()
        report("Writing an analysis", own, library)


if __name__ == "__main__":
    main()
