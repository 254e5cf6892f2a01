"""Analyses of a known truth on a variable-resolution and a regional mesh, both from the real model."""

import shutil

import numpy as np
import pytest

import jedipy
from jedipy.applications.demo.twin_case import write_full_state
from jedipy.assembly.meshes import Meshes
from jedipy.cli import main
from jedipy.covariance.storm_tracks import perturbed_states
from jedipy.formats.mpas.mesh_reader import whole_mesh
from jedipy.jacobian.mesh_change import MeshChange
from jedipy.parallel.communicator import Communicator
from tests.support import AT_00, ROOT, TESTDATA, example, jedipy_on, read, save, whole

FIELDS = ("theta", "uReconstructZonal", "uReconstructMeridional", "surface_pressure")
MEMBERS = 8


def write_case(folder, mesh, background):
    """A truth and members drawn around the background, and observations of that truth."""
    with whole_mesh(mesh) as source:
        state = jedipy.read_state(background, jedipy.Geometry(source, comm=Communicator()))
    draws = perturbed_states(state, seed=4)
    for name in ("truth", *(f"mem{number:02d}" for number in range(1, MEMBERS + 1))):
        write_full_state(folder / f"{name}.nc", next(draws), state)
    share = state.geometry.cells.area.sum() / 5.1e14  # of the globe
    stations = [f"--sondes={round(300 * share)}", f"--sfc={round(900 * share)}"]
    assert main(["simulate-obs", f"{folder}/truth.nc", f"--mesh={mesh}", f"--output={folder}", *stations]) == 0


def settings_for(folder, mesh, background, kind, out):
    settings = example(kind)
    cost = settings["cost function"]
    cost["geometry"], cost["background"] = {"mesh file": str(mesh)}, {"filename": str(background)}
    if kind == "3dhybrid":
        members = cost["background error"]["components"][1]["covariance"]["members from template"]
        members |= {"template": {"filename": f"{folder}/mem%m%.nc"}, "nmembers": MEMBERS}
    observers = cost["observations"]["observers"] = cost["observations"]["observers"][::3]
    for observer, name in zip(observers, ("sondes", "sfc"), strict=True):
        observer["obs space"]["obsdatain"] = {"engine": {"obsfile": f"{folder}/{name}.h5"}}
        observer["obs space"]["obsdataout"] = {"engine": {"obsfile": f"{out}/{name}.h5"}}
    del settings["final"]
    return settings | {
        "variational": {"iterations": [{"ninner": 12}]},
        "output": {"filename": f"{out}/analysis.nc"},
        "precision": "double",
    }


@pytest.fixture(scope="module", params=["x4.2562", "regional"])
def case(request, mpas, tmp_path_factory):
    folder, stem = tmp_path_factory.mktemp("case"), f"other_meshes/{request.param}"
    files = folder, mpas(f"{stem}.invariant.nc"), mpas(f"{stem}.mpasout.{AT_00}")
    write_case(*files)
    return files


@pytest.mark.long
@pytest.mark.parametrize("kind", ["3dvar", "3dhybrid"])
def test_the_analysis_is_nearer_the_truth_and_the_same_on_three_ranks(kind, case, tmp_path, record_property):
    folder, mesh, background = case
    one, three = tmp_path / "1", tmp_path / "3"
    assert main(["variational", save(settings_for(*case, kind, one), tmp_path / "1.yaml")]) == 0
    weights = read(mesh, "areaCell") * (read(mesh, "bdyMaskCell") == 0)

    def error(path, name):
        squares = (read(path, name)[0].astype(float) - read(folder / "truth.nc", name)[0]) ** 2
        return np.sqrt(np.average(squares, axis=0, weights=weights).mean())

    ratios = [error(one / "analysis.nc", name) / error(background, name) for name in FIELDS]
    record_property("error over the background's", np.round(ratios, 2))
    assert max(ratios) < 0.95
    if kind == "3dhybrid":  # which has the static B in it too
        result = jedipy_on(3, "variational", save(settings_for(*case, kind, three), tmp_path / "3.yaml"))
        assert result.returncode == 0, result.stderr
        for name in (*FIELDS, "u", "rho", "qv"):
            assert read(three / "analysis.nc", name) == pytest.approx(read(one / "analysis.nc", name), 2e-7, 1e-9)
        flags = "EffectiveQC0/airTemperature"
        assert np.array_equal(read(one / "sondes.h5", flags), read(three / "sondes.h5", flags))


def test_the_example_says_what_the_domain_shuts_out(workdir, capsys):
    shutil.copy(ROOT / "configs/regional.yaml", "run.yaml")
    assert main(["variational", "run.yaml"]) == 0
    printed = capsys.readouterr()
    flags = read("out/regional/sondes.h5", "EffectiveQC0/airTemperature")
    outside, closed = (flags == 15).sum(), (flags == 13).sum()
    assert min(outside, closed, (flags == 0).sum()) > 50
    assert f"| {outside} outside the domain, {closed} in the boundary zone\n" in printed.out
    assert f"'sondes' has {closed} locations in the boundary zone" in printed.out
    assert "warning" not in printed.err + printed.out

    settings = example("regional")
    settings["cost function"]["geometry"]["closed rings"] = 0
    assert main(["variational", save(settings)]) == 0
    assert np.array_equal(read("out/regional/sondes.h5", "EffectiveQC0/airTemperature"), flags * (flags == 15))


def test_the_ensemble_filter_uses_nothing_in_the_boundary_zone(workdir):
    geometry = jedipy.read_geometry("testdata/regional/mesh.nc")
    background = jedipy.read_state("testdata/regional/background.nc", geometry)
    for number, member in zip(range(1, 7), perturbed_states(background, seed=1), strict=False):
        write_full_state(workdir / f"testdata/mem{number:02d}.nc", member, background)
    analysis = example("regional")
    analysis["cost function"]["geometry"]["closed rings"] = 2
    settings = example("ensemble") | {"analysis": save(analysis, "analysis.yaml")}
    assert main(["ensemble", save(settings)]) == main(["variational", "analysis.yaml"]) == 0
    flags = [read(f"out/{run}/sondes.h5", "EffectiveQC0/airTemperature") for run in ("letkf/feedback", "regional")]
    assert set(flags[0]) == {0, 13, 15}
    assert np.array_equal(*flags)


def test_a_single_observation_may_be_in_the_boundary_zone(workdir):
    place = ["--variable=stationPressure", "--lat=5", "--lon=-10", "--innovation=100", "--error=0.01"]
    assert main(["single-obs", str(ROOT / "configs/regional.yaml"), *place, "--output=one.nc"]) == 0
    increment = read("one.nc", "surface_pressure")[0]
    assert read("testdata/regional/mesh.nc", "bdyMaskCell")[increment.argmax()] > 0
    assert increment.max() == pytest.approx(100, rel=0.2)


@pytest.mark.parallel
def test_a_loops_mesh_may_reach_beyond_a_regional_background():
    region, globe = (jedipy.read_geometry(TESTDATA / name) for name in ("regional/mesh.nc", "coarse_mesh.nc"))
    background = jedipy.read_state(TESTDATA / "regional/background.nc", region)
    found = Meshes(background).background_on(globe)["temperature"]
    closeness = globe.points @ whole(region, region.points).T
    far = closeness.max(axis=1) < np.cos(0.1)
    assert globe.comm.sum(int(far.sum())) > 80
    assert found[far] == pytest.approx(whole(region, background["temperature"])[closeness[far].argmax(axis=1)], 1e-6)
    with pytest.raises(jedipy.InputError, match="lie outside the mesh"):
        MeshChange(region, globe)
