"""Model columns and operator diagnostics at the observations, in the layout of JEDI's GeoVaLs files."""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial
from pathlib import Path

import netCDF4
import numpy as np

from jedipy.formats.ioda.file import MISSING
from jedipy.formats.storage.output import FileName, provenance
from jedipy.formats.storage.root_writer import written_by_root
from jedipy.observations.space import ObsSpace

GEOVALS_FORMAT_VERSION = 1


def write_geovals(path: FileName, space: ObsSpace, arrays: Iterable[tuple[str, np.ndarray]]) -> None:
    """Write each array, (location,) or (location, level) ground first, in input order and top down, as JEDI does."""
    comm = space.geometry.comm
    order = np.argsort(np.concatenate(comm.gather(space.locations.ids) or [np.empty(0)]))
    with written_by_root(path, comm, partial(_create, count=len(space.kept))) as on_root:
        for name, values in arrays:
            top_down = values[:, None] if values.ndim == 1 else values[:, ::-1]
            if parts := comm.gather(top_down.astype(np.float32)):
                on_root(partial(_add, name=name, values=np.concatenate(parts)[order]))


def _create(path: Path, count: int) -> netCDF4.Dataset:
    file = netCDF4.Dataset(path, "w")
    file.createDimension("nlocs", count)
    file.setncatts(provenance("geovals", GEOVALS_FORMAT_VERSION))
    return file


def _add(file: netCDF4.Dataset, name: str, values: np.ndarray) -> None:
    file.createDimension(f"{name}_nval", values.shape[1])
    variable = file.createVariable(name, "f4", ("nlocs", f"{name}_nval"), fill_value=MISSING["f4"])
    variable[: len(values)] = np.where(np.isfinite(values), values, MISSING["f4"])
