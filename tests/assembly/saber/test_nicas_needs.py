"""NICAS files that do not serve the mesh of a run, in the run and in its check."""

from functools import cache

import numpy as np
import pytest

from jedipy.cli import main
from jedipy.geometry.sphere import point_at
from tests.assembly.saber import bump, cases
from tests.support import TESTDATA, example, read, save

STORED = {"stored operator": True}
MEMBERS = [{"filename": f"testdata/mem0{number}.nc"} for number in range(1, 4)]


@cache
def nicas(levels):
    points = point_at(*(read(TESTDATA / "mesh.nc", name).astype(float) for name in ("latCell", "lonCell")))
    heights, horizontal = np.linspace(1e3, 20e3, levels), np.full((len(points), levels), 9000e3)
    return bump.make_nicas(points, heights, horizontal, np.full(levels, 30e3), 3, 1)


def write(levels=10, components=1, ranks=1):
    groups = {"common": [(1 / components, nicas(levels))] * components}
    bump.write_local("mpas", groups, np.arange(642) * ranks // 642)


def block(**keys):
    return cases.nicas(".", "duplicated", model={"level for 2d variables": "last"}, **keys)


def analysis(mesh_of_loop, **keys):
    localization = {"localization method": "SABER", "saber central block": block(**keys)}
    settings = example("3dvar")
    cost = settings["cost function"]
    cost["background error"] = {"covariance model": "ensemble", "members": MEMBERS, "localization": localization}
    del cost["observations"]["observers"][1:]
    settings["variational"]["iterations"] = [{"ninner": 1, "geometry": {"mesh file": f"testdata/{mesh_of_loop}.nc"}}]
    return save(settings)


def said(capsys):
    return " ".join(capsys.readouterr().err.split())


@pytest.mark.parametrize(
    ("files", "mesh", "keys", "message"),
    [
        ({"levels": 4}, "mesh", {}, "has 4 levels, but the mesh in testdata/mesh.nc has 10"),
        ({"components": 2}, "mesh", {}, "is a sum of 2 correlations"),
        ({"ranks": 2}, "mesh", STORED, "listed in the graph.info.part.2"),
        ({}, "coarse_mesh", STORED, "It has 642 cells, but the mesh in testdata/coarse_mesh.nc has"),
    ],
)
def test_check_foresees_what_the_run_refuses(workdir, capsys, files, mesh, keys, message):
    write(**files)
    for command in ("check", "variational"):
        assert main([command, analysis(mesh, **keys)]) == 2
        assert message in said(capsys)


def test_files_that_fit_pass_without_a_warning(workdir, capsys):
    write(ranks=2, components=2)
    np.savetxt("graph.info.part.2", np.arange(642) * 2 // 642, "%d")
    for command in ("check", "variational"):
        assert main([command, analysis("mesh", **STORED)]) == 0
        assert "NICAS" not in said(capsys)


def test_local_files_of_another_global_mesh_give_their_lengths_with_a_warning(workdir, capsys):
    write()
    assert main(["variational", analysis("coarse_mesh")]) == 0
    assert "are right only if that mesh is global too" in said(capsys)


def test_local_files_of_another_mesh_give_a_regional_one_no_lengths(workdir, capsys):
    write()
    mesh = "testdata/regional/mesh.nc"
    cell = read(mesh, "bdyMaskCell").argmin()
    latitude, longitude = (float(np.degrees(read(mesh, name)[cell])) for name in ("latCell", "lonCell"))
    settings = {
        "geometry": {"mesh file": mesh},
        "background": {"filename": "testdata/regional/background.nc"},
        "background error": cases.saber(block()),
        "dirac": {"dirLats": latitude, "dirLons": longitude, "dirvar": cases.T},
        "output dirac": {"filename": "out.nc"},
    }
    assert main(["dirac", save(settings)]) == 2
    assert "So its lengths cannot be told" in said(capsys)
