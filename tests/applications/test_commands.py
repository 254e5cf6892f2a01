"""The commands, as a user runs them, on testdata/."""

import os
import pty
import re
import subprocess
import sys

import numpy as np
import pytest

import jedipy
from jedipy.cli import main
from tests.support import OBS_FILES, ROOT, TESTDATA, example, jedipy_on, read, save, without_record

VARIABLES = ["temperature", "spechum", "uReconstructZonal", "uReconstructMeridional", "surface_pressure"]
HYBRID = str(ROOT / "configs/3dhybrid.yaml")


@pytest.mark.parametrize("name", ["3dvar", "3denvar", "3dhybrid"])
def test_each_example_improves_on_the_background(name, workdir):
    assert main(["variational", str(ROOT / f"configs/{name}.yaml")]) == 0
    geometry = jedipy.read_geometry("testdata/mesh.nc")
    truth, background, analysis = (
        jedipy.read_state(path, geometry)
        for path in ("testdata/truth.nc", "testdata/background.nc", f"out/{name}/analysis.nc")
    )
    for variable in ("temperature", "uReconstructZonal", "surface_pressure"):
        assert (analysis - truth).rms(variable) < (background - truth).rms(variable)
    change = read(f"out/{name}/analysis.nc", "surface_pressure") - read("testdata/background.nc", "surface_pressure")
    assert np.array_equal(read(f"out/{name}/increment.nc", "surface_pressure"), change)


def test_the_log_has_jedis_lines_and_the_terminal_the_tables(workdir, capsys):
    assert main(["variational", HYBRID, "logs/jedi.log"]) == 0
    log, terminal = (workdir / "logs/jedi.log").read_text(), capsys.readouterr().out
    number = r"[-+.e\d]+"
    paired = [
        "Norm reduction ",
        "Residual norm ",
        *(f"Quadratic cost function: {term}" for term in ("J   ", "Jb  ", "JoJc")),
    ]
    steps = {tuple(re.findall(rf"^  {start}\(([ \d]\d)\) = {number}$", log, re.M)) for start in paired}
    assert len(steps) == 1
    assert steps.pop().count(" 0") == 2
    for line, count in [
        (rf"CostJb   : Nonlinear Jb = {number}", 3),
        (rf"CostJo   : Nonlinear Jo\(satwind\) = {number}, nobs = 600, Jo/n = {number}, err = 3", 3),
        (rf"CostFunction: Nonlinear J = {number}", 3),
        (rf"DRPCGMinimizer: reduction in residual norm = {number}", 2),
        (r"QC sondes specificHumidity: 480 passed out of 960 observations\.", 3),
        (r"Run: Finishing oops.* with status = 0", 1),
    ]:
        assert len(re.findall(f"^{line}$", log, re.M)) == count, line
    assert "Norm reduction" not in terminal
    row = re.search(r"^sondes +\| airTemperature(.*)$", terminal, re.M)[1].split("|")
    oman = read("out/3dhybrid/sondes.h5", "oman/airTemperature")
    assert float(row[6]) == pytest.approx(np.sqrt(np.mean(oman**2)), rel=1e-3)
    assert all(text in terminal for text in ("480 missing", "inner loops", "Peak memory"))


def test_a_terminal_gets_a_progress_bar(workdir):
    parent, child = pty.openpty()
    command = [sys.executable, ROOT / "apps/jedipy_variational.py", HYBRID, "jedi.log"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=child, env={**os.environ, "TERM": "xterm"}) as run:
        os.close(child)
        drawn = b""
        with (
            pytest.raises(OSError),
            open(parent, "rb", buffering=0) as terminal,
        ):  # how a closed terminal ends
            while chunk := terminal.read(4096):
                drawn += chunk
            raise OSError
    assert run.returncode == 0
    assert b"outer loop 1 of 2" in drawn


def test_a_plain_run_needs_no_mpi(workdir):
    script = "import sys; sys.modules['mpi4py'] = None; from jedipy.cli import main; sys.exit(main(sys.argv[1:]))"
    command = [sys.executable, "-c", script, "hofx", ROOT / "configs/hofx.yaml"]
    assert subprocess.run(command, capture_output=True).returncode == 0
    launched = subprocess.run(command, capture_output=True, text=True, env={**os.environ, "PMI_SIZE": "2"})
    assert launched.returncode == 2
    assert "MPI cannot be loaded" in launched.stderr


@pytest.mark.parametrize("ranks", [1, 3])
@pytest.mark.parametrize("why", ["rejected", "none listed"])
def test_without_a_usable_observation_the_analysis_is_the_background_bit_for_bit(why, ranks, workdir):
    settings = example("3dhybrid")
    observers = settings["cost function"]["observations"]["observers"]
    for observer in observers:
        observer["obs filters"] = [{"filter": "PreQC", "minvalue": 1, "maxvalue": 1}]
    observers[:] = observers if why == "rejected" else []
    result = jedipy_on(ranks, "variational", save(settings))
    assert result.returncode == 0, result.stderr
    assert without_record(workdir / "out/3dhybrid/analysis.nc") == without_record(TESTDATA / "background.nc")
    if why == "rejected":
        assert "Nonlinear Jo(sondes) = 0 --- No Observations" in result.stdout
        assert (
            "warning: no stationPressure of 'surface' was used: 300 by PreQC (number 1 in obs filters)."
            in result.stderr
        )


