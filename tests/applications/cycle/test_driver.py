"""`jedipy cycle` with the built-in model, on testdata/."""

import json
import os
import pty
import shlex
import shutil
import signal
import subprocess
import sys
from contextlib import closing, suppress
from datetime import timedelta
from itertools import count
from pathlib import Path

import netCDF4
import numpy as np
import pytest

import jedipy
from jedipy.applications.demo.twin_case import DATE
from jedipy.assembly.models.builtin import BuiltInRunner
from jedipy.cli import main
from jedipy.config.forecast_models import BuiltInModelSettings
from jedipy.formats.experiment.locks import Locks
from jedipy.formats.ioda.satbias import write_bias
from jedipy.observations.bias.table import BiasTable
from tests.applications.cycle.cases import DATES, contents, cycle, experiment, refusal
from tests.support import ROOT, example, read, record, save, without_record


def forecast(initial, date, hours):
    runner = BuiltInRunner(BuiltInModelSettings(), jedipy.read_geometry("testdata/mesh.nc"))
    runner.forecast(initial, date, {date + timedelta(hours=hours): "forecast.nc"})
    return without_record("forecast.nc")


def with_ensemble(members=3, directory="exp", last=6, **ensemble):
    """Makes the first members too."""
    first = example("cycle_members") | {"perturbations": {"members": members}}
    assert main(["forecast", save(first, "members.yaml")]) == 0
    settings = experiment("cycle_ensemble", directory, last, keep=None)
    settings["ensemble"]["initial members"]["members from template"]["nmembers"] = members
    settings["ensemble"] |= ensemble
    return settings


def members(folder, phase, name="theta"):
    return np.array([read(path, name) for path in sorted(Path(folder, "ensemble", phase).iterdir())], float)


def test_the_example_is_what_the_commands_give_by_hand(workdir, capsys):
    assert main(["cycle", "configs/cycle.yaml"]) == 0
    assert "All 3 cycles in out/cycle are finished" in capsys.readouterr().out
    first, second = (Path("out/cycle", name) for name in DATES[:2])
    assert (first / "background.nc").read_bytes() == Path("testdata/background.nc").read_bytes()
    assert without_record(second / "background.nc") == forecast(first / "analysis.nc", DATE, 6)
    assert without_record(first / "forecast/f024.nc") == forecast(first / "analysis.nc", DATE, 24)
    assert sorted(path.name for path in Path("out/cycle").glob("*/forecast/*")) == ["f012.nc", "f024.nc"]

    by_hand = example("cycle_3dvar") | {"output": {"filename": "analysis.nc"}}
    by_hand["cost function"]["time window"] = {"begin": "2018-04-15T03:00:00Z", "length": "PT6H"}
    by_hand["cost function"]["background"] = {"filename": str(second / "background.nc")}
    assert main(["variational", save(by_hand)]) == 0
    assert without_record(second / "analysis.nc") == without_record("analysis.nc")
    assert f"path: {first}/analysis.nc" in record(second / "background.nc")["jedipy_inputs"]
    Path("again.yaml").write_text(record(second / "analysis.nc")["jedipy_settings"])
    (second / "analysis.nc").unlink()
    assert main(["variational", "again.yaml"]) == 0
    assert without_record(second / "analysis.nc") == without_record("analysis.nc")
    assert "Norm reduction" in (second / "analysis.log").read_text()

    def misfit(date, group):
        return np.std(read(f"out/cycle/{date}/feedback/surface.h5", f"{group}/stationPressure"))

    assert misfit(DATES[2], "oman") < misfit(DATES[2], "ombg") < misfit(DATES[0], "ombg")
    manifest = json.loads(Path("out/cycle/jedipy_cycle.json").read_text())
    assert Path("out/cycle", manifest["mesh file"]).samefile("testdata/mesh.nc")


