"""jedipy under JEDI's names, and an analysis into a copy of the background."""

import os
import re
import shutil
import tomllib
from pathlib import Path
from pkgutil import resolve_name

import netCDF4
import numpy as np
import pytest

from jedipy.cli import launchers, main
from tests.support import ROOT, TESTDATA, as_flavour, example, read, record, save, small_analysis, without_record

SCRIPTS = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["scripts"]
BACKGROUND, ANALYSIS = Path("testdata/background.nc"), Path("out/analysis.nc")
QUICKER = {
    "forecast": {"forecast length": "PT6H", "perturbations": None},
    "dirac": {"background error": {"covariance model": "static"}},
}


def launch(name, settings, *flags):
    return resolve_name(SCRIPTS[f"mpasjedi_{name}.x"])([*flags, save(settings), "./jedi.log"])


def succeeded():
    """MPAS-Workflow's test."""
    return len(re.findall("Run: Finishing oops.* with status = 0", Path("jedi.log").read_text())) == 1


def test_every_launcher_is_installed_under_its_own_name_and_is_in_the_manual():
    defined = {each.program: each for each in vars(launchers).values() if isinstance(each, launchers.Launcher)}
    assert {name: resolve_name(target) for name, target in SCRIPTS.items() if name != "jedipy"} == defined
    assert [name for name in defined if f"`{name}`" not in (ROOT / "docs/commands.md").read_text()] == []


@pytest.mark.parametrize(
    ("name", "yaml", "command"),
    [
        ("hofx3d", "hofx", "hofx"),
        ("error_covariance_toolbox", "dirac", "dirac"),
        ("error_covariance_toolbox", "train", "train"),
        ("enkf", "ensemble", "ensemble"),
        ("forecast", "forecast", "forecast"),
    ],
)
def test_a_sibling_runs_its_command_and_every_output_says_how_to_make_it_again(name, yaml, command, workdir):
    shutil.copytree(ROOT / "configs", "configs")
    settings = example(yaml) | QUICKER.get(yaml, {})
    assert launch(name, settings, "--validate-only") == 0
    assert f"is valid for 'jedipy {command}'" in Path("jedi.log").read_text()
    assert not succeeded()
    assert not Path("out").exists()
    assert launch(name, settings) == 0
    assert succeeded()
    first = {path: without_record(path) for path in Path("out").rglob("*.*")}
    (made,) = {tuple(record(path).values()) for path in first}
    assert made[2] == f"mpasjedi_{name}.x run.yaml ./jedi.log"
    Path("again.yaml").write_text(record(next(iter(first)))["jedipy_settings"])
    shutil.rmtree("out")
    shutil.rmtree("configs")
    assert getattr(launchers, name)(["again.yaml"]) == 0
    assert {path: without_record(path) for path in Path("out").rglob("*.*")} == first


@pytest.mark.parametrize(
    ("name", "settings", "flags", "message"),
    [
        ("eda", {"files": ["member1.yaml"]}, [], "member1.yaml cannot be read"),
        ("forecast", {"initial condition": {}}, [], "The nearest is 'jedipy forecast'"),
        ("variational", {"cost function": {}}, ["--validate-only"], "'time window' is missing"),
        ("variational", {"cost function": {}}, ["--no-validate"], "'time window' is missing"),
    ],
)
def test_a_refusal_replaces_an_earlier_success_in_the_log(name, settings, flags, message, workdir):
    Path("jedi.log").write_text("Run: Finishing oops::Variational<MPAS> with status = 0")
    assert launch(name, settings, *flags) == 2
    assert message in Path("jedi.log").read_text()
    assert not succeeded()


def analyse():
    assert launch("variational", small_analysis()) == 0
    assert succeeded()
    assert BACKGROUND.read_bytes() == (TESTDATA / "background.nc").read_bytes()
    return without_record(ANALYSIS)


@pytest.fixture
def plain(workdir):
    """The analysis where there was no file before."""
    contents = analyse()
    ANALYSIS.rename("plain.nc")
    return contents


