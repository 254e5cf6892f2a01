"""The hybrid formulations from YAML: those that must agree do, and those that should help do."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import jedipy
from jedipy.applications.demo.twin_case import _MEMBER_FIELDS, DATE, _write_state
from jedipy.cli import main
from jedipy.fields.idealized import jet_atmosphere
from jedipy.formats.mpas.mesh_writer import write_mesh
from jedipy.geometry.icosahedral import icosahedral_mesh
from jedipy.geometry.voronoi import voronoi_mesh
from tests.applications.test_twin import OBSERVED, VARIABLES, rms
from tests.support import AT_00, ROOT, TESTDATA, example, gaspari_cohn, great_circle, read, save

INCREMENT = {"increment": {"output": {"state component": {"filename": "increment.nc"}}}}


@pytest.fixture
def here(folder, comm, monkeypatch):
    """One working directory for all ranks, with testdata/."""
    with comm.together():
        if comm.is_root:
            shutil.copytree(TESTDATA, folder / "testdata")
    monkeypatch.chdir(folder)


@pytest.fixture
def increment(here, comm):
    def run(settings):
        settings = settings | {"precision": "double", "output": None, "final": INCREMENT}
        assert main(["variational", comm.broadcast(save(settings) if comm.is_root else None)]) == 0
        fields = [read("increment.nc", name) for name in VARIABLES]
        comm.sum(0.0)  # all have read it before the next run replaces it
        return fields

    return run


def difference(found, expected):
    return max(np.abs(one - other).max() / np.abs(other).max() for one, other in zip(found, expected, strict=True))


def observers(folder):
    return {
        "observers": [
            {
                "obs space": {"name": name, "obsdatain": {"obsfile": f"{folder}/{name}.h5"}, "simulated variables": of},
                "obs operator": {"name": "SfcPCorrected" if name == "sfc" else "VertInterp"},
            }
            for name, of in OBSERVED.items()
        ]
    }


def error_ratios(settings, truth, background):
    """Of the analysis's rms errors to the background's."""
    assert main(["variational", save(settings | {"output": {"filename": "analysis.nc"}})]) == 0
    after, before = (jedipy.read_state(path, truth.geometry) - truth for path in ("analysis.nc", background))
    return np.array([rms(after[name]) / rms(before[name]) for name in VARIABLES])


@pytest.mark.long
def test_the_alpha_form_gives_the_analysis_of_the_summed_covariance(increment, record_property):
    alpha, summed = example("formulations/alpha"), example("formulations/alpha")
    hybrid = summed["cost function"]["background error"]
    del hybrid["inverse beta1"]
    for component, weight in zip(hybrid["components"], (0.25, 0.75), strict=True):
        component["weight"] = {"value": weight}

    def loops(algorithm):
        return {"variational": {"minimizer": {"algorithm": algorithm}, "iterations": [{"ninner": 12}] * 2}}

    expected = increment(summed | loops("DRPCG"))
    differences = [difference(increment(alpha | loops(algorithm)), expected) for algorithm in ("CG", "Lanczos")]
    record_property("differences", differences)
    assert max(differences) < 1e-6


def renumbered_mesh(path):
    """That of testdata/, with its cells in the opposite order."""
    points = np.column_stack([read(TESTDATA / "mesh.nc", f"{axis}Cell") for axis in "xyz"])
    mesh = voronoi_mesh(points[::-1], len(points) - read(TESTDATA / "mesh.nc", "cellsOnVertex"))
    write_mesh(path, mesh | {"zgrid": read(TESTDATA / "mesh.nc", "zgrid")})


@pytest.mark.parallel
def test_equal_meshes_and_one_time_slot_give_the_plain_analysis(increment, comm, record_property):
    plain = example("formulations/outer_loops") | {"variational": {"iterations": [{"ninner": 10}] * 2}}
    plain["cost function"]["background error"]["geometry"] = {"mesh file": "testdata/mesh.nc"}
    expected = increment(plain)
    if comm.is_root:
        renumbered_mesh("copy.nc")  # a plain copy would be recognized, and nothing would be interpolated
    dual = plain | {"variational": {"iterations": [{"ninner": 10, "geometry": {"mesh file": "copy.nc"}}] * 2}}
    cost = plain["cost function"]
    one_slot = cost | {"cost type": "4D-Ens-Var", "background": {"states": [cost["background"]]}}
    differences = [difference(increment(each), expected) for each in (dual, plain | {"cost function": one_slot})]
    record_property("differences", differences)
    assert max(differences) < 1e-10


def stretched_mesh(path, cells):
    """Schmidt's transform, which keeps the triangles: eight times finer at 0°N 0°E, and coarser opposite."""
    mesh = icosahedral_mesh(cells, 4)
    points = np.column_stack([mesh[f"{axis}Cell"] for axis in "xyz"])
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    x, y, z = points.T
    points = np.column_stack([63 + 65 * x, 16 * y, 16 * z]) / (65 + 63 * x)[:, None]
    write_mesh(path, voronoi_mesh(points, mesh["cellsOnVertex"] - 1) | {"zgrid": mesh["zgrid"]})
    return points