def test_a_whole_variational_yaml_serves_and_its_own_outputs_are_not_written(workdir, capsys):
    assert cycle(experiment(last=0, analysis="configs/3dhybrid.yaml")) == 0
    assert not Path("out").exists()
    assert main(["variational", "configs/3dhybrid.yaml"]) == 0
    for name in ("analysis.nc", "increment.nc"):
        assert without_record(Path("exp/2018041500", name)) == without_record(Path("out/3dhybrid", name))
    assert len(os.listdir("exp/2018041500/feedback")) == 4


def killed_at(change, arguments):
    """Run the command in a child that gets SIGKILL just before its `change`-th change to a file. Was it killed?"""
    if (child := os.fork()) == 0:
        changes = count(1)

        def watch(event, details):
            writes = event == "open" and details[2] & (os.O_WRONLY | os.O_RDWR)
            if (writes or event in ("os.rename", "os.remove", "os.rmdir")) and next(changes) == change:
                os.kill(os.getpid(), signal.SIGKILL)

        try:
            sys.addaudithook(watch)
            os._exit(main(arguments))
        finally:
            os._exit(1)
    status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    assert status in (0, -signal.SIGKILL)
    return status != 0


@pytest.mark.long
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_killed_again_and_again_it_ends_with_the_same_bits_and_no_litter(workdir):
    settings = with_ensemble(members=2) | {"forecasts": {"hours": 3}, "keep": {"states": 1, "analysis members": 1}}
    assert cycle(settings) == 0
    Path("exp").rename("undisturbed")
    kills = 0
    while killed_at(3 + 9 * kills, ["cycle", "run.yaml"]):
        kills += 1
    assert kills > 8
    assert contents("exp") == contents("undisturbed")
    assert not Path("exp/2018041500/analysis.nc").exists()
    assert not Path("exp/2018041500/ensemble/analysis").exists()
    assert Path("exp/2018041500/ensemble/background/mem002.nc").exists()


def test_a_later_last_continues_and_changed_settings_are_explained(workdir, capsys):
    assert cycle(experiment(directory="at_once", last=6)) == 0
    assert cycle(experiment(last=0), "log") == 0
    written = Path("exp/2018041500/analysis.nc").stat().st_mtime_ns
    assert cycle(experiment(last=6), "log") == 0
    assert Path("exp/2018041500/analysis.nc").stat().st_mtime_ns == written
    assert contents("exp") == contents("at_once")
    assert all(text in Path("log").read_text() for text in ("All 1 cycles", "Resuming at 2018-04-15T06", "All 2"))

    analysis = example("cycle_3dvar")
    analysis["cost function"]["observations"]["observers"][0]["obs filters"][0]["threshold"] = 5.0
    settings = experiment(last=6, analysis=save(analysis, "renamed.yaml"), forecasts={"hours": 1}, keep={"states": 1})
    assert cycle(settings) == 0
    assert Path("exp/2018041500/forecast/f001.nc").exists()
    assert cycle(settings | {"forecasts": {"hours": [1, 2]}}) == 0
    assert "2018041500/analysis.nc was not kept" in capsys.readouterr().err
    assert [path.parts[1] for path in Path("exp").glob("*/forecast/f002.nc")] == ["2018041506"]

    analysis["variational"]["iterations"][0]["ninner"] = 7
    settings = experiment(analysis=save(analysis, "renamed.yaml"))
    change = "analysis > variational > iterations[0] > ninner was 40, and is now 7"
    assert change in refusal(capsys, settings)
    assert cycle(settings, "--accept-changes") == 0
    assert json.loads(Path("exp/jedipy_cycle.json").read_text())["changes"] == [f"2018041512: {change}"]
    assert cycle(settings) == 0
    shutil.rmtree("exp/2018041506")
    assert "2018041500/analysis.nc is gone" in refusal(capsys, settings)
    settings["cycle"]["interval"] = "PT3H"
    assert "Neither can change" in refusal(capsys, settings, "--accept-changes")
    Path("exp/jedipy_cycle.json").write_text("{")
    assert "is damaged" in refusal(capsys, settings)
    Path("exp/jedipy_cycle.json").unlink()
    assert "nothing says how they were made" in refusal(capsys, settings)