def test_hofx_flags_what_departs_by_more_than_the_threshold(workdir):
    assert main(["hofx", str(ROOT / "configs/hofx.yaml")]) == 0
    value, hofx, flags = (
        read("out/hofx/sondes.h5", f"{group}/airTemperature") for group in ("ObsValue", "hofx", "EffectiveQC")
    )
    assert np.array_equal(flags, 19 * (np.abs(value - hofx) > 3))
    assert flags.any()
    assert not read("out/hofx/sondes.h5", "EffectiveQC/windEastward").any()


def test_hofx_takes_a_variational_yaml_and_can_make_observations(workdir):
    assert main(["hofx", HYBRID]) == 0
    assert main(["hofx", save(example("hofx") | {"make obs": True})]) == 0
    assert np.array_equal(
        read("out/hofx/sondes.h5", "ObsValue/windEastward"),
        read("out/3dhybrid/sondes_hofx.h5", "hofx/windEastward"),
    )
    assert [path.name for path in (workdir / "out/3dhybrid").iterdir()] == ["sondes_hofx.h5"]


def test_single_obs_gives_the_scalar_kalman_gain_at_the_nearest_cell(workdir):
    place = ["--variable", "airTemperature", "--lat", "40.4", "--lon", "-38.7", "--level", "3"]
    arguments = [
        "single-obs",
        str(ROOT / "configs/3denvar.yaml"),
        *place,
        "--innovation",
        "-2",
        "--error",
        "0.5",
    ]
    assert main([*arguments, "--output", "inc.nc", "--plot", "inc.png"]) == 0
    latitude, longitude = read("inc.nc", "latCell"), read("inc.nc", "lonCell")
    phi, lam = np.radians([40.4, -38.7])
    cell = np.argmax(np.sin(latitude) * np.sin(phi) + np.cos(latitude) * np.cos(phi) * np.cos(longitude - lam))
    members = sorted(TESTDATA.glob("mem*.nc"))
    variance = np.var(
        [
            (read(m, "theta") * ((read(m, "pressure_base") + read(m, "pressure_p")) / 1e5) ** (2 / 7))[0, cell, 2]
            for m in members
        ],
        ddof=1,
    )
    assert read("inc.nc", "temperature")[0, cell, 2] == pytest.approx(-2 * variance / (variance + 0.25), rel=1e-3)
    assert (workdir / "inc.png").read_bytes().startswith(b"\x89PNG")
    assert jedipy_on(3, *arguments, "--output", "three.nc", "--plot", "three.png").returncode == 0
    for name in VARIABLES:
        assert read("three.nc", name) == pytest.approx(
            read("inc.nc", name), abs=1e-5 * float(np.abs(read("inc.nc", name)).max())
        )


@pytest.mark.parametrize(
    ("arguments", "field"),
    [
        (["--variable", "windEastward", "--pressure", "30000"], "uReconstructZonal"),
        (["--variable", "stationPressure"], "surface_pressure"),
    ],
)
def test_single_obs_by_pressure_and_at_the_surface(arguments, field, workdir):
    assert main(["single-obs", HYBRID, *arguments, "--lat", "-90", "--lon", "0", "--output", "inc.nc"]) == 0
    increment = read("inc.nc", field)[0].reshape(642, -1)
    assert read("inc.nc", "latCell")[increment.max(axis=1).argmax()] < -1.3
    assert 0.3 < increment.max() < 1.1


def test_simulated_observations_depend_on_the_seed_and_not_on_the_ranks(workdir):
    arguments = ["simulate-obs", "testdata/truth.nc", "--mesh", "testdata/mesh.nc", "--output"]
    assert main([*arguments, "one"]) == main([*arguments, "other", "--seed", "2"]) == 0
    assert jedipy_on(3, *arguments, "three").returncode == 0
    for name, variable in zip(
        OBS_FILES, ["specificHumidity", "airTemperature", "windEastward", "stationPressure"], strict=True
    ):
        one, three, other = (read(f"{run}/{name}.h5", f"ObsValue/{variable}") for run in ("one", "three", "other"))
        assert three == pytest.approx(one, rel=1e-6)
        assert not np.allclose(one, other)


def test_simulated_observations_at_given_places_without_noise_are_hofx(workdir):
    arguments = [
        "testdata/background.nc",
        "--mesh",
        "testdata/mesh.nc",
        "--like",
        "testdata/sondes.h5",
        "--noise",
        "0",
    ]
    assert (
        main(["simulate-obs", *arguments, "--output", "made"]) == main(["hofx", str(ROOT / "configs/hofx.yaml")]) == 0
    )
    assert [path.name for path in (workdir / "made").iterdir()] == ["sondes.h5"]
    assert read("made/sondes.h5", "ObsValue/airTemperature") == pytest.approx(
        read("out/hofx/sondes.h5", "hofx/airTemperature")
    )


def test_mesh(workdir):
    assert main(["mesh", "--spacing", "960km", "--levels", "7", "--top", "20 km", "--output", "mesh.nc"]) == 0
    geometry = jedipy.read_geometry("mesh.nc")
    assert (geometry.cell_count, geometry.level_count, geometry.interface_height.max()) == (642, 7, 20000)


@pytest.mark.long
def test_demo(tmp_path, capsys):
    (tmp_path / "background.nc").write_text("precious")
    assert main(["demo", "--output", str(tmp_path)]) == 2
    assert (tmp_path / "background.nc").read_text() == "precious"
    assert main(["demo", "--output", str(tmp_path / "demo")]) == 0
    ratios = re.findall(rf"^(?:{'|'.join(VARIABLES)}) .*\| +([.\d]+)$", capsys.readouterr().out, re.M)
    assert len(ratios) == 5
    assert max(map(float, ratios)) < 1
    assert {"increment.png", "convergence.png", "run.yaml"} <= {path.name for path in (tmp_path / "demo").iterdir()}
