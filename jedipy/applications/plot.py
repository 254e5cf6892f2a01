"""`jedipy plot`: pictures of a statistics file or of an increment."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from jedipy.applications.report import RunMonitor
from jedipy.assembly.files import Files, NamedFile, save_figure
from jedipy.errors import InputError
from jedipy.formats.covariance.statistics_reader import read_diagnostics
from jedipy.formats.mpas.mesh_reader import read_geometry
from jedipy.formats.mpas.state_reader import read_increment
from jedipy.formats.storage.netcdf import open_netcdf
from jedipy.formats.storage.output import publish
from jedipy.parallel.launch import world
from jedipy.plots.increment import increment_figure
from jedipy.plots.statistics import statistics_figures


def run(path: Path, folder: Path, kind: str, level: int | None, mesh_file: Path | None) -> None:
    comm = world()
    with open_netcdf(path, comm) as file:
        content = file.attribute("jedipy_format")
    figures: Mapping[str, Figure | None]
    if content == "statistics":
        with comm.together():
            statistics = read_diagnostics(path)
            figures = statistics_figures(statistics, _level(level, statistics.height))
    elif content == "increment":
        if mesh_file is None:
            raise InputError(f"{path} is an increment. Name its mesh with --mesh.")
        geometry = read_geometry(mesh_file)
        increment = read_increment(path, geometry)
        figures = {"increment": increment_figure(increment, level=_level(level, geometry.mean_height), title=path.name)}
    else:
        raise InputError(f"{path} is neither a statistics file nor an increment that jedipy wrote.")
    outputs = {folder / f"{name}.{kind}": figure for name, figure in figures.items()}
    Files([NamedFile(path)], [NamedFile(output) for output in outputs]).check(comm)
    for output, figure in outputs.items():
        save_figure(output, figure, comm)
    publish(comm)
    for output in outputs:
        RunMonitor(comm).tell(f"Wrote {output}")


def _level(asked: int | None, height: np.ndarray) -> int:
    if asked is not None and asked > len(height):
        raise InputError(f"--level {asked} is above the top level, {len(height)}.")
    return int(np.abs(height - 5000).argmin()) if asked is None else asked - 1
