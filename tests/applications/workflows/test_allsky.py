"""An all-sky hybrid and a GETKF in the shapes of MPAS-Workflow's, on the real model's states."""

import gzip
import shutil
from contextlib import chdir
from copy import deepcopy
from pathlib import Path

import netCDF4
import numpy as np
import pytest

from jedipy.cli import main
from tests.applications.workflows.twin import distance_ratios, own_yaml, run_on, write_localization, write_model_files
from tests.support import AT_00, read

pytestmark = pytest.mark.long

HYDROMETEORS = ("qc", "qi", "qr", "qs", "qg")
WINDS = ("uReconstructZonal", "uReconstructMeridional")
FIELDS = ("theta", "qv", *WINDS, "surface_pressure")
MEMBERS = [f"members/{number:03d}.nc" for number in range(1, 13)]
WITH_VALUES = {
    "sondes": "airTemperature",
    "bending": "bendingAngle",
    "cloudy_amsua": "brightnessTemperature",
    "ahi": "brightnessTemperature",
}


def unpack(source, target):
    Path(target).write_bytes(gzip.decompress(source.read_bytes()))


def write_over_the_surface(source, path):
    """The atmosphere of `source`, with the background's land, ice and 10 m wind."""
    shutil.copy("background.nc", path)
    with netCDF4.Dataset(source) as old, netCDF4.Dataset(path, "r+") as new:
        for name in old.variables.keys() & {*FIELDS, *HYDROMETEORS, "pressure_p", "rho", "u"}:
            new[name][:] = old[name][:]


def write_weights(path, weights):
    """The same (cell, level) `weights` for every analysis variable."""
    with netCDF4.Dataset(path, "w") as file:
        dimensions = ("Time", "nCells", "nVertLevels")
        for name, size in zip(dimensions, (None, *weights.shape), strict=True):
            file.createDimension(name, size)
        for name in ("temperature", "spechum", *WINDS, *HYDROMETEORS):
            file.createVariable(name, "f4", dimensions)[0] = weights
        file.createVariable("surface_pressure", "f4", dimensions[:2])[0] = weights[:, 0]


@pytest.fixture(scope="module")
def case(shared, mpas, tmp_path_factory):
    folder = tmp_path_factory.mktemp("allsky")
    jedi = shared / "data/jedi"
    with chdir(folder):
        for name in ("members", "trained"):
            Path(name).mkdir()
        shutil.copytree(shared / "data/crtm/coefficients", "crtm")
        unpack(jedi / "states/x1.2562.land.invariant.nc.gz", "invariant.nc")
        unpack(jedi / "states/background_surface.nc.gz", "background.nc")
        for path in (jedi / "out/bump_train").glob("*.nc.gz"):
            unpack(path, f"trained/{path.stem}")
        write_over_the_surface(mpas(f"truth/mpasout.{AT_00}"), "truth.nc")
        for number, path in enumerate(MEMBERS, start=1):
            write_over_the_surface(mpas(f"ensemble/mem{number:02d}/ensemble.{AT_00}"), path)
        write_model_files()
        write_localization("background.nc", "localization/global", 3500e3, 14)
        static = np.tile(np.linspace(0.3, 0.7, 26), (2562, 1))
        write_weights("static_weight.nc", static)
        write_weights("ensemble_weight.nc", 1 - static)
        networks = "--sondes 250 --gnssro 40 --radiances amsua_n19:150 ahi_himawari8:100 --channels ahi_himawari8:8-10"
        options = "--all-sky --coefficients crtm --mesh invariant.nc --output obs"
        assert main(["simulate-obs", "truth.nc", *networks.split(), *options.split()]) == 0
    return folder


def test_the_hybrid_is_closer_to_the_truth_and_the_same_on_three_ranks(case, monkeypatch, record_property):
    monkeypatch.chdir(case)
    for ranks in (3, 1):
        run_on(ranks, "variational", own_yaml("allsky_hybrid"))
        Path("analysis.nc").rename(f"on_{ranks}.nc")
    errors = distance_ratios(["on_1.nc"], ["background.nc"], ["truth.nc"], FIELDS)
    record_property("error over the background's", errors)
    differences = distance_ratios(["on_3.nc"], ["background.nc"], ["on_1.nc"], (*FIELDS, "qr", "qs"))
    assert max(errors.values()) < 0.95
    assert max(differences.values()) < 1e-3
    for name, variable in WITH_VALUES.items():
        groups = ("ombg", "oman", "EffectiveQC2")
        before, after, flags = (read(f"feedback/{name}.h5", f"{group}/{variable}") for group in groups)
        assert np.linalg.norm(after[flags == 0]) < np.linalg.norm(before[flags == 0])


def getkf_steps(output):
    """The observer's settings and the solver's, with the hybrid's observers."""
    cost = own_yaml("allsky_hybrid")["cost function"]
    for observer in cost["observations"]["observers"]:
        observer["obs localizations"] = [{"localization method": "Horizontal Gaspari-Cohn", "lengthscale": 2500e3}]
    observing = {key: cost[key] for key in ("geometry", "time window", "observations")} | {
        "background": {"members": [{"filename": path, "date": cost["background"]["date"]} for path in MEMBERS]},
        "increment variables": cost["analysis variables"],
        "driver": {"run as observer only": True},
        "local ensemble DA": {
            "solver": "GETKF",
            "vertical localization": {
                "lengthscale": 16,
                "lengthscale units": "modellevel",
                "fraction of retained variance": 0.7,
            },
        },
        "output": {"filename": f"{output}/%{{member}}%.nc", "stream name": "analysis"},
    }
    solving = deepcopy(observing)
    solving["driver"] = {"read HX from disk": True, "do posterior observer": False, "save posterior mean": True}
    for space in (observer["obs space"] for observer in solving["observations"]["observers"]):
        space["obsdatain"]["engine"]["obsfile"] = space.pop("obsdataout")["engine"]["obsfile"]
    return observing, solving


def test_the_getkf_in_two_steps_is_closer_to_the_truth_and_the_same_on_three_ranks(case, monkeypatch, record_property):
    monkeypatch.chdir(case)
    for ranks in (1, 3):
        shutil.rmtree("feedback", ignore_errors=True)
        for step in getkf_steps(f"getkf_{ranks}"):
            run_on(ranks, "ensemble", step)
        assert {path.stem for path in Path("feedback").iterdir()} == set(WITH_VALUES)
    errors = distance_ratios(["getkf_1/000.nc"], MEMBERS, ["truth.nc"], FIELDS)
    record_property("error over the background's", errors)
    differences = distance_ratios(["getkf_3/001.nc"], MEMBERS[:1], ["getkf_1/001.nc"], (*FIELDS, "qr", "qs"))
    assert max(errors.values()) < 0.95
    assert max(differences.values()) < 1e-3
