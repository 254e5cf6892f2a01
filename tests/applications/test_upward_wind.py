"""From YAML to the written files: w on the interfaces, and a user's operator that reads further fields."""

from pathlib import Path

import netCDF4
import numpy as np
import pytest

import jedipy
from jedipy.cli import main
from tests.plugins import install
from tests.support import example, jedipy_on, read, save

OPERATOR = '''
import numpy as np
import jedipy

class Updraught(jedipy.ColumnOperator):
    """The column's mean of w, plus a field at the surface."""

    def __init__(self, options):
        self.fields = ("w", options.get("offset", "t2m"))

    def hofx(self, columns, space):
        return (columns["w"].mean(axis=1) + columns[self.fields[1]])[:, None]

    def jacobians(self, columns, space):
        return {"w": np.full_like(columns["w"], 1 / columns["w"].shape[1])[:, None]}
'''
VARIABLES = ["temperature", "spechum", "uReconstructZonal", "uReconstructMeridional", "surface_pressure", "w"]
ON_INTERFACES = ("Time", "nCells", "nVertLevelsP1")


@pytest.fixture
def settings(workdir, monkeypatch):
    """A hybrid analysis of w, in which `Updraught` simulates the aircraft's temperatures."""
    for number, name in enumerate(["background", *(f"mem0{member}" for member in range(1, 7))]):
        with netCDF4.Dataset(f"testdata/{name}.nc", "r+") as file:
            file.createDimension("nVertLevelsP1", len(file.dimensions["nVertLevels"]) + 1)
            file.createDimension("nSoilLevels", 4)
            w = file.createVariable("w", "f4", ON_INTERFACES)
            w[0] = np.random.default_rng(number).standard_normal(w.shape[1:]) * (number > 0)
            file.createVariable("t2m", "f4", ("Time", "nCells"))[0] = 230
            file.createVariable("smois", "f4", ("Time", "nCells", "nSoilLevels"))[0] = 0.3
    install(workdir, monkeypatch, "updraught", OPERATOR, {"jedipy.operators": {"Updraught": "updraught:Updraught"}})
    settings = example("3dhybrid") | {"variational": {"iterations": [{"ninner": 4}]}}
    cost = settings["cost function"]
    aircraft = cost["observations"]["observers"][1] | {"obs operator": {"name": "Updraught"}}
    aircraft["obs space"]["simulated variables"] = ["airTemperature"]
    cost |= {"analysis variables": list(VARIABLES), "observations": {"observers": [aircraft]}}
    return settings


def dimensions(path):
    with netCDF4.Dataset(path) as file:
        return file["w"].dimensions


def test_yaml_gives_the_analysis_of_python_and_writes_it_on_the_interfaces(settings, capfd):
    assert main(["variational", save(settings)]) == 0
    assert "w is an analysis variable, but the static B gives it no variance" in "".join(capfd.readouterr())
    assert dimensions("out/3dhybrid/increment.nc") == dimensions("out/3dhybrid/analysis.nc") == ON_INTERFACES
    written = read("out/3dhybrid/increment.nc", "w")[0]
    assert np.array_equal(read("out/3dhybrid/analysis.nc", "w")[0], written)  # the background's is zero

    from updraught import Updraught

    geometry = jedipy.read_geometry("testdata/mesh.nc")
    background = jedipy.read_state("testdata/background.nc", geometry, variables=["w", "t2m"])
    ensemble = jedipy.read_ensemble([f"testdata/mem0{m}.nc" for m in range(1, 7)], geometry, variables=VARIABLES)
    half = jedipy.HybridCovariance([(0.5, jedipy.EnsembleCovariance(ensemble, jedipy.Localization(3000e3, 12e3)))])
    space = jedipy.read_observations("testdata/aircraft.h5", geometry, ["airTemperature"])
    observer = jedipy.Observer(space, Updraught({}))
    increment = jedipy.analyse(background, half, [observer], outer_loops=[jedipy.OuterLoop(4)]).increment
    assert abs(written).max() > 1
    assert written[geometry.cell_ids] == pytest.approx(increment["w"], abs=1e-3)
    assert increment.to_xarray()["w"].dims == ON_INTERFACES[1:]

    with pytest.raises(jedipy.InputError, match=r"Updraught needs the field 't2m'.* `variables` in read_state"):
        observer.evaluate(jedipy.read_state("testdata/background.nc", geometry, variables=["w"]))


def test_three_ranks_write_the_same_w(settings):
    settings["cost function"]["observations"] = example("3denvar")["cost function"]["observations"]
    assert main(["variational", save(settings)]) == 0
    alone = read("out/3dhybrid/analysis.nc", "w")
    assert jedipy_on(3, "variational", "run.yaml").returncode == 0
    assert abs(alone).max() > 0.1
    assert read("out/3dhybrid/analysis.nc", "w") == pytest.approx(alone, abs=1e-3)


@pytest.mark.parametrize(
    ("field", "message"),
    [
        ("q2", "testdata/background.nc has no variable 'q2'"),
        ("skin_temprature", "Did you mean 'skin_temperature'?"),
        ("smois", "smois is on (nCells, nSoilLevels), not"),
        ("u", "cannot read the edge wind"),
    ],
)
@pytest.mark.parametrize("command", ["check", "variational"])
def test_a_field_that_an_operator_cannot_have_is_named(settings, capfd, command, field, message):
    settings["cost function"]["observations"]["observers"][0]["obs operator"]["offset"] = field
    assert main([command, save(settings)]) == 2
    assert message in " ".join("".join(capfd.readouterr()).split())


def test_a_dirac_on_an_interface_is_the_members_variance(settings):
    cost = settings["cost function"]
    dirac = {key: cost[key] for key in ("geometry", "background", "background error", "analysis variables")}
    dirac |= {"dirac": {"dirLats": [45], "dirLons": [10], "ildir": 3, "dirvar": "w"}}
    assert main(["dirac", save(dirac | {"output dirac": {"filename": "%id%.nc"}})]) == 0
    (localization,) = (read(path, "w")[0] for path in Path().glob("*localization.nc"))
    cell, interface = np.unravel_index(localization.argmax(), localization.shape)
    assert interface == 2
    variance = np.var([read(f"testdata/mem0{m}.nc", "w")[0, cell, 2] for m in range(1, 7)], ddof=1)
    assert read("hybrid.nc", "w")[0, cell, 2] == pytest.approx(0.5 * variance, rel=1e-4)


def test_the_letkf_updates_each_members_w(settings):
    update = example("ensemble") | {"analysis": save(settings, "analysis.yaml")}
    del update["method"]["localization"]["vertical length factors"]
    assert main(["ensemble", save(update)]) == 0
    assert dimensions("out/letkf/analysis_spread.nc") == ON_INTERFACES
    before, after = (
        np.array([read(f"{folder}/mem0{m}.nc", "w") for m in range(1, 7)]) for folder in ("testdata", "out/letkf")
    )
    changed = (after != before).any(axis=(0, 1, 2))
    assert changed[:8].all()
    assert not changed[-1]  # the top is beyond the vertical length from the middle of the column
    assert read("out/letkf/analysis_spread.nc", "w") == pytest.approx(after.std(axis=0, ddof=1), abs=1e-4)


def test_static_statistics_of_w_are_refused(settings, capfd):
    settings["cost function"]["background error"] = {"covariance model": "MPASstatic"}
    assert main(["variational", save(settings)]) == 2
    assert "cannot take w, on the interfaces" in "".join(capfd.readouterr())
