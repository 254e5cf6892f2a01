"""Faults of the machine, on two ranks: none hangs, leaves a partial file under a final name or harms an input."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import chdir, contextmanager
from pathlib import Path

import numpy as np
import pytest

from jedipy.cli import main
from jedipy.formats.storage import scratch
from jedipy.formats.storage.output import all_or_none, replacing
from jedipy.parallel.launch import LaunchError, world
from tests.support import TESTDATA, as_flavour, mpirun, mpirun_command, read, save, small_analysis

LIMIT = 30  # seconds
RANK = [sys.executable, Path(__file__).with_name("faulty_rank.py")]
SUCCESS = "with status = 0"


@pytest.fixture(scope="module")
def alone(tmp_path_factory):
    """The analysis on one rank. It also compiles the kernels, which is not what the time limit is about."""
    with chdir(folder := tmp_path_factory.mktemp("alone")):
        Path("testdata").symlink_to(TESTDATA)
        assert main(["variational", save(small_analysis())]) == 0
    return folder / "out/analysis.nc"


@contextmanager
def two_ranks(*command):
    """Yields the launcher, and waits for it."""
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(mpirun_command(2, *command), text=True, **pipes) as launcher:
        try:
            yield launcher
            launcher.errors = launcher.communicate(timeout=LIMIT)[1]
        finally:
            launcher.kill()


def inputs_are_unharmed(folder):
    return all(path.read_bytes() == (folder / "testdata" / path.name).read_bytes() for path in TESTDATA.glob("*.*"))


@pytest.fixture
def yesterday(alone, workdir):
    """A folder with an earlier run's result and log, which the test's run must fail to replace."""
    save(small_analysis())
    Path("out").mkdir()
    Path("out/analysis.nc").write_text("yesterday's")
    Path("run.log").write_text(SUCCESS)
    yield
    assert inputs_are_unharmed(workdir)


def left_behind():
    assert Path("out/analysis.nc").read_text() == "yesterday's"
    assert SUCCESS not in Path("run.log").read_text()
    return sorted(set(os.listdir("out")) - {"analysis.nc"})


def test_an_exception_on_one_rank_reaches_the_log(yesterday):
    with two_ranks(*RANK, "exception") as launcher:
        pass
    assert launcher.returncode == 1
    assert left_behind() == []
    for text in (launcher.errors, Path("run.log").read_text()):
        assert "on rank 1: a fault in jedipy itself" in text
        assert "ZeroDivisionError: a slip" in text


def test_a_rank_is_killed_while_all_write_and_the_next_run_clears_up(yesterday):
    with two_ranks(*RANK, "kill") as launcher:
        pass
    assert launcher.returncode != 0
    (litter,) = left_behind()
    writer = int(scratch.SCRATCH_NAME.fullmatch(litter)["process"])
    wait_for(lambda: not Path(f"/proc/{writer}").exists())
    assert main(["variational", "run.yaml"]) == 0
    assert sorted(os.listdir("out")) == ["analysis.nc", "sondes.h5"]


def wait_for(condition):
    deadline = time.monotonic() + LIMIT
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError
        time.sleep(0.05)


def test_sigterm_to_the_launcher_in_the_middle_of_a_file(yesterday):
    with two_ranks(*RANK, "stall") as launcher:
        wait_for(Path("stalled").exists)
        launcher.terminate()
    assert launcher.returncode != 0
    assert left_behind() == []
    assert "stopped by SIGTERM" in Path("run.log").read_text()


def test_sigterm_to_a_rank_that_waits_inside_mpi(yesterday):
    with two_ranks(*RANK, "stall_and_signal_the_root") as launcher:
        pass
    assert launcher.returncode == 1
    assert left_behind() == []
    assert "on rank 0: stopped by SIGTERM" in Path("run.log").read_text()


def test_sigterm_in_a_finalizer_on_one_of_three_ranks(yesterday):
    result = mpirun(3, *RANK, "finalizer", timeout=2 * LIMIT)
    assert result.returncode == 1
    assert "Traceback" not in result.stderr
    assert left_behind() == []
    assert "stopped by SIGTERM" in Path("run.log").read_text()


def without_privilege():
    """Root may write anywhere, unless it gives that right up."""
    return ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"] if os.geteuid() == 0 else []


@pytest.fixture(scope="module")
def survived(alone, tmp_path_factory):
    """One launch for all the faults that leave the ranks alive. A limit on the size of files stands for a full disk."""
    folder, limits = tmp_path_factory.mktemp("survived"), {}

    def case(name, root=0, other=0, analysis=True, feedback=True):
        settings = small_analysis(name, analysis, feedback)
        Path(name).mkdir()
        limits[name], cases[name] = (root, other), settings
        return settings["cost function"]

    with chdir(folder):
        cases = {}
        shutil.copytree(TESTDATA, "testdata")
        size = as_flavour("testdata/background.nc", "hdf.nc", "NETCDF4").stat().st_size
        case("classic", other=100_000)
        case("netcdf4_copy", root=size // 2)["background"]["filename"] = "hdf.nc"
        case("netcdf4", root=size)["background"]["filename"] = "hdf.nc"
        case("ioda", root=40_000, analysis=False)
        case("log", root=500, analysis=False, feedback=False)
        case("unwritable")
        Path("unwritable").chmod(0o555)
        # Rank 1 has one cell and so, all but surely, no observation.
        np.savetxt("graph.info.part.2", np.arange(642) == 641, "%d")
        case("one_cell")["geometry"]["partition file"] = "graph.info.part.2"
        np.savetxt("all_on_one.part.2", np.zeros(642), "%d")
        case("no_cell")["geometry"]["partition file"] = "all_on_one.part.2"
        Path("empty.h5").touch()
        case("no_observation")["observations"]["observers"][0]["obs space"]["obsdatain"] = {"obsfile": "empty.h5"}
        for name, settings in cases.items():
            save(settings, f"{name}.yaml")
        Path("cases.json").write_text(json.dumps(limits))
        with two_ranks(*without_privilege(), *RANK, "survive") as launcher:
            pass
    assert (launcher.returncode, "Traceback" in launcher.errors) == (0, False), launcher.errors
    assert inputs_are_unharmed(folder)
    return folder, json.loads((folder / "results.json").read_text())


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("classic", "classic/analysis.nc cannot be written: File too large"),
        ("netcdf4_copy", "netcdf4_copy/analysis.nc cannot be written: File too large"),
        ("netcdf4", "netcdf4/analysis.nc cannot be written"),
        ("ioda", "ioda/sondes.h5 cannot be written: File too large"),
        ("log", "error: the log log.log cannot be written: File too large"),
        ("unwritable", "unwritable/sondes.h5 cannot be written: Permission denied"),
        ("no_cell", "all_on_one.part.2 names ranks 0 to 0, but this run has 0 to 1"),
    ],
)
def test_both_ranks_end_with_one_message(name, message, survived):
    folder, results = survived
    assert results[name]["statuses"] == [2, 2]
    assert results[name]["errors"].count(message) == 1
    assert "Traceback" not in results[name]["errors"]
    assert os.listdir(folder / name) == []
    assert SUCCESS not in (folder / f"{name}.log").read_text()


def test_an_unwritable_folder_is_found_before_the_work(survived):
    assert (survived[0] / "unwritable.log").read_text().startswith("error: ")


def test_a_rank_with_one_cell_and_no_observation_changes_nothing(survived, alone):
    folder, results = survived
    assert results["one_cell"]["statuses"] == [0, 0]
    assert np.abs(read(alone, "theta") - read(TESTDATA / "background.nc", "theta")).max() > 0.1
    assert read(folder / "one_cell/analysis.nc", "theta") == pytest.approx(read(alone, "theta"), abs=1e-3)


def test_with_no_observation_on_any_rank_the_analysis_is_the_background(survived):
    folder, results = survived
    assert results["no_observation"]["statuses"] == [0, 0]
    assert np.array_equal(
        *(read(path, "theta") for path in (folder / "no_observation/analysis.nc", TESTDATA / "background.nc"))
    )


@pytest.mark.parametrize(
    ("variable", "message"),
    [
        ("MV2_COMM_WORLD_SIZE", "started 2 ranks, but each believes it is alone"),
        ("OMPI_COMM_WORLD_SIZE", "by Open MPI's launcher"),
    ],
)
def test_the_launcher_of_another_mpi_is_named_and_no_old_log_passes_for_new(variable, message, yesterday):
    """To the MPI that mpi4py loads, another's launcher is no more than its environment variables."""
    foreign = os.environ | {variable: "2"}
    command = [sys.executable, "-m", "jedipy", "variational", "run.yaml", "run.log"]
    result = subprocess.run(command, env=foreign, capture_output=True, text=True, timeout=LIMIT)
    assert result.returncode == 2
    assert message in result.stderr
    assert left_behind() == []


