"""`jedipy mesh`: a centroidal mesh with levels, global or regional."""

from collections.abc import Sequence

import numpy as np

from jedipy.applications.report import summary
from jedipy.assembly.files import Files, NamedFile
from jedipy.errors import InputError
from jedipy.formats.gridded.source import gridded_terrain
from jedipy.formats.mpas.mesh_writer import write_mesh
from jedipy.formats.mpas.source import is_mpas, mpas_terrain
from jedipy.formats.storage.output import FileName, publish
from jedipy.geometry.geometry import Geometry
from jedipy.geometry.icosahedral import icosahedral_mesh
from jedipy.geometry.region import regional_mesh
from jedipy.geometry.source import MeshArrays
from jedipy.geometry.terrain import terrain_following
from jedipy.parallel.communicator import Communicator
from jedipy.parallel.launch import world

_LOWEST_TOP = 1000.0  # m


def run(
    cells: int,
    levels: int,
    top: float,
    output: FileName,
    terrain_file: FileName | None = None,
    centre: Sequence[float] | None = None,
    radius: float | None = None,
) -> None:
    """`cells` is the global count. A region lies within `radius` metres of `centre`: latitude, longitude in degrees."""
    comm = world()
    if (centre is None) != (radius is None):
        raise InputError("a region needs both --around and --radius.")
    if centre and abs(centre[0]) > 90:
        raise InputError(f"--around takes the latitude first, and {centre[0]:g} is beyond the pole.")
    if 0 < top < _LOWEST_TOP:
        raise InputError(
            f"a model top of {top:g} m is too low: the least is 1km. A number without a unit is in metres. "
            f"Did you mean --top {top:g}km?"
        )
    Files([NamedFile(terrain_file)] if terrain_file else [], [NamedFile(output)]).check(comm)
    with comm.together():
        if comm.is_root:
            if centre and radius is not None:
                mesh = regional_mesh(cells, levels, top, centre[0], centre[1], radius)
            else:
                mesh = icosahedral_mesh(cells, levels, top)
            if terrain_file:
                mesh |= _over_terrain(mesh, terrain_file, str(output))
            write_mesh(output, mesh)
            publish(Communicator())
            spacing = mesh["dcEdge"].mean() / 1000
            ground = f", over terrain up to {mesh['ter'].max():.0f} m" if terrain_file else ""
            zone = f" ({np.count_nonzero(mesh['bdyMaskCell'])} in the boundary zone)" if centre else ""
            summary.info(
                f"Wrote {output}: {len(mesh['latCell'])} cells{zone} {spacing:.0f} km apart, "
                f"{levels} levels up to {top / 1000:g} km{ground}."
            )


def _over_terrain(mesh: dict[str, np.ndarray], path: FileName, name: str) -> dict[str, np.ndarray]:
    geometry = Geometry(MeshArrays(mesh, name), comm=Communicator())
    terrain = mpas_terrain(path, geometry) if is_mpas(path) else gridded_terrain([path], geometry)
    if terrain is None:
        raise InputError(f"{path} has no orography: no orog, surface geopotential z, or MPAS's zgrid or ter.")
    file_order = np.argsort(geometry.cell_ids)
    height = terrain.height[file_order]
    land = {} if terrain.land is None else {"landmask": terrain.land[file_order]}
    return {"zgrid": terrain_following(mesh["zgrid"][0], height), "ter": height, **land}