def test_an_initial_state_inside_the_experiment_is_refused_and_survives(workdir, capsys):
    assert cycle(experiment(), "--date", DATES[0], "--step", "background") == 0
    copied = Path("exp", DATES[0], "background.nc")
    assert "own cycles" in refusal(capsys, experiment(**{"initial state": {"filename": str(copied)}}))
    assert copied.read_bytes() == Path("testdata/background.nc").read_bytes()


def test_an_experiment_of_the_first_release_resumes(workdir):
    shutil.copytree(ROOT / "tests/formats/released/cycle_1", ".", dirs_exist_ok=True)
    shutil.copyfile("testdata/truth.nc", "experiment/2018041500/analysis.nc")  # states are too large to store
    manifest = Path("experiment/jedipy_cycle.json").read_bytes()
    assert main(["cycle", "cycle.yaml"]) == 0
    assert without_record("experiment/2018041506/background.nc") == forecast("testdata/truth.nc", DATE, 6)
    assert Path("experiment/2018041506/analysis.nc").exists()
    assert not Path("experiment/2018041500/forecast").exists()
    assert Path("experiment/jedipy_cycle.json").read_bytes() == manifest


def test_bias_coefficients_are_handed_on_through_cycles_without_the_sensor(workdir, capsys):
    analysis, radiances = example("cycle_3dvar"), example("radiances")["cost function"]["observations"]["observers"][0]
    radiances["obs space"]["obsdatain"] = {"obsfile": "amsua.$D$h.h5"}
    radiances["obs bias"]["covariance"]["prior"] = {"inflation": {"ratio": 1.5}}
    analysis["cost function"]["observations"]["observers"].append(radiances)
    settings = experiment(analysis=save(analysis, "analysis.yaml"))
    assert "no cycle has a file for 'amsua_n19'" in refusal(capsys, settings)
    for hour in ("00", "12"):
        flags = ["--mesh", "testdata/mesh.nc", "--output", ".", "--radiances", "amsua_n19:60"]
        forecast("testdata/truth.nc", DATE, int(hour))
        assert main(["simulate-obs", "forecast.nc", *flags]) == 0
        Path("amsua_n19.h5").rename(f"amsua.15{hour}.h5")
    assert cycle(settings) == 0
    assert "amsua.1506.h5 does not exist" in capsys.readouterr().err
    learnt, idle, last = (read(f"exp/{date}/bias/amsua_n19.nc", "BiasCoefficients/constant") for date in DATES)
    assert np.all(learnt != 0)
    assert np.array_equal(idle, learnt)

    radiances["obs bias"] |= {"input file": "exp/2018041506/bias/amsua_n19.nc"}
    radiances["obs bias"]["covariance"]["prior"]["input file"] = "exp/2018041506/bias/amsua_n19.nc"
    analysis["cost function"]["time window"] = {"begin": "2018-04-15T09:00:00Z", "length": "PT6H"}
    analysis["cost function"]["background"] = {"filename": "exp/2018041512/background.nc"}
    assert main(["variational", save(analysis)]) == 0
    assert np.array_equal(read("out/radiances/satbias.nc", "BiasCoefficients/constant"), last)
    assert not np.array_equal(last, learnt)


