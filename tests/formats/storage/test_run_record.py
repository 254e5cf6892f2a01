"""Each output says how it was made."""

import os
import shutil
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import yaml
from PIL import Image

import jedipy
from jedipy.cli import main
from jedipy.config.parsing.document import load_document
from jedipy.config.parsing.resolved import resolved_yaml
from jedipy.config.runs.cycle import CycleRun
from jedipy.config.runs.ensemble import EnsembleRun
from jedipy.config.runs.variational import VariationalRun
from jedipy.formats.storage.classic_header import read_header
from jedipy.formats.storage.run_record import describe_run, recording
from tests.support import ROOT, TESTDATA, as_flavour, example, read, record, save, small_analysis, without_record


def test_an_analysis_records_its_run_and_the_record_makes_it_again(workdir):
    Path("första gissning.nc").symlink_to("testdata/background.nc")
    os.utime("testdata/background.nc", (0, 86400))
    settings = example("3dhybrid")
    settings["cost function"]["background"]["filename"] = "första gissning.nc"
    assert main(["variational", save(settings, "my run.yaml")]) == 0
    first = {path: without_record(path) for path in Path("out/3dhybrid").iterdir()}
    made = record("out/3dhybrid/analysis.nc")
    assert len(first) > 2
    assert all(record(path) == made for path in first)
    assert (made["jedipy_version"], made["jedipy_command"]) == (jedipy.__version__, "jedipy variational 'my run.yaml'")
    inputs = {entry.pop("path"): entry for entry in yaml.safe_load(made["jedipy_inputs"])}
    assert {"my run.yaml", "testdata/mesh.nc", "testdata/mem06.nc", "testdata/sfc.h5"} < set(inputs)
    real = Path("testdata/background.nc").resolve()
    assert inputs["första gissning.nc"] == {
        "bytes": real.stat().st_size,
        "changed": "1970-01-02T00:00:00Z",
        "link to": str(real),
    }
    assert "bound to include: end" in made["jedipy_settings"]
    Path("again.yaml").write_text(made["jedipy_settings"])
    shutil.rmtree("out")
    assert main(["variational", "again.yaml"]) == 0
    assert {path: without_record(path) for path in first} == first


def test_single_obs_records_its_flags_in_the_picture_too(workdir):
    flags = "--variable airTemperature --lat 40 --lon 0 --level 3 --output inc.nc --plot inc.png"
    assert main(["single-obs", save(small_analysis()), *flags.split()]) == 0
    with Image.open("inc.png") as picture:
        assert picture.info["jedipy_command"] == record("inc.nc")["jedipy_command"]
    assert record("inc.nc")["jedipy_command"] == f"jedipy single-obs run.yaml {flags}"


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("radiances", VariationalRun),
        ("3denvar", VariationalRun),
        ("ensemble_eda", EnsembleRun),
        ("cycle_ensemble", CycleRun),
    ],
)
def test_resolved_settings_read_back_the_same(name, kind, tmp_path):
    settings = kind.from_document(load_document(ROOT / f"configs/{name}.yaml"))
    (tmp_path / "again.yaml").write_text(resolved_yaml(settings))
    again = kind.from_document(load_document(tmp_path / "again.yaml"))
    assert again.model_dump(warnings=False) == settings.model_dump(warnings=False)


def test_a_default_that_may_not_be_given_is_left_out(tmp_path):
    settings = small_analysis()
    settings["cost function"]["background error"] = {"covariance model": "static", "statistics file": "b.nc"}
    run = VariationalRun.from_document(load_document(save(settings, tmp_path / "run.yaml")))
    resolved = yaml.safe_load(resolved_yaml(run))["cost function"]["background error"]
    assert set(resolved) == {"covariance model", "statistics file", "scale factors"}


@pytest.mark.parallel
@pytest.mark.parametrize(
    "flavour", ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA", "NETCDF4", "NETCDF4_CLASSIC"]
)
def test_a_copy_keeps_all_else_and_a_second_record_replaces_the_first(flavour, comm, folder, monkeypatch):
    with comm.together():
        if comm.is_root:
            as_flavour(TESTDATA / "background.nc", folder / "0.nc", flavour)
    truth = jedipy.read_state(TESTDATA / "truth.nc", jedipy.read_geometry(TESTDATA / "mesh.nc"))
    jedipy.write_analysis(folder / "plain.nc", truth, folder / "0.nc")
    texts = {1: "long: " + "x" * 100_001, 2: "short: 1"}  # HDF5 stores attributes over 64 kB in another way
    for number, text in texts.items():
        with recording(["jedipy", str(number)]):
            describe_run(text, [])
            jedipy.write_analysis(folder / f"{number}.nc", truth, folder / f"{number - 1}.nc")
        assert record(folder / f"{number}.nc")["jedipy_settings"] == text
        assert without_record(folder / f"{number}.nc") == without_record(folder / "plain.nc")
    assert np.array_equal(read(folder / "2.nc", "theta"), read(TESTDATA / "truth.nc", "theta"))
    jedipy.write_analysis(folder / "3.nc", truth, folder / "2.nc")
    assert list(record(folder / "3.nc")) == ["jedipy_version"]
    if flavour.startswith("NETCDF3"):
        with (folder / "2.nc").open("rb") as file:
            assert (
                read_header(file).declared_size == (folder / "2.nc").stat().st_size == (folder / "1.nc").stat().st_size
            )
        monkeypatch.setattr("jedipy.formats.mpas.field_writer._seen_by_all", lambda *_: False)
        with recording(["jedipy", "1"]):
            describe_run(texts[1], [])
            jedipy.write_analysis(folder / "root.nc", truth, folder / "0.nc")
        assert (folder / "root.nc").read_bytes() == (folder / "1.nc").read_bytes()


def test_feedback_takes_a_long_record_and_not_its_inputs(tmp_path):
    geometry = jedipy.read_geometry(TESTDATA / "mesh.nc")
    state = jedipy.read_state(TESTDATA / "background.nc", geometry)

    def write(source, target):
        space = jedipy.read_observations(source, geometry, ["airTemperature"])
        jedipy.write_feedback(target, [jedipy.Observer(space, jedipy.VertInterp()).evaluate(state)])

    with recording(["jedipy"]):
        describe_run("x" * 100_000, [])
        write(TESTDATA / "sondes.h5", tmp_path / "1.h5")
    with netCDF4.Dataset(tmp_path / "1.h5") as file:
        assert len(file.jedipy_settings) == 100_000
    write(tmp_path / "1.h5", tmp_path / "2.h5")
    assert list(record(tmp_path / "2.h5")) == ["jedipy_version"]
