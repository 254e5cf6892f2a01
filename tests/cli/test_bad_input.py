"""A fault in the input ends every rank with status 2 and one message, and harms nothing."""

import shutil

import h5py
import netCDF4
import numpy as np
import pytest

from jedipy.cli import main
from tests.support import ROOT, example, jedipy_on, save

HYBRID = (ROOT / "configs/3dhybrid.yaml").read_text()


def edit(old, new):
    def change(folder):
        assert old in HYBRID
        (folder / "run.yaml").write_text(HYBRID.replace(old, new, 1))

    return change


def poke(name, variable, value):
    def change(folder):
        with netCDF4.Dataset(folder / "testdata" / name, "r+") as file:
            file[variable][0, -1, 2] = value

    return change


def cut(name):
    return lambda folder: (folder / "testdata" / name).write_bytes((folder / "testdata" / name).read_bytes()[:-100])


def other_mesh(folder):
    assert main(["mesh", "--cells", "162", "--levels", "10", "--output", "testdata/mesh.nc"]) == 0


def same_members(folder):
    for number in range(2, 7):
        shutil.copy(folder / "testdata/mem01.nc", folder / f"testdata/mem0{number}.nc")


FAULTS = {
    "missing member": (edit("nmembers: 6", "nmembers: 7"), "testdata/mem07.nc does not exist"),
    "truncated member": (cut("mem03.nc"), "mem03.nc is truncated"),
    "truncated observations": (cut("sfc.h5"), "sfc.h5 is truncated"),
    "mismatched mesh": (other_mesh, "background.nc has 642 cells, but the mesh in testdata/mesh.nc has 162"),
    "NaN on one rank": (
        poke("mem04.nc", "theta", np.nan),
        "mem04.nc: theta holds NaN at nCells 642, nVertLevels 3",
    ),
    "unknown key": (edit("ninner: 60", "niner: 60"), "niner:\n  unknown key. Did you mean 'ninner'?"),
    "wrong date": (
        edit("2018-04-14T21", "2018-04-15T03"),
        "is valid at 2018-04-15_00:00:00 (its xtime), not at 2018-04-15T06:00:00Z",
    ),
}
MORE_FAULTS = {
    "unknown analysis variable": (
        edit("  cost type: 3D-Var", "  analysis variables: [temprature]"),
        "Did you mean 'temperature'",
    ),
    "unwritten value": (poke("background.nc", "u", 9.96921e36), "u holds 9.96921e+36"),
    "negative density": (poke("background.nc", "rho", -1), "rho falls to -1"),
    "date off the middle": (
        edit("background.nc}", "background.nc, date: 2018-04-14T21:00:00Z}"),
        "must be the middle of the time window",
    ),
    "state for a mesh": (
        edit("testdata/mesh.nc", "testdata/truth.nc"),
        "truth.nc does not hold an MPAS mesh",
    ),
    "output over an input": (
        edit("out/3dhybrid/analysis.nc", "./testdata/background.nc"),
        "is also an input of this run",
    ),
    "two outputs in one file": (edit("increment.nc", "analysis.nc"), "is also another output"),
    "output under a file": (
        edit("out/3dhybrid/increment.nc", "run.yaml/increment.nc"),
        "run.yaml/increment.nc cannot be written",
    ),
    "unknown variable": (edit("[stationPressure]", "[surfacePressure]"), "has no ObsValue/surfacePressure"),
    "wrong operator": (edit("SfcPCorrected", "VertInterp"), "use SfcPCorrected or Identity"),
    "length in metres": (edit("3000 km ", "3000 "), "write '3000 km'"),
    "identical members": (same_members, "the 6 members are identical"),
}


@pytest.fixture
def spoilt(workdir):
    (workdir / "run.yaml").write_text(HYBRID)
    (workdir / "out/3dhybrid").mkdir(parents=True)
    (workdir / "out/3dhybrid/analysis.nc").write_text("yesterday's")
    yield workdir
    assert [path.name for path in (workdir / "out/3dhybrid").iterdir()] == ["analysis.nc"]
    assert (workdir / "out/3dhybrid/analysis.nc").read_text() == "yesterday's"