def test_a_launcher_without_mpi4py(monkeypatch):
    monkeypatch.setenv("OMPI_COMM_WORLD_SIZE", "2")
    monkeypatch.setitem(sys.modules, "mpi4py", None)
    monkeypatch.delitem(sys.modules, "jedipy.parallel.mpi", raising=False)
    with pytest.raises(LaunchError, match="Install jedipy's extra 'mpi'"):
        world.__wrapped__()


def test_too_little_disk_space_is_found_before_the_work(yesterday, monkeypatch):
    usage = shutil.disk_usage(".")._replace(free=100_000)
    monkeypatch.setattr(shutil, "disk_usage", lambda folder: usage)
    assert main(["variational", "run.yaml", "run.log"]) == 2
    assert left_behind() == []
    log = Path("run.log").read_text()
    assert log.startswith("error: ")
    assert "needs at least 0.3 MB on its disk, which has 0.1 MB free" in log


def test_an_exit_from_inside_the_run_is_a_fault(yesterday, monkeypatch):
    monkeypatch.setattr("jedipy.applications.variational.minimize", lambda *_: sys.exit(0))
    assert main(["variational", "run.yaml", "run.log"]) == 1
    assert left_behind() == []


def test_a_second_signal_does_not_interrupt_the_clearing_up(yesterday, monkeypatch):
    def two_signals(*arguments):
        try:
            signal.raise_signal(signal.SIGTERM)
        finally:
            signal.raise_signal(signal.SIGTERM)
            Path("cleared").touch()

    monkeypatch.setattr("jedipy.formats.storage.classic_data.write_rows", two_signals)
    assert main(["variational", "run.yaml", "run.log"]) == 1
    assert Path("cleared").exists()
    assert left_behind() == []


def test_a_signal_between_two_renames_leaves_no_mix_of_old_and_new(tmp_path, monkeypatch):
    rename = Path.replace

    def rename_and_stop(path, target):
        rename(path, target)
        if target.name == "a":
            raise KeyboardInterrupt
        return target

    monkeypatch.setattr(Path, "replace", rename_and_stop)
    (tmp_path / "b").write_text("old")
    with pytest.raises(KeyboardInterrupt), all_or_none():
        for name in "ab":
            with replacing(tmp_path / name) as temporary:
                temporary.write_text("new")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"b": "old"}


def test_only_abandoned_scratch_files_of_the_same_output_are_swept(tmp_path):
    live = scratch.scratch_name(tmp_path / "a.nc")
    recent, old, other = (
        tmp_path / f".{name}-00000000-1.part" for name in ("a.nc.00000001", "a.nc.00000002", "b.nc.00000003")
    )
    for path in (live, recent, old, other):
        path.touch()
        if path != recent:
            os.utime(path, (0, 0))
    scratch.sweep_abandoned([tmp_path / "a.nc"])
    assert set(tmp_path.iterdir()) == {live, recent, other}
