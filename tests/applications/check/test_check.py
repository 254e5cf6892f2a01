"""`jedipy check`, and the same checks before a run."""

import os
import re
import shutil
from pathlib import Path

import h5py
import netCDF4
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from jedipy.assembly.review.memory import Load
from jedipy.cli import main
from jedipy.formats.mpas.header import MeshSize
from tests.support import ROOT, example, save

HYBRID = (ROOT / "configs/3dhybrid.yaml").read_text()
WORDS = list(re.finditer(r"[\w./-]+(?=[:,}\]\n])", HYBRID))


def problems(text):
    """The causes, by line."""
    found = {}
    for line, cause in re.findall(r"\.yaml, line (\d+).*\n((?:  .*\n?)+)", text):
        found[int(line)] = found.get(int(line), "") + cause
    return found


def spoil(text, *changes):
    """Writes run.yaml, and returns the line of each change."""
    lines = []
    for old, new in changes:
        lines.append(text[: text.index(old)].count("\n") + 1)
        text = text.replace(old, new, 1)
    Path("run.yaml").write_text(text)
    return lines


@pytest.mark.parametrize(
    ("name", "command"),
    [("3dhybrid", "variational"), ("radiances", "variational"), ("cycle_members", "forecast")]
    + [(name, name) for name in ("hofx", "train", "ensemble", "cycle")],
)
def test_each_commands_example_passes_and_nothing_is_written(name, command, workdir, capsys):
    shutil.copytree(ROOT / "configs", "configs")
    before = sorted(workdir.rglob("*"))
    assert main(["check", f"configs/{name}.yaml"]) == 0
    assert f"is ready for 'jedipy {command}'" in capsys.readouterr().out
    assert sorted(workdir.rglob("*")) == before


@pytest.mark.parametrize("command", ["check", "variational"])
def test_faults_of_every_kind_come_at_once_with_their_lines(command, workdir, capsys):
    faults = {
        ("ninner: 60", "niner: 60"): "Did you mean 'ninner'?",
        ("DRPCG", "DRPGC"): "Did you mean 'DRPCG'?",
        ("threshold: 5", "threshold: five"): "must be a number",
        ("value: 0.5", "value: -1"): "greater than or equal to 0",
        ("{name: SfcPCorrected}", "{name: VertInterp}"): "use SfcPCorrected or Identity",
        ("maxvalue: 3", "maxvalue: 3, inputQC: Marks"): "has no Marks/airTemperature",
        ("testdata/aircraft.h5", "testdata/planes.h5"): "planes.h5 does not exist",
        ("out/3dhybrid/increment.nc", "run.yaml/increment.nc"): "cannot be written",
        ("out/3dhybrid/analysis.nc", "testdata/mem01.nc"): "is also an input",
        ("testdata/background.nc", "testdata/regional/background.nc"): "but the mesh in testdata/mesh.nc has 642",
        ("mem%m%.nc", "mem%m%.nc"): "mem02.nc does not exist. Relative paths start at",
    }
    lines = spoil(HYBRID, *faults)
    for name in ("mem02.nc", "mem05.nc"):
        os.remove(f"testdata/{name}")
    assert main([command, "run.yaml"]) == 2
    report = capsys.readouterr().err
    found = problems(report)
    assert list(found) == sorted(lines)
    for line, cause in zip(lines, faults.values(), strict=True):
        assert cause in found[line]
    assert "The same holds for testdata/mem05.nc." in report
    assert not Path("out").exists()


def test_files_are_missed_even_if_no_settings_can_be_had(workdir, capsys):
    lines = spoil(HYBRID, ("PT6H", "6 hours"), ("testdata/mesh.nc", "mesh.nc"), ("testdata/sfc.h5", "sfc.h5"))
    assert main(["check", "run.yaml"]) == 2
    assert list(problems(capsys.readouterr().err)) == lines


def test_without_files_none_is_missed_but_operators_meet_their_variables(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    spoil(HYBRID)
    assert main(["check", "run.yaml", "--no-files"]) == 0
    spoil(
        HYBRID,
        ("specificHumidity]", "specificHumdity]"),
        ("[stationPressure]", "[stationPressure, airTemperature]"),
        ("maxvalue: 3", "maxvalue: 3, filter variables: [windEastwards]"),
        ("increment.nc", "analysis.nc"),
        ("background.nc}", "background.nc, date: 2018-04-15T00:00:00Z}"),
    )
    assert main(["check", "run.yaml", "--no-files"]) == 2
    report = capsys.readouterr().err
    for cause in ("mean 'specificHumidity'", "stationPressure alone", "mean 'windEastward'", "also another output"):
        assert cause in report
    assert "There are 4 problems." in report


def test_a_channel_that_the_sensor_lacks_needs_no_file_to_be_found(workdir, capsys):
    run = example("radiances")
    run["cost function"]["observations"]["observers"][0]["obs space"]["channels"] = "1-16"
    assert main(["check", save(run), "--no-files"]) == 2
    assert re.search(r"obs operator:\n.*16", capsys.readouterr().err)


def test_values_are_judged_too(workdir, capsys):
    spoil(HYBRID)
    with h5py.File("testdata/sfc.h5", "r+") as file:
        file["ObsValue/stationPressure"][:] = file["ObsValue/stationPressure"][:] / 100
    with netCDF4.Dataset("testdata/background.nc", "r+") as file:
        file["qv"][:] = 1000 * file["qv"][:]
    for number in range(2, 7):
        shutil.copy("testdata/mem01.nc", f"testdata/mem0{number}.nc")
    assert main(["check", "run.yaml"]) == 2
    report = capsys.readouterr().err
    for cause in ("looks like hPa", "looks like g/kg", "the 6 members are identical", "There are 3 problems."):
        assert cause in report


@settings(max_examples=20, derandomize=True, deadline=None, database=None)
@given(st.lists(st.tuples(st.integers(0, len(WORDS) - 1), st.sampled_from(["x", "[]", "{}", "-1", "~"])), max_size=4))
def test_no_slips_together_are_a_fault_in_jedipy(tmp_path_factory, slips):
    text, path = HYBRID, tmp_path_factory.getbasetemp() / "slips.yaml"
    for number, word in sorted(dict(slips).items(), reverse=True):
        text = text[: WORDS[number].start()] + word + text[WORDS[number].end() :]
    path.write_text(text)
    assert main(["check", str(path), "--no-files"]) in (0, 2)


def test_a_file_of_no_command(workdir, capsys):
    assert main(["check", save({"colours": []})]) == 2
    assert "is not the YAML of any command" in capsys.readouterr().err
    spoil((ROOT / "configs/train.yaml").read_text(), ("\nsamples:", "\nsampels:"))
    assert main(["check", "run.yaml"]) == 2
    assert "Did you mean 'samples'?" in capsys.readouterr().err


def test_the_memory_estimate_holds_the_ensemble_and_the_vectors_of_model_space():
    cells, levels = 163_842, 55
    increment = 4 * cells * levels * 8
    sizes = {"mesh": MeshSize("mesh", cells, 3 * cells, levels), "variables": 4, "is_double": True}
    plain = Load(**sizes).shared_bytes()
    assert Load(**sizes, member_columns=20 * cells).shared_bytes() - plain == pytest.approx(20 * increment)
    kept = Load(**sizes, inner_iterations=60, in_observation_space=False).shared_bytes() - plain
    assert kept == pytest.approx(2 * 60 * increment)
