"""`jedipy convert-obs` as a whole: what it does with bad files, and whether its output can be used."""

import sys

import netCDF4
import numpy as np
import pytest
import yaml
from numpy.testing import assert_allclose, assert_equal

from jedipy.cli import main
from jedipy.formats.convert import bufr_wmo
from jedipy.formats.convert.bufr_messages import Message
from jedipy.parallel.stopping import Stopped
from tests.support import TESTDATA, example, jedipy_on, read, save

SAMPLE = TESTDATA / "own_observations.csv"


def test_converted_files_run_through_hofx(workdir, obs):
    """The made-up background is not the weather of 1989, but it is an atmosphere, so a wrong unit would show."""
    assert main(["convert-obs", str(obs / "ncep_bufr/prepqm.1989010106.prepbufr"), "--output", "obs"]) == 0
    with netCDF4.Dataset("testdata/background.nc", "r+") as background:
        background.set_auto_chartostring(False)
        background["xtime"][0, :19] = np.frombuffer(b"1989-01-01_06:00:00", "S1")
    wind = {"windEastward": 30, "windNorthward": 30}
    air = {"airTemperature": 20, "specificHumidity": 0.01, **wind}
    cases = [(kind, "VertInterp", air) for kind in ("sondes", "aircraft")] + [("satwind", "VertInterp", wind)]
    cases += [(kind, "SfcPCorrected", {"stationPressure": 3000}) for kind in ("sondes", "sfc")]
    manual = (TESTDATA.parent / "docs/converting-observations.md").read_text(encoding="utf-8")
    inflation = yaml.safe_load(manual.partition("as GSI does:")[2].split("```")[1].removeprefix("yaml"))["obs filters"]
    settings = example("hofx")
    settings["observations"]["observers"] = [
        {
            "obs space": {
                "name": f"{kind} {operator}",
                "obsdatain": {"engine": {"type": "H5File", "obsfile": f"obs/{kind}.h5"}},
                "obsdataout": {"engine": {"type": "H5File", "obsfile": f"out/{kind}{operator}.h5"}},
                "simulated variables": list(limits),
            },
            "obs operator": {"name": operator},
            "obs filters": [{"filter": "PreQC", "maxvalue": 3}, *(inflation if "airTemperature" in limits else [])],
        }
        for kind, operator, limits in cases
    ]
    settings["time window"] = {"begin": "1989-01-01T03:00:00Z", "length": "PT6H"}
    assert main(["hofx", save(settings)]) == 0
    for kind, operator, limits in cases:
        for name, limit in limits.items():
            path = f"out/{kind}{operator}.h5"
            departures = read(path, f"ombg/{name}")[read(path, f"EffectiveQC/{name}") == 0]
            if (kind, name) != ("aircraft", "specificHumidity"):  # none measured it then
                assert len(departures) > 50
                assert np.sqrt(np.mean(departures**2)) < limit

    # The manual's filters enlarge the errors as GSI does.
    path = "out/sondesVertInterp.h5"
    used = read(path, "EffectiveQC/airTemperature") == 0
    groups = ("PreQC", "ObsError", "EffectiveError")
    marks, given, effective = (read(path, f"{group}/airTemperature")[used] for group in groups)
    steps = 1 * (marks == 3) + (read(path, "MetaData/pressure")[used] < 10000)
    assert steps.any()
    assert_allclose(effective, given * 1.2**steps, rtol=1e-6)


def test_three_ranks_write_once_and_fail_together(tmp_path, obs):
    result = jedipy_on(3, "convert-obs", SAMPLE, obs / "wmo_bufr/amsa_55.bufr", "--output", tmp_path)
    assert (result.returncode, result.stdout.count("amsua_metop-a.h5")) == (0, 1), result.stderr
    assert read(tmp_path / "sfc.h5", "ObsValue/stationPressure") == [101320]
    result = jedipy_on(3, "convert-obs", TESTDATA / "mesh.nc", "--output", tmp_path)
    assert (result.returncode, result.stderr.count("not observations")) == (2, 1)


def test_a_report_in_two_files_is_written_once(convert, tmp_path):
    (tmp_path / "copy.csv").write_bytes(SAMPLE.read_bytes())
    assert_equal(convert(SAMPLE, tmp_path / "copy.csv"), convert(SAMPLE))


