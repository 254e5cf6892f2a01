"""The optional two-dimensional fields of a state, which radiances and some filters need."""

from __future__ import annotations

import logging
import os
from collections.abc import Sequence

import numpy as np

from jedipy.errors import InputError
from jedipy.fields import surface
from jedipy.formats.mpas.file import FileOrder
from jedipy.formats.mpas.values import field_rows
from jedipy.formats.storage.netcdf import NetcdfFile, open_netcdf
from jedipy.formats.storage.output import FileName
from jedipy.geometry.geometry import Geometry

log = logging.getLogger(__name__)

_STATIC = (surface.LAND_MASK, surface.BOUNDARY_ZONE)
_WINDS = (surface.EASTWARD_WIND_10M, surface.NORTHWARD_WIND_10M)
_LAND_OR_WATER = "xland"  # 1 on land, 2 on water


def read_surface(path: FileName, geometry: Geometry, record: int) -> dict[str, np.ndarray]:
    """Those of the fields, each (cell,), that the state's file or else the mesh's holds."""
    comm = geometry.comm
    names = (surface.SKIN_TEMPERATURE, surface.SEA_ICE, surface.SNOW_COVER, *_WINDS, *_STATIC, _LAND_OR_WATER)
    fields = _read(path, geometry, record, names)
    if geometry.boundary_rings:  # a state's own copy may never have been filled
        fields[surface.BOUNDARY_ZONE] = geometry.cells.boundary_ring.astype(geometry.dtype)
    lacking = [name for name in _STATIC if name not in fields]
    if lacking and not comm.any(not os.path.isfile(geometry.name)):
        fields |= _read(geometry.name, geometry, 0, lacking)
    if _LAND_OR_WATER in fields:
        kind = fields.pop(_LAND_OR_WATER)
        fields.setdefault(surface.LAND_MASK, (kind == 1).astype(kind.dtype))
    # Diagnostics are zero until the model has run.
    for together in (_WINDS, (surface.SKIN_TEMPERATURE,)):
        if not (fields.keys() >= set(together) and comm.any(any(fields[name].any() for name in together))):
            fields = {name: field for name, field in fields.items() if name not in together}
    return fields


def _read(path: FileName, geometry: Geometry, record: int, names: Sequence[str]) -> dict[str, np.ndarray]:
    comm, fields = geometry.comm, {}
    blocks, gather = FileOrder(geometry).cells
    with open_netcdf(path, comm) as file:
        for name in (name for name in names if _is_on_cells(file, name, geometry)):
            try:
                with comm.together():
                    block = field_rows(file, name, blocks.mine, record)
            except InputError as error:  # most runs never use the field, so this must not stop them
                if comm.is_root:
                    log.warning(f"{error} The field is left out.")
                continue
            fields[name] = gather.fetch(block.astype(geometry.dtype))
    return fields


def _is_on_cells(file: NetcdfFile, name: str, geometry: Geometry) -> bool:
    on_cells = name in file and file.dataset[name].dimensions in (("nCells",), ("Time", "nCells"))
    return on_cells and file.dimension("nCells") == geometry.cells.total