def test_hydrometeors_that_the_built_in_model_drops_are_refused_before_the_first_cycle(workdir, capsys):
    analysis, radiances = example("cycle_3dvar"), example("radiances")["cost function"]["observations"]["observers"][0]
    radiances["obs operator"]["Clouds"] = ["Rain"]
    analysis["cost function"]["observations"]["observers"].append(radiances)
    analysis["cost function"]["analysis variables"] = ["temperature", "qc"]
    settings = experiment(analysis=save(analysis, "analysis.yaml"))
    assert "testdata/background.nc has no variable 'qr'" in refusal(capsys, settings)

    with netCDF4.Dataset("testdata/background.nc", "a") as first_state:
        for name in {"qc", "qr"} - set(first_state.variables):
            first_state.createVariable(name, "f4", first_state["qv"].dimensions)[:] = 0 * first_state["qv"][:]
    assert "does not carry qc, qr, which analysis.yaml needs" in refusal(capsys, settings)
    assert not Path("exp", DATES[0]).exists()


def test_the_users_coefficients_outlast_a_sensor_that_is_absent_from_the_start(workdir):
    table = BiasTable.blank([5, 6], ["constant"])
    table.coefficients[:, 0] = 0.5, -1.5
    write_bias("first.nc", table, "jedi", "amsua_n19", variances=False)
    analysis, radiances = example("cycle_3dvar"), example("radiances")["cost function"]["observations"]["observers"][0]
    del radiances["obs space"]["channels"]
    radiances["obs space"]["obsdatain"]["engine"]["obsfile"] = "not_launched.h5"
    radiances["obs bias"]["input file"] = "first.nc"
    analysis["cost function"]["observations"]["observers"].append(radiances)
    assert cycle(experiment(last=6, analysis=save(analysis, "analysis.yaml"))) == 0
    assert read("exp/2018041506/bias/amsua_n19.nc", "BiasCoefficients/constant").tolist() == [[0.5, -1.5]]


def test_a_cycle_needs_some_observations_unless_its_files_are_empty(workdir, capsys):
    for name in ("sondes", "sfc"):
        Path(f"testdata/cycle/{name}.2018041506.h5").unlink()
    assert "the cycle at 2018-04-15T06:00:00Z has none of its observation files" in refusal(capsys, experiment())
    assert not Path("exp/2018041500").exists()
    Path("testdata/cycle/sfc.2018041506.h5").touch()
    assert cycle(experiment(last=6)) == 0
    assert without_record("exp/2018041506/analysis.nc") == without_record("exp/2018041506/background.nc")


def test_bad_settings_and_flags_are_refused_before_anything_is_written(workdir, capsys):
    def dates(**keys):
        return {"cycle": experiment()["cycle"] | keys}

    def observer(**keys):
        analysis = example("cycle_3dvar")
        analysis["cost function"]["observations"]["observers"][0]["obs space"] |= keys
        return {"analysis": save(analysis, f"analysis{len(str(keys))}.yaml")}

    outside = {"outside members": {"members": [{"filename": "a.nc"}, {"filename": "b.nc"}]}}
    strict = {"engine": {"obsfile": "testdata/sondes$h.h5", "missing file action": "error"}}
    for changes, flags, message in [
        (dates(interval="PT90M"), "", "whole hours"),
        (dates(last="2018-04-15T05:00:00Z"), "", "whole number of intervals"),
        (dates(last="2018-04-14T00:00:00Z"), "", "is before 'first'"),
        (dates(directory="testdata/mesh.nc"), "", "cannot be written"),
        ({"initial state": None}, "", "'initial state' is missing"),
        ({"initial state": {"filename": "testdata/mem01.nc"}}, "", "mem01.nc has no variable 'u'"),
        ({"model": {"name": "wrf"}}, "", "'wrf' is not supported"),
        ({"forecasts": {"hours": 24, "interval": "PT9H"}}, "", "multiple of the cycles' interval"),
        ({"keep": {"states": 0}}, "", "keep > states"),
        ({"ensemble": outside}, "", "nothing would read them"),
        ({"ensemble": outside, "analysis": "configs/cycle_hybrid.yaml"}, "", "a.nc does not exist"),
        ({"analysis": "configs/cycle_hybrid.yaml"}, "", "give either 'members' or"),
        (observer(name="../../sondes"), "", "cannot name a feedback file"),
        (observer(name="Surface"), "", "would share a feedback file"),
        (observer(obsdatain=strict), "", "sondes00.h5 does not exist"),
        ({}, "--step analysis", "--step needs --date"),
        ({}, "--date 2018041503", "is not one of the cycles"),
        ({}, "--date 2018041500 --step members --member 1", "cycles 0 members"),
        ({}, "--date 2018041506", "needs `--date 2018041500 --step analysis`"),
    ]:
        assert message in refusal(capsys, experiment() | changes, *flags.split())
    assert [name for name in contents("exp") if "steps" not in name and "." in name] == ["jedipy_cycle.lock"]


