"""Perturbed observations, lists of members, and H(x) through a window."""

import shutil
from pathlib import Path

import h5py
import netCDF4
import numpy as np
import pytest

from jedipy.cli import launchers
from jedipy.errors import InputError
from jedipy.formats.storage.output import replacing
from tests.applications.programs.examples import MESH
from tests.support import TESTDATA, read, save, small_analysis

T = "airTemperature"


def eda_member(number, count=3, seed=1, **error):
    settings = small_analysis(f"mem{number}")
    cost = settings["cost function"]
    cost["background error"] = {"covariance model": "MPASstatic"}
    cost["analysis variables"] = ["temperature"]
    cost["observations"]["obs perturbations"] = True
    (observer,) = cost["observations"]["observers"]
    observer["obs space"] |= {"obs perturbations seed": seed, "simulated variables": [T]}
    observer["obs error"] = {"zero-mean perturbations": True, "member": number, "number of members": count} | error
    observer["obs filters"] = []
    settings["variational"]["minimizer"] = {"algorithm": "DRPBlockLanczos", "members": count}
    return settings


def listed(here, members):
    for number, member in enumerate(members, start=1):
        here.prepare(save, member, f"{number}.yaml")
    return {"files": [f"{number}.yaml" for number in range(1, len(members) + 1)]}


@pytest.mark.parallel
def test_the_perturbations_of_an_eda_sum_to_zero_and_have_the_size_asked_for(here, comm):
    members = [eda_member(number, **{"obs perturbations amplitude": 0.5}) for number in (1, 2, 3)]
    assert here.run(launchers.eda, listed(here, members)) == 0
    noise = []
    for number in (1, 2, 3):
        groups = ("ObsValue", "EffectiveObsValue", "EffectiveError0", "hofx0", "ombg")
        true, perturbed, error, hofx, ombg = (read(f"mem{number}/sondes.h5", f"{group}/{T}") for group in groups)
        used = read(f"mem{number}/sondes.h5", f"EffectiveQC0/{T}") == 0
        np.testing.assert_allclose(ombg[used], (perturbed - hofx)[used], atol=1e-4)
        noise.append((perturbed - true)[used] / error[used])
    np.testing.assert_allclose(np.sum(noise, axis=0), 0, atol=2e-4)
    assert np.std(noise) == pytest.approx(0.5, rel=0.06)
    if comm.is_root:
        log = Path("jedi.log").read_text()
        assert log.count("with status = 0") == 1
        assert log.count("DRPBlockLanczos solves each member alone") == 3


def test_perturbed_observations_are_assimilated_as_if_the_file_held_them(here):
    settings = eda_member(1)
    settings["variational"]["iterations"] = [{"ninner": 3}] * 2
    assert here.run("variational", settings) == 0
    with h5py.File(shutil.copyfile(TESTDATA / "sondes.h5", "perturbed.h5"), "r+") as file:
        file[f"ObsValue/{T}"][:] = read("mem1/sondes.h5", f"EffectiveObsValue/{T}")
    plain = eda_member(2) | {"variational": settings["variational"]}
    observations = plain["cost function"]["observations"]
    observations["obs perturbations"] = False
    observations["observers"][0]["obs space"]["obsdatain"] = {"obsfile": "perturbed.h5"}
    assert here.run("variational", plain) == 0
    np.testing.assert_allclose(read("mem1/analysis.nc", "theta"), read("mem2/analysis.nc", "theta"), atol=2e-4)


def test_a_member_that_fails_leaves_those_before_it_and_no_sign_of_success(here, monkeypatch):
    def fail_for_the_second(path, *_):
        if "mem2" in path:
            raise InputError("the disk is full.")
        with replacing(path) as temporary:
            temporary.write_text("analysis")

    monkeypatch.setattr("jedipy.assembly.outputs.write_analysis_into", fail_for_the_second)
    assert here.run(launchers.eda, listed(here, [eda_member(1), eda_member(2)])) == 2
    assert sorted(map(str, Path().glob("mem?/*"))) == ["mem1/analysis.nc", "mem1/sondes.h5"]
    log = Path("jedi.log").read_text()
    assert "This stopped member 2 of 2, 2.yaml" in log
    assert "with status = 0" not in log