@pytest.mark.parametrize("name", FAULTS | MORE_FAULTS)
def test_on_one_rank(name, spoilt, capsys):
    spoil, message = (FAULTS | MORE_FAULTS)[name]
    spoil(spoilt)
    assert main(["variational", "run.yaml"]) == 2
    report = capsys.readouterr().err
    assert report.startswith("error: run.yaml, line ")
    assert message in report


@pytest.mark.parametrize("name", FAULTS)
def test_on_three_ranks(name, spoilt):
    spoil, message = FAULTS[name]
    spoil(spoilt)
    result = jedipy_on(3, "variational", "run.yaml", timeout=120)
    assert result.returncode == 2
    assert message in result.stderr
    assert result.stderr.count("error: run.yaml") == 1
    assert "Traceback" not in result.stderr


SINGLE_OBS = ["single-obs", "run.yaml", "--lat", "40", "--lon", "0", "--output", "inc.nc", "--variable"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["variational", "absent.yaml"], "absent.yaml cannot be read"),
        (["variational", "run.yaml", "run.yaml"], "the second argument is the log"),
        (["variational", "testdata/mesh.nc"], "where a YAML file is expected"),
        (["analyse"], "invalid choice"),
        (["mesh", "--cells", "1000", "--output", "mesh.nc"], "1002"),
        ([*SINGLE_OBS, "airTemprature", "--level", "3"], "Did you mean 'airTemperature'"),
        ([*SINGLE_OBS, "airTemperature"], "needs --level or --pressure"),
        ([*SINGLE_OBS, "airTemperature", "--level", "11"], "above the mesh's top level, 10"),
        ([*SINGLE_OBS, "airTemperature", "--pressure", "500"], "is in Pa"),
        ([*SINGLE_OBS, "airTemperature", "--level", "3", "--error", "0"], "--error: 0 must be above 0"),
        ([*SINGLE_OBS, "airTemperature", "--level", "3", "--plot", "inc.txt"], "must end in .png"),
    ],
)
def test_arguments(arguments, message, spoilt, capsys):
    assert main(arguments) == 2
    assert message in capsys.readouterr().err
    assert (spoilt / "run.yaml").read_text() == HYBRID


def test_a_name_in_the_table_stays_text(workdir, capsys):
    settings = example("hofx")
    settings["observations"]["observers"][0]["obs space"]["name"] = "[bold]100%s[/x] :smile:"
    assert main(["hofx", save(settings)]) == 0
    assert "\n[bold]100%s[/x] :smile: | airTemperature" in capsys.readouterr().out


@pytest.mark.parametrize("ranks", [1, 3])
def test_an_absurd_observation_is_named_and_no_analysis_is_written(ranks, spoilt):
    with h5py.File("testdata/aircraft.h5", "r+") as file:
        file["ObsValue/airTemperature"][41] = -9999
    result = jedipy_on(ranks, "variational", "run.yaml")
    assert result.returncode == 2
    assert "airTemperature at location 42 of testdata/aircraft.h5 is -9999" in result.stderr
    assert "Warning" not in result.stderr


def test_a_failure_on_the_last_output_leaves_all_earlier_results(spoilt, monkeypatch, capsys):
    def full_disk(*arguments, **keywords):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("h5py.Group.create_dataset", full_disk)
    assert main(["variational", "run.yaml"]) == 2
    assert "sondes.h5 cannot be written: No space left on device" in capsys.readouterr().err


def test_a_top_in_kilometres_without_its_unit(tmp_path, capsys):
    assert main(["mesh", "--cells", "162", "--top", "30", "--output", str(tmp_path / "mesh.nc")]) == 2
    assert "Did you mean --top 30km?" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
