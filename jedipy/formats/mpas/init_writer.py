"""A state with its mesh in one file, like MPAS's init file. All of it is on this rank."""

from __future__ import annotations

from collections.abc import Mapping
from datetime import datetime
from pathlib import Path

import netCDF4
import numpy as np

from jedipy.errors import InputError
from jedipy.fields import variables as v
from jedipy.fields.dates import as_utc
from jedipy.formats.mpas.mesh_reader import MeshFile
from jedipy.formats.storage.output import FileName, provenance, replacing
from jedipy.geometry.geometry import Geometry
from jedipy.geometry.sphere import EARTH_RADIUS

STATE_FORMAT_VERSION = 1
_TEXT_LENGTH = 64
_HEADER_BYTES = 65536
_FIXED = ("zgrid", "ter", "landmask")
_ON_INTERFACES = ("zgrid", "w")
_UNITS = {
    **v.UNITS,
    **dict.fromkeys((v.POTENTIAL_TEMPERATURE, "theta_base", "skintemp", "sst"), "K"),
    **dict.fromkeys((v.DRY_DENSITY, "rho_base"), "kg m-3"),
    **dict.fromkeys((v.PRESSURE_PERTURBATION, "pressure_base"), "Pa"),
    **dict.fromkeys((v.EDGE_WIND, "w", "u10", "v10"), "m s-1"),
    **dict.fromkeys(("zgrid", "ter"), "m MSL"),
    v.MIXING_RATIO: "kg kg-1",
}
# The power of the sphere's radius that each variable scales with.
_LENGTHS = {
    **{axis + place: 1 for axis in "xyz" for place in ("Cell", "Edge", "Vertex")},
    **dict.fromkeys(("dcEdge", "dvEdge", "nominalMinDc", "gridSpacing"), 1),
    **dict.fromkeys(("areaCell", "areaTriangle", "kiteAreasOnVertex"), 2),
}


def write_init(
    path: FileName,
    mesh: MeshFile,
    geometry: Geometry,
    fields: Mapping[str, np.ndarray],
    date: datetime,
    notes: Mapping[str, str],
) -> None:
    """CDF-5: all that does not depend on time in `mesh`, on the Earth's sphere, then `fields` in geometry order.

    The `notes` become global attributes.
    """
    with replacing(path) as temporary:
        try:
            _write(temporary, mesh, geometry, fields, date, notes)
        except RuntimeError as error:  # how netCDF4 reports a full disk
            raise OSError(str(error)) from error


def _write(
    path: Path,
    mesh: MeshFile,
    geometry: Geometry,
    fields: Mapping[str, np.ndarray],
    date: datetime,
    notes: Mapping[str, str],
) -> None:
    sizes = {"Time": None, "StrLen": mesh.dimension("StrLen") or _TEXT_LENGTH}
    sizes |= {"nVertLevels": geometry.level_count, "nVertLevelsP1": geometry.level_count + 1}
    copied = [
        variable
        for name, variable in mesh.dataset.variables.items()
        if name not in (*fields, "xtime", "initial_time")
        and isinstance(variable.datatype, np.dtype)
        and all(
            sizes.get(axis, size) == size > 0 for axis, size in zip(variable.dimensions, variable.shape, strict=True)
        )
    ]
    for variable in copied:
        sizes |= dict(zip(variable.dimensions, variable.shape, strict=True))
    scale = EARTH_RADIUS / mesh.radius
    scale = 1.0 if abs(scale - 1) < 1e-6 else scale

    with netCDF4.Dataset(path, "w", format="NETCDF3_64BIT_DATA") as file:
        file.set_fill_off()
        file.setncatts(_attributes(mesh) | dict(notes))
        for dimension, size in sizes.items():
            file.createDimension(dimension, size)
        # The library shifts all the data whenever the header outgrows its space, so claim
        # enough until the first variable has fixed where the data begin.
        file.setncattr("padding", " " * _HEADER_BYTES)
        for variable in copied:
            kept = {name: variable.getncattr(name) for name in variable.ncattrs() if name in ("units", "long_name")}
            file.createVariable(variable.name, variable.dtype, variable.dimensions).setncatts(kept)
            if variable is copied[0]:
                file.delncattr("padding")
        for name in sorted(fields, key=lambda name: name not in _FIXED):
            axes = ["nEdges" if name == v.EDGE_WIND else "nCells"]
            axes += ["nVertLevelsP1" if name in _ON_INTERFACES else "nVertLevels"][: fields[name].ndim - 1]
            created = file.createVariable(name, fields[name].dtype, axes if name in _FIXED else ["Time", *axes])
            created.units = _UNITS.get(name, "unitless")
        file.createVariable("xtime", "S1", ("Time", "StrLen"))
        file.set_auto_chartostring(False)

        stamp = as_utc(date).replace(tzinfo=None).isoformat("_", "seconds").ljust(len(file.dimensions["StrLen"]))
        file["xtime"][0] = np.frombuffer(stamp.encode(), "S1")
        for variable in copied:
            try:
                values = variable[...]
            except (OSError, RuntimeError) as error:
                raise InputError(f"{mesh.name} is damaged: {variable.name} cannot be read ({error}).") from error
            power = _LENGTHS.get(variable.name)
            file[variable.name][...] = values * scale**power if power else values
        for name, values in fields.items():
            ids, total = (geometry.edges.ids, geometry.edges.total)
            if name != v.EDGE_WIND:
                ids, total = geometry.cell_ids, geometry.cells.total
            in_file_order = np.zeros((total, *values.shape[1:]), values.dtype)
            in_file_order[ids] = values
            file[name][... if name in _FIXED else 0] = in_file_order


def _attributes(mesh: MeshFile) -> dict[str, str | int | float]:
    return {
        "on_a_sphere": "YES",
        "sphere_radius": EARTH_RADIUS,
        "is_periodic": "NO",
        "x_period": 0.0,
        "y_period": 0.0,
        "mesh_spec": str(mesh.attribute("mesh_spec", "1.0")),
        "Conventions": "MPAS",
        "source": "jedipy",
        "parent_id": str(mesh.attribute("file_id", "")),
        **provenance("state", STATE_FORMAT_VERSION),
    }