def test_the_faults_of_all_members_and_between_them_show_before_the_first_runs(here, capsys):
    assert here.run("members", listed(here, [eda_member(1), eda_member(1), eda_member(2, seed=2), eda_member(4)])) == 2
    said = capsys.readouterr().err
    assert "mem1/analysis.nc is also another output" in said
    assert "'member' must be from 1 to 3, not 4" in said
    assert "2.yaml has the perturbations of 1.yaml" in said
    assert "the members' seeds differ" in said
    assert not list(Path().glob("mem?"))


def forecast_files():
    """At 21, 00 and 03 UTC, with the surface pressure 0, 300 and 600 Pa above the background's."""
    for step, stamp in enumerate(("14_21", "15_00", "15_03")):
        with netCDF4.Dataset(shutil.copyfile(TESTDATA / "background.nc", f"{stamp}.nc"), "r+") as file:
            file["surface_pressure"][:] = 1e5 + 300 * step
            file["xtime"][0, :19] = np.frombuffer(f"2018-04-{stamp}:00:00".encode(), "S1")
    with h5py.File(shutil.copyfile(TESTDATA / "sfc.h5", "sfc.h5"), "r+") as file:
        times = file["MetaData/dateTime"]
        times[:] = BEGIN + np.linspace(1, 6 * 3600, len(times)).astype(int)


BEGIN = np.datetime64("2018-04-14T21:00:00").astype(int)
SERIES = {"template": {"filename": "$D_$h.nc"}, "start datetime": "2018-04-15T00:00:00Z", "number of states": 2}


def hofx_4d(name="out.h5", interpolation="nearest", **model):
    space = {"name": "sfc", "obsdatain": {"obsfile": "sfc.h5"}, "obsdataout": {"obsfile": name}}
    observer = {
        "obs space": space | {"simulated variables": ["stationPressure"]},
        "obs operator": {"name": "Identity"},
        "get values": {"time interpolation": interpolation},
    }
    return {
        "time window": {"begin": "2018-04-14T21:00:00Z", "length": "PT6H"},
        "forecast length": "PT6H",
        "geometry": MESH,
        "initial condition": {"filename": "14_21.nc", "date": "2018-04-14T21:00:00Z"},
        "model": {"name": "PseudoModel", "tstep": "PT3H"} | model,
        "observations": {"observers": [observer]},
    }


@pytest.mark.parallel
def test_each_member_of_an_ensembles_hofx_sees_its_forecast_at_each_observations_time(here):
    here.prepare(forecast_files)
    members = [
        hofx_4d("nearest.h5", states=[{"filename": "15_00.nc"}, {"filename": "15_03.nc"}]),
        hofx_4d("linear.h5", "linear", **{"states from template": SERIES}),
        hofx_4d("initial.h5") | {"model": {"name": "MPAS", "tstep": "PT30M"}, "forecast length": "PT0S"},
    ]
    assert here.run(launchers.enshofx, listed(here, members)) == 0
    steps = (read("sfc.h5", "MetaData/dateTime") - BEGIN) / (3 * 3600)
    for name, seen in (("nearest", np.ceil(steps - 0.5)), ("linear", steps), ("initial", 0 * steps)):
        np.testing.assert_allclose(read(f"{name}.h5", "hofx/stationPressure"), 1e5 + 300 * seen, atol=0.05)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"model": {"name": "MPAS", "tstep": "PT30M"}}, "Run MPAS over the window first"),
        ({"forecast length": "PT3H"}, "must cover the time window"),
        (hofx_4d(states=[{"filename": "a.nc"}]), "the states end at 2018-04-15T00:00:00Z"),
        (hofx_4d(tstep="PT1H", **{"states from template": SERIES}), "state 1 must have the date 2018-04-14T22:00:00Z"),
    ],
)
def test_hofx_takes_no_other_model_or_time_than_its_yaml_says(changes, message, here, capsys):
    save(hofx_4d(**{"states from template": SERIES}) | changes)
    assert launchers.hofx(["run.yaml", "--validate-only"]) == 2
    assert message in capsys.readouterr().err


def test_made_observations_get_their_noise(here):
    forecast_files()
    settings = hofx_4d(**{"states from template": SERIES}) | {"make obs": True}
    settings["observations"]["obs perturbations"] = True
    assert here.run(launchers.hofx, settings) == 0
    made, hofx, error = (read("out.h5", f"{group}/stationPressure") for group in ("ObsValue", "hofx", "ObsError"))
    assert np.std((made - hofx) / error) == pytest.approx(1, rel=0.15)