def test_slurms_jobs_give_the_same_bits_in_any_order_that_their_dependencies_allow(workdir, capsys):
    settings = with_ensemble(members=2) | {"forecasts": {"hours": 3}, "keep": {"states": 1, "background members": 0}}
    capsys.readouterr()
    assert cycle(settings, "--list") == 0
    Path("bin").mkdir()
    Path("bin/steps").write_text(capsys.readouterr().out)
    assert cycle(settings) == 0
    Path("exp").rename("at_once")
    Path("bin/jedipy").write_text("#!/bin/sh\ncat bin/steps\n")
    Path("bin/sbatch").write_text("#!/bin/bash\nprintf '%q ' \"$@\" >> jobs; echo >> jobs; wc -l < jobs\n")
    for name in ("jedipy", "sbatch"):
        Path("bin", name).chmod(0o755)
    environment = os.environ | {"PATH": f"{workdir / 'bin'}:{os.environ['PATH']}"}
    subprocess.run(["bash", "configs/cycle_slurm.sh", "run.yaml"], env=environment, check=True)

    lines = Path("jobs").read_text().splitlines()
    waiting = {str(n): dict(word.partition("=")[::2] for word in shlex.split(line)) for n, line in enumerate(lines, 1)}
    assert len(waiting) == 10
    while waiting:  # always the job that was submitted last, of those that may start
        ready = [n for n, job in waiting.items() if not waiting.keys() & job.get("--dependency", "").split(":")]
        job = waiting.pop(ready[-1])
        for member in reversed(job.get("--array", "").split(",")):
            for command in job["--wrap"].replace("$SLURM_ARRAY_TASK_ID", member).split(" && "):
                assert main(shlex.split(command.partition("jedipy ")[2])) == 0
    assert cycle(settings, "--date", DATES[1], "--step", "clean") == 0
    assert contents("exp") == contents("at_once")


def test_the_command_that_finds_a_locks_holder_can_be_pasted(workdir, capsys):
    lock = "my run; $x/jedipy_cycle.lock"
    with closing(Locks()) as job:
        job.take(Path(lock), "")
        message = refusal(capsys, experiment(directory="my run; $x"))
    assert shlex.split(message.split("`")[1]) == ["fuser", "-v", lock]


def test_different_steps_share_the_folder_but_nothing_else_does(workdir, capsys):
    settings, step = with_ensemble(members=2), ["--date", DATES[0], "--step", "members", "--member"]
    with closing(Locks()) as job:
        job.take(Path("exp/jedipy_cycle.lock"), "", shared=True)
        job.take(Path("exp/2018041500/steps/mem001"), "")
        Path("exp/2018041500/ensemble/background").mkdir(parents=True)
        mine, litter = (Path(f"exp/2018041500/ensemble/background/.mem00{n}.nc.0123abcd.part") for n in (1, 2))
        mine.touch()
        litter.touch()
        assert cycle(settings, *step, 2) == 0
        assert mine.exists()
        assert not litter.exists()
        assert "another run is at work on `--date 2018041500 --step members" in refusal(capsys, settings, *step, 1)
        assert "another run is at work in exp" in refusal(capsys, settings)
    assert cycle(settings, "--list", "--date", DATES[0], "--step", "members") == 0
    assert capsys.readouterr().out == "2018041500 members 1\n"