def test_only_the_last_loops_localization_shapes_the_increment_of_one_observation(
    tmp_path, monkeypatch, record_property
):
    """Massart (2019, section 3.1), with cells 120, 80 and 60 km apart around the observation."""
    monkeypatch.chdir(tmp_path)
    *_, points = (stretched_mesh(f"{cells}.nc", cells) for cells in (642, 1442, 2562))
    geometry, rng = jedipy.read_geometry("2562.nc", precision="double"), np.random.default_rng(2)
    background = jet_atmosphere(geometry, DATE)
    _write_state(Path("background.nc"), background, background, _MEMBER_FIELDS)
    waves = np.sin(points @ rng.normal(0, 8, (3, 6)) + rng.uniform(0, 2 * np.pi, 6))  # some 3000 km long
    for number, wave in enumerate(waves.T, start=1):
        change = jedipy.Increment.zeros(geometry)
        change["temperature"] = np.tile(wave[geometry.cell_ids, None], 4)
        _write_state(Path(f"mem{number:02d}.nc"), background + change, background, _MEMBER_FIELDS)
    settings = example("formulations/outer_loops") | {"precision": "double"}
    cost = settings["cost function"]
    cost |= {"geometry": {"mesh file": "2562.nc"}, "background": {"filename": "background.nc"}}
    cost["background error"]["members from template"]["template"]["filename"] = "mem%m%.nc"

    def temperature(*loops):
        settings["variational"]["iterations"] = [
            {"geometry": {"mesh file": f"{cells}.nc"}, "localization": {"horizontal length": f"{length} km"}}
            for cells, length in loops
        ]
        place = ["--variable", "airTemperature", "--lat", "0", "--lon", "0", "--level", "1"]
        assert main(["single-obs", save(settings), *place, "--output", "increment.nc"]) == 0
        return read("increment.nc", "temperature")[0, :, 0]

    last = temperature((2562, 300))
    cell, covariance = points[:, 0].argmax(), np.cov(waves)
    formula = gaspari_cohn(great_circle(points, points[cell]), 300e3) * covariance[cell] / (covariance[cell, cell] + 1)
    figures = {
        "formula": difference([last], [formula]),
        "one mesh": difference([temperature((2562, 800), (2562, 480), (2562, 300))], [last]),
        "three meshes": difference([temperature((642, 800), (1442, 480), (2562, 300))], [last]),
        "without the last loop": difference([temperature((642, 800), (1442, 480))], [last]),
    }
    record_property("figures", figures)
    assert (formula > 0).sum() > 50 and figures["formula"] < 0.03
    assert max(figures["one mesh"], figures["three meshes"]) < 1e-6
    assert figures["without the last loop"] > 0.2


