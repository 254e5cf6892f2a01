"""Absurd input is named by the command, even where a Background Check would reject all of it."""

import shutil

import h5py
import netCDF4
import pytest

from jedipy.cli import main
from tests.support import ROOT, TESTDATA


def scaled(name, variable, factor=1.0, offset=0.0):
    def change(folder):
        with (h5py.File if name.endswith(".h5") else netCDF4.Dataset)(folder / name, "r+") as file:
            file[variable][:] = factor * file[variable][:] + offset

    return change


def in_hectopascals(folder):
    for variable in ("pressure_base", "pressure_p"):
        scaled("background.nc", variable, 0.01)(folder)


def copy_member(folder):
    shutil.copyfile(folder / "mem02.nc", folder / "mem05.nc")


SONDES = "'sondes' (testdata/sondes.h5): "
CASES = {
    "sondes in Celsius": (scaled("sondes.h5", "ObsValue/airTemperature", 1, -273.15), 2, SONDES, "Celsius"),
    "sondes in hPa": (scaled("sondes.h5", "MetaData/pressure", 0.01), 2, SONDES, "hPa"),
    "negative errors": (scaled("sfc.h5", "ObsError/stationPressure", -1), 2, "'surface'", "zero or negative"),
    "background in hPa": (in_hectopascals, 2, "background.nc: pressure averages", "hPa"),
    "member in Celsius": (scaled("mem03.nc", "theta", 1, -273.15), 2, "mem03.nc: theta averages", "Celsius"),
    "member in g/kg": (scaled("mem04.nc", "qv", 1000), 2, "mem04.nc: qv averages", "g/kg"),
    "mesh in degrees": (scaled("mesh.nc", "lonCell", 57.29578), 2, "mesh.nc: lonCell reaches", "degrees"),
    "a copied member": (copy_member, 0, "mem02.nc and testdata/mem05.nc are identical", "copy"),
    "nothing": (lambda folder: None, 0, "", ""),
}
ON_THREE_RANKS = ("sondes in hPa", "member in Celsius")


@pytest.mark.parametrize("name", [pytest.param(n, marks=[pytest.mark.parallel] * (n in ON_THREE_RANKS)) for n in CASES])
def test_the_culprit_is_named_once(name, folder, comm, monkeypatch, capsys):
    spoil, status, culprit, cause = CASES[name]
    with comm.together():
        if comm.is_root:
            spoil(shutil.copytree(TESTDATA, folder / "testdata"))
    monkeypatch.chdir(folder)
    assert main(["variational", str(ROOT / "configs/3dhybrid.yaml")]) == status
    report = capsys.readouterr().err
    if culprit and comm.is_root:
        assert report.count(culprit) == 1
        assert cause in report
    else:
        assert report == ""
    assert (folder / "out/3dhybrid/analysis.nc").exists() == (status == 0)