def edit(path, **shifts):
    with netCDF4.Dataset(path, "r+") as file:
        file.edited = "yes"
        file.createVariable("skintemp", "f4", ("Time", "nCells"))[:] = 280
        for name, shift in shifts.items():
            file[name][:] += shift


@pytest.mark.parametrize(("flavour", "linked"), [("NETCDF3_64BIT_OFFSET", False), ("NETCDF4", True)])
def test_an_edited_copy_keeps_all_but_the_analysed_variables(flavour, linked, plain):
    copy = as_flavour(BACKGROUND, "copy.nc" if linked else ANALYSIS, flavour)
    edit(copy, theta=5)
    if linked:
        ANALYSIS.symlink_to(copy.absolute())
    analyse()
    assert ANALYSIS.is_symlink() == linked
    assert "path: out/analysis.nc" in record(copy)["jedipy_inputs"]
    with netCDF4.Dataset(copy) as written, netCDF4.Dataset("plain.nc") as expected:
        assert (written.data_model, written.edited, written["skintemp"][:].min()) == (flavour, "yes", 280)
        assert all(np.array_equal(written[name][:], expected[name][:]) for name in expected.variables)


@pytest.mark.parametrize("link", [os.symlink, os.link])
def test_a_link_to_the_background_gives_way_to_the_analysis(link, plain):
    link(BACKGROUND.absolute(), ANALYSIS)
    assert analyse() == plain


def test_an_output_stream_with_the_backgrounds_name_replaces_it_through_its_link(plain):
    """As in RRFS. Without a stream, or in a list of members, the name is taken for a slip."""
    BACKGROUND.rename("real.nc")
    BACKGROUND.symlink_to("../real.nc")
    settings = small_analysis() | {"output": {"filename": str(BACKGROUND)}}
    assert launch("variational", settings) == 2
    settings["output"]["stream name"] = "analysis"
    assert launch("eda", {"files": [save(settings, "member.yaml")]}) == 2
    assert "is also an input" in Path("jedi.log").read_text()
    assert main(["check", save(settings)]) == 0
    assert Path("real.nc").read_bytes() == (TESTDATA / "background.nc").read_bytes()

    assert launch("variational", settings) == 0
    assert BACKGROUND.is_symlink()
    assert without_record("real.nc") == without_record("plain.nc")


def test_an_analysis_in_place_does_not_replace_a_member(workdir, capsys):
    settings = example("3denvar") | {"output": {"filename": "mpasout.nc", "stream name": "analysis"}}
    settings["cost function"]["background"] = {"filename": "mpasout.nc"}
    shutil.copy("testdata/background.nc", "member.nc")
    Path("mpasout.nc").symlink_to("member.nc")
    members = [{"filename": name} for name in ("member.nc", "testdata/mem01.nc", "testdata/mem02.nc")]
    settings["cost function"]["background error"] = {"covariance model": "ensemble", "members": members}
    assert main(["variational", save(settings)]) == 2
    assert "is also an input" in capsys.readouterr().err
    assert Path("member.nc").read_bytes() == (TESTDATA / "background.nc").read_bytes()


def test_a_background_that_is_read_through_the_analysis_name_is_refused(workdir):
    ANALYSIS.parent.mkdir()
    BACKGROUND.rename("real.nc")
    ANALYSIS.symlink_to("../real.nc")
    BACKGROUND.symlink_to("../out/analysis.nc")
    assert launch("variational", small_analysis()) == 2
    assert "is also an input" in Path("jedi.log").read_text()
    assert BACKGROUND.read_bytes() == (TESTDATA / "background.nc").read_bytes()


def test_nothing_of_an_earlier_analysis_leaks_into_a_new_one(plain):
    for earlier, reason in (("plain.nc", "the result of an earlier run"), ("testdata/truth.nc", "another atmosphere")):
        shutil.copyfile(earlier, ANALYSIS)
        edit(ANALYSIS)
        assert analyse() == plain
        assert reason in Path("jedi.log").read_text()
    assert not np.array_equal(read(ANALYSIS, "theta"), read(BACKGROUND, "theta"))