@pytest.fixture
def real_case(mpas, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cost = {
        "time window": {"begin": "2018-04-14T21:00:00Z", "length": "PT6H"},
        "geometry": {"mesh file": str(mpas("mesh/x1.2562.invariant.nc"))},
        "background": {"filename": str(mpas(f"background/mpasout.{AT_00}"))},
        "background error": {"covariance model": "static"},
    }
    truth = jedipy.read_state(mpas(f"truth/mpasout.{AT_00}"), jedipy.read_geometry(cost["geometry"]["mesh file"]))
    return cost, truth, cost["background"]["filename"]


def test_an_increment_on_642_cells_improves_the_background_on_2562(real_case, shared, mpas, record_property):
    cost, truth, before = real_case
    cost["observations"] = observers(shared / "data/twin")
    cost["background error"] = {
        "covariance model": "ensemble",
        "members": [{"filename": str(mpas(f"ensemble/mem{number:02d}/ensemble.{AT_00}"))} for number in range(1, 21)],
        "localization": {"horizontal length": "3000 km", "vertical length": "9 km"},
    }
    loop = {"ninner": 40, "geometry": {"mesh file": str(mpas("mesh/x1.642.invariant.nc"))}}
    ratios = error_ratios({"cost function": cost, "variational": {"iterations": [loop]}}, truth, before)
    record_property("ratios", ratios)
    assert ratios.max() < 0.95


def test_fgat_beats_3dvar_for_observations_at_the_ends_of_the_window(real_case, mpas, record_property):
    cost, truth, before = real_case
    names = {}
    for kind in ("truth", "background"):
        for time in ("14_21", "15_03"):
            names[kind] = str(mpas(f"{kind}/mpasout.2018-04-{time}.00.00.nc").with_name("mpasout.$Y-$M-$D_$h.00.00.nc"))
    window = ["--date", "2018-04-15T00:00:00Z", "--window", "PT6H", "--subwindow", "PT6H"]
    assert (
        main(["simulate-obs", names["truth"], "--mesh", cost["geometry"]["mesh file"], *window, "--output", "."]) == 0
    )
    cost["observations"] = observers(".")
    fgat = cost | {"cost type": "3D-FGAT", "subwindow": "PT3H", "background": {"filename": names["background"]}}
    plain, timed = (
        error_ratios({"cost function": each, "variational": {"iterations": [{"ninner": 30}]}}, truth, before)
        for each in (cost, fgat)
    )
    record_property("ratios", (plain, timed))
    assert (timed < plain).all() and timed.max() < 1


@pytest.mark.long
def test_4denvar_beats_3denvar_for_observations_spread_over_the_window(workdir, record_property):
    """Twenty members and the truth are forecasts of the built-in model, from draws around the background."""
    members = example("formulations/window_members") | {"perturbations": {"members": 21}}
    assert main(["forecast", save(members)]) == main(["forecast", save(example("formulations/window_background"))]) == 0
    window = ["--date", "2018-04-15T06:00:00Z", "--window", "PT6H", "--output", "."]
    assert main(["simulate-obs", "out/window/mem021.$h.nc", "--mesh", "testdata/mesh.nc", *window]) == 0
    truth, ratios = jedipy.read_state("out/window/mem021.06.nc", jedipy.read_geometry("testdata/mesh.nc")), {}
    for kind in ("3D-Var", "3D-FGAT", "4D-Ens-Var"):
        settings = example("formulations/4denvar")
        cost = settings["cost function"]
        cost |= {"cost type": kind, "subwindow": None if kind == "3D-Var" else "PT3H", "observations": observers(".")}
        cost["background error"]["members from template"]["nmembers"] = 20
        ratios[kind] = error_ratios(settings, truth, "out/window/background.06.nc")
    record_property("ratios", ratios)
    assert (ratios["4D-Ens-Var"] < ratios["3D-Var"]).all()
    assert ratios["4D-Ens-Var"].mean() < ratios["3D-FGAT"].mean() < ratios["3D-Var"].mean() < 1


def test_the_manual_runs_every_example():
    page = (ROOT / "docs/formulations.md").read_text()
    names = [path.relative_to(ROOT) for path in (ROOT / "configs/formulations").iterdir()]
    assert [name for name in names if f" {name}\n" not in page] == []


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("weights", "variable: ensemble_weight", "variable: weight", "'weight'"),
        ("weights", "value: [0.5, 1] ", "value: [0.5, 1, 1] ", "3 values for 2 heights"),
        ("alpha", "inverse beta1: 0.25", "inverse beta1: 4", "inverse beta1"),
        ("alpha", "algorithm: Lanczos", "algorithm: Lanczos, space: observation", "runs in control space"),
        ("outer_loops", "coarse_mesh.nc", "sfc.h5", "sfc.h5"),
        ("weights", "tuning.nc, variable: inflation", "background.nc, variable: u", "must be on nCells"),
        ("wavebands", "longer than: 5000 km", "longer than: 5000", "write '5000 km'"),
        ("localization_groups", "variables: [spechum]", "variables: [qc]", "not analysed"),
        ("wavebands", "longer than: 5000 km", "longer than: 15000 km", "from the longest waves"),
        ("fgat", "subwindow: PT3H", "subwindow: PT4H", "a whole number of times"),
        ("fgat", "subwindow: PT3H", "subwindow: PT2H", "a state at the middle"),
        ("fgat", "out/window/background.$h.nc", "testdata/background.nc", "2018-04-15"),
    ],
)
def test_a_fault_is_reported_with_its_line(name, old, new, message, workdir, capsys):
    text = (ROOT / f"configs/formulations/{name}.yaml").read_text()
    assert old in text
    Path("run.yaml").write_text(text.replace(old, new))
    assert main(["variational", "run.yaml"]) == 2
    error = capsys.readouterr().err
    assert message in error and "run.yaml, line " in error
    assert not list(Path().glob("out/*/*"))