def test_a_one_way_ensemble_is_the_pure_filter_and_can_be_shared(workdir):
    one_way = with_ensemble(coupling="one-way")
    alone = with_ensemble(directory="enkf", coupling="ensemble only") | {"forecasts": {"hours": 3}}
    del alone["initial state"]
    template = {"template": {"filename": "enkf/$Y$M$D$h/ensemble/background/mem00%.nc"}, "pattern": "%", "nmembers": 3}
    outside = {"outside members": {"members from template": template}}
    for settings in (one_way, alone, experiment("cycle_ensemble", "shared", 6, ensemble=outside)):
        assert cycle(settings) == 0
    own, enkf, shared = (Path(name, DATES[1]) for name in ("exp", "enkf", "shared"))
    assert np.array_equal(members(own, "analysis"), members(enkf, "analysis"))
    assert without_record(shared / "analysis.nc") == without_record(own / "analysis.nc")
    assert not (shared / "ensemble").exists()
    start = "enkf/2018041500/ensemble/analysis/mem002.nc"
    assert without_record(enkf / "ensemble/background/mem002.nc") == forecast(start, DATE, 6)
    for phase in ("background", "analysis"):
        mean = members(enkf, phase, "u").mean(axis=0)
        np.testing.assert_allclose(read(enkf / f"{phase}.nc", "u"), mean, atol=1e-4)
    assert (enkf / "feedback/sondes.h5").read_bytes() == (enkf / "ensemble/feedback/sondes.h5").read_bytes()
    assert without_record(enkf / "forecast/f003.nc") == forecast(enkf / "analysis.nc", DATE + timedelta(hours=6), 3)


@pytest.mark.parallel
def test_two_way_coupling_recentres_an_eda_on_any_number_of_ranks(comm, folder, monkeypatch):
    monkeypatch.chdir(folder)
    with comm.together():
        if comm.is_root:
            for name in ("testdata", "configs"):
                Path(name).symlink_to(ROOT / name)
            save(example("cycle_members") | {"perturbations": {"members": 3}}, "members.yaml")
            settings = experiment("cycle_ensemble", last=6, keep=None)
            settings["ensemble"] |= {"method": {"name": "EDA"}, "analysis": "configs/cycle_3dvar.yaml"}
            settings["ensemble"]["initial members"]["members from template"]["nmembers"] = 3
            save(settings)
    assert main(["forecast", "members.yaml"]) == 0
    assert main(["cycle", "run.yaml"]) == 0
    last = Path("exp", DATES[1])
    winds = members(last, "analysis", "u")
    np.testing.assert_allclose(winds.mean(axis=0), read(last / "analysis.nc", "u"), atol=1e-4)
    assert winds.std(axis=0).mean() > 0.1
    forecast("exp/2018041500/ensemble/analysis/mem003.nc", DATE, 6)
    np.testing.assert_allclose(members(last, "background", "u")[2], read("forecast.nc", "u"), atol=1e-3)


def test_a_terminal_gets_a_progress_bar(workdir, monkeypatch):
    parent, child = pty.openpty()
    monkeypatch.setenv("TERM", "xterm")
    os.set_blocking(parent, False)
    with open(child, "w") as terminal, monkeypatch.context() as patch:
        patch.setattr(sys, "stderr", terminal)
        drawn = []

        def drain(*_):
            with suppress(BlockingIOError):
                drawn.append(os.read(parent, 1 << 16))

        patch.setattr(terminal, "flush", lambda flush=terminal.flush: (flush(), drain()))
        assert cycle(experiment(last=0)) == 0
    os.close(parent)
    assert all(text in b"".join(drawn) for text in (b"cycles", b"2018041500 analysis outer loop 1 of 1"))
