"""The optional two-dimensional fields of a state, which radiances and some filters need."""

from __future__ import annotations

import logging
import os
from collections.abc import Sequence

import numpy as np

from jedipy.errors import InputError
from jedipy.fields import land_classes, surface
from jedipy.formats.mpas.file import FileOrder
from jedipy.formats.mpas.values import field_rows
from jedipy.formats.storage.netcdf import NetcdfFile, open_netcdf
from jedipy.formats.storage.output import FileName
from jedipy.geometry.geometry import Geometry

log = logging.getLogger(__name__)

_LAND_USE, _CLASSIFICATION = "ivgtyp", "mminlu"
_CLASSIFICATIONS = {"MODIFIED_IGBP_MODIS_NOAH": "IGBP", "USGS": "USGS"}
_STATIC = (surface.LAND_MASK, surface.BOUNDARY_ZONE, surface.SOIL_CLASS, _LAND_USE)
_ON_LAND = (surface.SNOW_DEPTH, surface.VEGETATION_COVER, surface.LEAF_AREA_INDEX)
#: Of these, which are by layer of the soil, only the top one is kept.
_SOIL = {"smois": surface.SOIL_MOISTURE, "tslb": surface.SOIL_TEMPERATURE}
_WINDS = (surface.EASTWARD_WIND_10M, surface.NORTHWARD_WIND_10M)
_LAND_OR_WATER = "xland"  # 1 on land, 2 on water


def read_surface(path: FileName, geometry: Geometry, record: int) -> dict[str, np.ndarray]:
    """Those of the fields, each (cell,), that the state's file or else the mesh's holds."""
    comm = geometry.comm
    names = (surface.SKIN_TEMPERATURE, surface.SEA_ICE, surface.SNOW_COVER, *_WINDS, *_STATIC, _LAND_OR_WATER)
    fields = _read(path, geometry, record, (*names, *_ON_LAND, *_SOIL))
    if geometry.boundary_rings:  # a state's own copy may never have been filled
        fields[surface.BOUNDARY_ZONE] = geometry.cells.boundary_ring.astype(geometry.dtype)
    lacking = [name for name in _STATIC if name not in fields]
    if lacking and not comm.any(not os.path.isfile(geometry.name)):
        fields |= _read(geometry.name, geometry, 0, lacking)
    if _LAND_OR_WATER in fields:
        kind = fields.pop(_LAND_OR_WATER)
        fields.setdefault(surface.LAND_MASK, (kind == 1).astype(kind.dtype))
    _name_the_classes(fields, path, geometry)
    # Diagnostics are zero until the model has run.
    for together in (_WINDS, (surface.SKIN_TEMPERATURE,), (surface.SOIL_TEMPERATURE,)):
        if not (fields.keys() >= set(together) and comm.any(any(fields[name].any() for name in together))):
            fields = {name: field for name, field in fields.items() if name not in together}
    return fields


def _name_the_classes(fields: dict[str, np.ndarray], path: FileName, geometry: Geometry) -> None:
    """Put the land use under its classification's name. Classes that JEDI-MPAS does not know are left out."""
    counts = {surface.SOIL_CLASS: len(land_classes.SOIL_TYPES)}
    land_use = fields.pop(_LAND_USE, None)
    if land_use is not None and (classification := _classification(path, geometry)):
        fields[surface.LAND_USE[classification]] = land_use
        counts[surface.LAND_USE[classification]] = len(land_classes.VEGETATION_TYPES[classification])
    for name, count in counts.items():
        if name in fields and geometry.comm.any(np.any((fields[name] < 1) | (fields[name] > count))):
            del fields[name]


def _classification(path: FileName, geometry: Geometry) -> str | None:
    comm = geometry.comm
    for source in (geometry.name, path):
        if not comm.any(not os.path.isfile(source)):
            with open_netcdf(source, comm) as file:
                if _CLASSIFICATION in file:
                    text = np.asarray(file.dataset[_CLASSIFICATION][:]).tobytes().decode("ascii", "replace")
                    return _CLASSIFICATIONS.get(text.strip("\0 "))
    return None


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
            values = block[:, 0] if name in _SOIL else block
            fields[_SOIL.get(name, name)] = gather.fetch(values.astype(geometry.dtype))
    return fields


def _is_on_cells(file: NetcdfFile, name: str, geometry: Geometry) -> bool:
    dimensions = ("nCells", "nSoilLevels") if name in _SOIL else ("nCells",)
    on_cells = name in file and file.dataset[name].dimensions in (dimensions, ("Time", *dimensions))
    return on_cells and file.dimension("nCells") == geometry.cells.total
