"""The arguments of `jedipy convert-state`."""

from argparse import ArgumentParser
from pathlib import Path

from jedipy.applications.convert_state import DEFAULT_LEVELS, DEFAULT_TOP, ConversionJob, run
from jedipy.cli.arguments import date, length, whole


def define(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "sources",
        type=Path,
        nargs="+",
        metavar="FILE",
        help="an MPAS state, or GRIB or netCDF on pressure levels; surface fields may be in further files",
    )
    add("--mesh", type=Path, required=True, metavar="MESH.nc", help="the mesh to convert to")
    add("--output", type=Path, required=True, metavar="STATE.nc", help="gets the state and the mesh")
    add("--source-mesh", type=Path, metavar="MESH.nc", help="the mesh of an MPAS state that carries none")
    add("--time", type=date, help="the time to take, if there are several")
    add("--member", type=whole(0), help="the ensemble member to take, by its number in the file")
    add("--date", type=date, help="the time to stamp the output with; default: the source's")
    add("--levels", type=whole(2), help=f"for a mesh without levels; default {DEFAULT_LEVELS}")
    add("--top", type=length, help=f"the model's top, for a mesh without levels; default {DEFAULT_TOP / 1000:g}km")
    parser.set_defaults(
        run=lambda o: run(
            ConversionJob(o.sources, o.mesh, o.output, o.source_mesh, o.time, o.member, o.date, o.levels, o.top)
        )
    )
