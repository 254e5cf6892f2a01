"""JEDI's keys for the names of an observer's files, and for what is read from its input."""

import re
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

import jedipy
from jedipy.cli import main
from jedipy.formats.ioda.writer import write_observations
from tests.support import jedipy_on, jets, read, save, small_analysis

T = "airTemperature"
MULTIPLE = {"io pool": {"max pool size": 10, "write multiple files": True}}


def hofx_yaml(space, filters=(), operator=()):
    cost = small_analysis()["cost function"]
    observer = cost["observations"]["observers"][0]
    observer["obs space"] |= {"simulated variables": [T]} | space
    observer["obs filters"] = list(filters)
    observer["obs operator"] |= dict(operator)
    settings = {key: cost[key] for key in ("time window", "geometry", "observations")}
    return save(settings | {"state": cost["background"]})


def test_allow_overwrite_false_keeps_an_existing_feedback_file(workdir, capsys):
    careful = hofx_yaml({"obsdataout": {"engine": {"obsfile": "out.h5", "allow overwrite": False}}})
    assert main(["hofx", careful]) == 0
    Path("out.h5").write_text("precious")
    for command in ("check", "hofx"):
        assert main([command, careful]) == 2
        assert "out.h5 exists, and 'allow overwrite' is false" in capsys.readouterr().err
    assert Path("out.h5").read_text() == "precious"
    assert main(["hofx", hofx_yaml({"obsdataout": {"engine": {"obsfile": "out.h5"}}})]) == 0
    assert h5py.is_hdf5("out.h5")


@pytest.mark.parametrize(("ranks", "feedback"), [(1, "sondes.h5"), (3, "sondes_0000.h5")])
def test_write_multiple_files_gives_jedis_names(workdir, ranks, feedback, capsys):
    Path("out").mkdir()
    Path("out/geoval_0001.nc4").touch()
    run = hofx_yaml(MULTIPLE, [{"filter": "GOMsaver", "filename": "out/geoval.nc4"}])
    if ranks == 1:
        assert main(["hofx", run]) == 0
    warnings = capsys.readouterr().err if ranks == 1 else jedipy_on(ranks, "hofx", run).stderr
    assert sorted(path.name for path in Path("out").iterdir()) == ["geoval_0000.nc4", "geoval_0001.nc4", feedback]
    count = len(read("testdata/sondes.h5", "Location"))
    assert len(read(f"out/{feedback}", f"hofx/{T}")) == len(read("out/geoval_0000.nc4", "air_pressure")) == count
    assert "out/geoval_0001.nc4 is left from another run" in warnings


def test_verify_adds_up_the_files_of_jedis_ranks(workdir, capsys):
    columns = {"MetaData/latitude": 10, "MetaData/longitude": np.arange(6), "MetaData/dateTime": 1523750400}
    space = jedipy.ObsSpace.from_arrays("sondes", jets(162).geometry, columns | {f"ObsValue/{T}": 280})
    departures = {"ombg": np.arange(6.0)[:, None]}
    for folder, parts in (("whole", {"": 0}), ("parts", {"_0000": np.arange(6) > 1, "_0001": np.arange(6) <= 1})):
        Path(folder).mkdir()
        for suffix, dropped in parts.items():
            write_observations(f"{folder}/sondes{suffix}.h5", space, departures, np.full(6, dropped, bool))
        assert main(["verify", folder, "--output", f"{folder}_scores"]) == 0
    whole, parts = (Path(f"{folder}_scores/departures.csv").read_text() for folder in ("whole", "parts"))
    assert parts.replace("parts", "whole") == whole
    shutil.copy("whole/sondes.h5", "parts")
    assert main(["verify", "parts", "--output", "twice"]) == 2
    assert "would both be the obs space 'sondes'" in capsys.readouterr().err


def test_filters_judge_the_derived_value(workdir):
    with h5py.File("testdata/sondes.h5", "a") as file:
        del file[f"ObsValue/{T}"]
        file[f"DerivedObsValue/{T}"] = np.where(np.arange(len(file["Location"])) % 2, 260.0, 250.0)
    assert main(["hofx", hofx_yaml({"derived variables": [T]}, [{"filter": "Bounds Check", "maxvalue": 255}])]) == 0
    flags = read("out/sondes.h5", f"EffectiveQC/{T}")
    assert (set(flags[::2]), set(flags[1::2])) == ({0}, {12})


@pytest.mark.parametrize(("space", "flag"), [({}, 10), ({"fill gaps": True}, 0)])
def test_a_missing_value_stays_missing_as_in_jedi_unless_gaps_are_filled(workdir, space, flag):
    with h5py.File("testdata/sondes.h5", "a") as file:
        file[f"ObsValue/{T}At2M"] = file[f"ObsValue/{T}"][()]
        file[f"ObsValue/{T}"][0] = file[f"ObsValue/{T}"].attrs["_FillValue"][0]
    assert main(["hofx", hofx_yaml(space)]) == 0
    assert read("out/sondes.h5", f"EffectiveQC/{T}")[0] == flag


def test_the_advice_for_a_missing_coordinate_can_be_followed_word_for_word(workdir, capsys):
    with h5py.File("testdata/sondes.h5", "a") as file:
        file.pop("MetaData/height", None)
    operator = {"vertical coordinate": "height", "observation vertical coordinate": "height"}
    assert main(["hofx", hofx_yaml({}, operator=operator)]) == 2
    advised = dict(re.findall(r"'([a-z ]+): (\w+)'", capsys.readouterr().err))
    assert main(["hofx", hofx_yaml({}, operator=operator | advised)]) == 0
    assert not read("out/sondes.h5", f"EffectiveQC/{T}").any()
