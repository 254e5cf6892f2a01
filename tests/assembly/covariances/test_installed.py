"""The covariance of docs/extending.md, from a package outside jedipy, against the dense formula."""

import re
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml

import jedipy
from jedipy.cli import main
from tests.plugins import install_example
from tests.support import example, mpirun, read, record, save

T, PS = "temperature", "surface_pressure"
CELL, LEVEL, INNOVATION, ERROR = 100, 3, 1.0, 0.8


@pytest.fixture
def matrix(workdir):
    """Of the temperature's levels and the surface pressure."""
    count = read("testdata/mesh.nc", "zgrid").shape[-1]
    deviations = np.r_[np.linspace(1, 2, count - 1), 50]
    index = np.arange(count)
    found = np.outer(deviations, deviations) * 0.8 ** np.abs(index[:, None] - index)
    np.save("column_covariance.npy", found)
    return found


@pytest.fixture
def installed(workdir, monkeypatch, matrix):
    """Installs the manual's package, with a text replaced, and gives its YAML."""

    def with_change(old="", new=""):
        return install_example(workdir, monkeypatch, "A covariance", old, new)["background error"]

    return with_change


def analysis_with(covariance):
    settings = example("3dvar")
    settings["cost function"] |= {"background error": covariance, "analysis variables": [T, PS]}
    del settings["cost function"]["observations"]["observers"][:3]
    return save(settings)


def single_observation(covariance):
    """The arguments for an observation of temperature in one cell."""
    latitude, longitude = (np.degrees(read("testdata/mesh.nc", name)[CELL]) for name in ("latCell", "lonCell"))
    flags = {"variable": T, "lat": latitude, "lon": longitude, "level": LEVEL + 1}
    flags |= {"innovation": INNOVATION, "error": ERROR, "output": "increment.nc"}
    return ["single-obs", analysis_with(covariance), *(f"--{flag}={value}" for flag, value in flags.items())]


def assert_increment_is_that_of(column_covariance):
    """δx = B Hᵀ (H B Hᵀ + R)⁻¹ d, for a B that has this block in the observed cell and couples no cells."""
    found = np.column_stack([read("increment.nc", T)[0], read("increment.nc", PS)[0]])
    expected = np.zeros(found.shape)
    expected[CELL] = column_covariance[LEVEL] * INNOVATION / (column_covariance[LEVEL, LEVEL] + ERROR**2)
    np.testing.assert_allclose(found, expected, rtol=2e-3, atol=2e-4)


def at_the_cell(matrix):
    return (1 + 0.5 * np.sin(read("testdata/mesh.nc", "latCell")[CELL]) ** 2) ** 2 * matrix


def test_it_runs_from_yaml_alone(installed, matrix):
    assert main(single_observation(installed())) == 0
    assert_increment_is_that_of(at_the_cell(matrix))
    assert "polar factor: 1.5" in str(record("increment.nc"))


def test_it_runs_in_a_hybrid_on_three_ranks(installed, matrix):
    components = [
        {"weight": {"value": 0.25}, "covariance": installed()},
        {"weight": {"value": 2}, "covariance": {"covariance model": "MPASstatic"}},  # the identity
    ]
    result = mpirun(
        3, sys.executable, "-m", "jedipy", *single_observation({"covariance model": "hybrid", "components": components})
    )
    assert result.returncode == 0, result.stderr
    assert_increment_is_that_of(0.25 * at_the_cell(matrix) + 2 * np.eye(len(matrix)))


def test_check_reviews_its_file_and_no_output_replaces_it(installed, matrix, capsys):
    def complaint(run):
        assert main(["check", run]) == 2
        return capsys.readouterr().err

    covariance = installed()
    hybrid = {"covariance model": "hybrid", "components": [{"weight": {"value": 1}, "covariance": covariance}]}
    assert main(["check", analysis_with(hybrid)]) == 0
    settings = yaml.safe_load(Path("run.yaml").read_text()) | {"output": {"filename": "column_covariance.npy"}}
    assert "an input" in complaint(save(settings))
    np.save("column_covariance.npy", -matrix)
    assert "is not positive definite" in complaint(analysis_with(hybrid))
    covariance["matrix file"] = "absent.npy"
    assert re.search(r"line \d+: .*components\[0\] > covariance:\n.*absent.npy", complaint(analysis_with(hybrid)))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("(self.factors * values) @", "values @", "is not the transpose of its square root"),
        ("np.linalg.cholesky", "np.linalg.chol", "'columns' (column_errors:ColumnErrors) failed: AttributeError"),
        ("return ColumnCovariance(", "ColumnCovariance(", "must build a jedipy.Covariance, not a NoneType"),
        ("def build(", "def make(", "failed: TypeError: Can't instantiate abstract class"),
    ],
)
def test_a_mistake_in_it_is_reported(installed, old, new, message, capsys):
    assert main(single_observation(installed(old, new))) == 2
    assert message in capsys.readouterr().err


def test_its_object_serves_python_without_yaml(installed, matrix):
    installed()
    from column_errors import ColumnCovariance

    from jedipy.covariance.dirac import dirac_response

    background = jedipy.read_state("testdata/background.nc", jedipy.read_geometry("testdata/mesh.nc"))
    latitude, longitude = (np.degrees(read("testdata/mesh.nc", name)[CELL]) for name in ("latCell", "lonCell"))
    response = dirac_response(ColumnCovariance(background, [T, PS], matrix, 1.5), T, latitude, longitude, LEVEL + 1)
    in_cell = background.geometry.cell_ids == CELL
    np.testing.assert_allclose(response.values[in_cell][0], at_the_cell(matrix)[LEVEL], rtol=1e-5)
    assert not response.values[~in_cell].any()
