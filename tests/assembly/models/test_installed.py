"""A model from outside the package, in the one file `radiative_cooling.py`."""

import sys
from pathlib import Path

import numpy as np
import pytest

import jedipy
from jedipy.cli import main
from tests.applications.cycle.cases import cycle, experiment
from tests.plugins import install_example, manual_blocks
from tests.support import ROOT, example, mpirun, save

MODEL = {"name": "cooling", "profile file": "profile.txt", "relaxation days": 2}


@pytest.fixture
def geometry(workdir, monkeypatch):
    assert install_example(workdir, monkeypatch, "A model") == {"model": MODEL}
    (workdir / "configs").symlink_to(ROOT / "configs")
    geometry = jedipy.read_geometry("testdata/mesh.nc")
    Path("profile.txt").write_text("250 " * geometry.level_count)
    return geometry


def is_cooled(geometry, start, end, hours):
    before, after = (jedipy.read_state(path, geometry)["temperature"] for path in (start, end))
    return after == pytest.approx(250 + (before - 250) * np.exp(-hours / 48), abs=1e-3)


def test_the_manual_shows_that_file():
    assert manual_blocks("A model", "python") == [Path(__file__).with_name("radiative_cooling.py").read_text()]


@pytest.mark.parametrize("ranks", [1, 3])
def test_it_makes_a_forecast_from_yaml(geometry, ranks):
    path = save(example("forecast") | {"model": MODEL})
    if ranks == 1:
        assert main(["forecast", path]) == 0
    else:
        assert (result := mpirun(ranks, sys.executable, "-m", "jedipy", "forecast", path)).returncode == 0, (
            result.stderr
        )
    assert is_cooled(geometry, "testdata/truth.nc", "out/forecast/2018-04-16_00.nc", 24)


def test_it_cycles(geometry):
    assert cycle(experiment(last=6, model=MODEL)) == 0
    assert is_cooled(geometry, "exp/2018041500/analysis.nc", "exp/2018041506/background.nc", 6)


@pytest.mark.parametrize("command", ["forecast", "cycle"])
def test_check_misses_its_file_and_knows_its_keys(geometry, capsys, command):
    settings = example("forecast") if command == "forecast" else experiment(last=6)
    for change, message in [({"profile file": "gone.txt"}, "gone.txt"), ({"relaxation days": "x"}, "relaxation days")]:
        assert main(["check", save(settings | {"model": MODEL | change})]) == 2
        assert message in "".join(capsys.readouterr())