def test_empty_and_ioda_files_are_warnings(convert, tmp_path, capsys):
    (tmp_path / "empty").touch()
    assert convert(tmp_path / "empty", TESTDATA / "sondes.h5") == {}
    warnings = capsys.readouterr().err
    assert "empty gives no observations: it is empty" in warnings
    assert "jedipy reads directly" in warnings


@pytest.mark.parametrize("name", ["wmo_bufr/amsa_55.bufr", "ncep_bufr/gdas.2020102700.1bmhs.bufr_d"])
def test_a_truncated_file_gives_its_whole_messages(convert, obs, tmp_path, capsys, name):
    data = (obs / name).read_bytes()
    (tmp_path / "cut").write_bytes(data[: len(data) // 2])
    (columns,) = convert(tmp_path / "cut").values()
    assert len(columns["Location"]) >= 256
    assert "1 of its BUFR messages cannot be read" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (np.random.default_rng(1).bytes(5000), "no format that jedipy knows"),
        (b"BUFR\x00\x10\x00\x04" + bytes(100), "no whole BUFR message"),
        (b"BUFR\x00\x00\x70\x04" + b"\xff" * 100 + b"7777", "truncated, damaged or needs tables"),
        ((TESTDATA / "sondes.h5").read_bytes()[:3000], "truncated or damaged"),
        (b"PK\x03\x04" + bytes(100), "Save it as CSV"),
    ],
    ids=["noise", "cut", "nonsense", "HDF5", "xlsx"],
)
def test_garbage_is_an_error_and_nothing_is_written(convert, tmp_path, capsys, data, message):
    (tmp_path / "bad").write_bytes(data)
    assert convert(SAMPLE, tmp_path / "bad", status=2) == {}
    assert message in capsys.readouterr().err


def test_an_input_is_never_overwritten(tmp_path, capsys):
    (tmp_path / "sfc.h5").write_bytes(SAMPLE.read_bytes())
    assert main(["convert-obs", str(tmp_path / "sfc.h5"), "--output", str(tmp_path)]) == 2
    assert "is also an input" in capsys.readouterr().err
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [SAMPLE.read_bytes()]


def test_a_missing_decoder_is_named(convert, obs, tmp_path, monkeypatch, capsys):
    (tmp_path / "decoder.py").write_text("import a_library_that_is_not_installed")
    monkeypatch.setattr(bufr_wmo, "_PROGRAM", tmp_path / "decoder.py")
    monkeypatch.setitem(sys.modules, "jedipy.formats.convert.bufr_ncep", None)
    monkeypatch.delattr("jedipy.formats.convert.bufr_ncep", raising=False)
    for name in ("wmo_bufr/amsa_55.bufr", "ncep_bufr/gdas.2020102700.1bmhs.bufr_d"):
        convert(obs / name, status=2)
        assert "pip install 'jedipy[bufr]'" in capsys.readouterr().err


def test_a_message_that_ends_the_decoder_is_passed_over(convert, obs, tmp_path, monkeypatch, capsys):
    """The real decoder, made to die at the last but one of six messages."""
    (tmp_path / "decoder.py").write_text(
        f"""import os, runpy, sys, eccodes
real, seen = eccodes.codes_new_from_message, []
eccodes.codes_new_from_message = lambda data: os._exit(134) if len(seen) == 4 else seen.append(1) or real(data)
runpy.run_path({str(bufr_wmo._PROGRAM)!r}, run_name="__main__")"""
    )
    monkeypatch.setattr(bufr_wmo, "_PROGRAM", tmp_path / "decoder.py")
    assert len(convert(obs / "wmo_bufr/amsa_55.bufr")["amsua_metop-a"]["Location"]) == 660 - 128
    assert "the decoder aborted" in capsys.readouterr().out


def test_a_decoder_that_is_told_to_stop_ends_the_run(tmp_path, monkeypatch):
    (tmp_path / "decoder.py").write_text("import signal; signal.raise_signal(signal.SIGTERM)")
    monkeypatch.setattr(bufr_wmo, "_PROGRAM", tmp_path / "decoder.py")
    with pytest.raises(Stopped, match="SIGTERM"):
        list(bufr_wmo.decode([Message(b"BUFR")], []))
