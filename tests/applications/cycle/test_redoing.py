"""No result that stems from a step outlives that step's being run again."""

import shutil
from contextlib import chdir, closing
from pathlib import Path

import pytest

from jedipy.cli import main
from jedipy.formats.experiment.locks import Locks
from tests.applications.cycle.cases import DATES, contents, cycle, experiment, refusal
from tests.support import TESTDATA, example, save

FIRST, SECOND, THIRD = DATES
LOCALIZATION = {"horizontal length": "3000 km", "vertical length": "12 km"}


def analysis(iterations=1, ensemble=False):
    settings = example("cycle_3dvar") | {"variational": {"iterations": [{"ninner": iterations}]}}
    del settings["cost function"]["observations"]["observers"][1]
    if ensemble:
        settings["cost function"]["background error"] = {"covariance model": "ensemble", "localization": LOCALIZATION}
    return save(settings, "analysis.yaml")


def with_members(count=2, coupling="one-way", in_b=False, last=12):
    members = [{"filename": f"testdata/{name}.nc"} for name in ("background", "truth", "truth")[:count]]
    method = {"name": "LETKF", "localization": LOCALIZATION}
    ensemble = {"initial members": {"members": members}, "method": method, "coupling": coupling}
    return experiment(analysis=analysis(ensemble=in_b), ensemble=ensemble, last=last)


def plain(iterations=1, **changes):
    return experiment(analysis=analysis(iterations), **{"forecasts": {"hours": 1}} | changes)


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    with chdir(folder := tmp_path_factory.mktemp("finished")):
        shutil.copytree(TESTDATA, "testdata")
        assert cycle(plain()) == 0
    return folder


@pytest.fixture
def done(finished, workdir):
    """Three cycles with extended forecasts. Their manifest names the mesh by a relative path, so they can be moved."""
    shutil.copytree(finished / "exp", "exp")


def listed(capsys, settings):
    capsys.readouterr()
    assert cycle(settings, "--list") == 0
    return capsys.readouterr().out.splitlines()


def test_a_gap_is_filled_and_all_after_it_is_as_if_the_later_cycles_had_never_run(done, capsys):
    before = contents("exp")
    shutil.rmtree(f"exp/{SECOND}")
    assert main(["check", save(plain())]) == 0
    shutil.copytree("exp", "cut", ignore=shutil.ignore_patterns(THIRD))
    steps = ("background", "analysis", "forecast")
    assert listed(capsys, plain()) == [f"{date} {step}" for date in (SECOND, THIRD) for step in steps]
    assert cycle(plain(5), "--accept-changes") == 0
    assert f"results in {THIRD} stem from a step that is run again" in capsys.readouterr().err
    assert cycle(plain(5, directory="cut"), "--accept-changes") == 0
    after = contents("exp")
    assert after == contents("cut")
    assert after[f"{THIRD}/forecast/f001.nc"] != before[f"{THIRD}/forecast/f001.nc"]
    assert after[f"{FIRST}/analysis.nc"] == before[f"{FIRST}/analysis.nc"]


def test_one_step_takes_with_it_what_the_settings_no_longer_name(done):
    """Cycles beyond `last`, forecasts that were switched off, and the files of an observer that was dropped."""
    Path(f"exp/{SECOND}/steps/analysis").unlink()
    for name in (f"{SECOND}/feedback/dropped.h5", f"{SECOND}/bias/dropped.nc", f"{THIRD}/notes.txt"):
        Path("exp", name).parent.mkdir(exist_ok=True)
        Path("exp", name).write_text("old")
    assert cycle(plain(last=6, forecasts=None), "--date", SECOND, "--step", "analysis") == 0
    left = {str(path.relative_to("exp")) for path in Path("exp").rglob("*.*") if FIRST not in str(path)}
    own = {f"{SECOND}/{name}" for name in ("background.nc", "analysis.nc", "analysis.log", "feedback/sondes.h5")}
    assert left == own | {f"{THIRD}/notes.txt", "jedipy_cycle.json", "jedipy_cycle.lock"}
    assert not any(path.read_text() for path in Path(f"exp/{THIRD}/steps").iterdir())


def test_nothing_is_removed_by_a_run_that_is_refused(done, capsys):
    Path(f"exp/{SECOND}/steps/analysis").write_text("")
    before = contents("exp")
    with closing(Locks()) as job:
        job.take(Path(f"exp/{THIRD}/steps/forecast"), "")
        assert "which stems from this one" in refusal(capsys, plain(), "--date", SECOND)
    Path(f"testdata/cycle/sondes.{THIRD}.h5").unlink()
    assert "none of its observation files" in refusal(capsys, plain())
    assert contents("exp") == before


def test_moving_the_early_cycles_away_does_not_cost_the_later_ones(done, capsys):
    shutil.rmtree(f"exp/{FIRST}")
    before = contents("exp")
    for flags in ([], ["--list"]):
        assert "would discard what is finished, up to 2018-04-15T12" in refusal(capsys, plain(), *flags)
    assert main(["check", "run.yaml"]) == 2
    assert cycle(plain(), "--date", THIRD) == 0
    assert contents("exp") == before


def test_members_that_come_later_leave_the_analyses_that_were_made_without_them(done, capsys):
    settings = with_members(in_b=True, last=6)
    before = contents("exp")
    assert cycle(settings, "--accept-changes", "--date", FIRST) == 0
    assert listed(capsys, settings) == [f"{SECOND} members 1,2", f"{SECOND} ensemble"]
    assert all(contents("exp")[f"{date}/analysis.nc"] == before[f"{date}/analysis.nc"] for date in DATES)
    assert "a new member would have to start" in refusal(capsys, with_members(3, in_b=True), "--accept-changes")


@pytest.mark.parametrize(
    ("keys", "redone", "expected"),
    [
        ({}, "mem002", ["00 members 2", "00 ensemble", "06 members 1,2", "06 ensemble"]),
        ({}, "analysis", ["00 analysis", "06 background", "06 analysis"]),
        ({"in_b": True}, "ensemble", ["00 ensemble", "06 members 1,2", "06 analysis", "06 ensemble"]),
        (
            {"coupling": "two-way"},
            "analysis",
            ["00 analysis", "00 ensemble", "06 background", "06 members 1,2", "06 analysis", "06 ensemble"],
        ),
    ],
)
def test_what_stems_from_a_step_depends_on_the_coupling(keys, redone, expected, workdir, capsys):
    for date in (FIRST, SECOND):
        Path("exp", date, "steps").mkdir(parents=True)
        for step in ("background", "mem001", "mem002", "analysis", "ensemble"):
            Path("exp", date, "steps", step).write_text("finished\n")
    Path("exp", FIRST, "steps", redone).unlink()
    assert listed(capsys, with_members(last=6, **keys)) == [f"20180415{line}" for line in expected]


def test_an_input_under_a_name_of_the_experiments_own_is_refused(workdir, capsys):
    settings = example("cycle_3dvar")
    source = settings["cost function"]["observations"]["observers"][0]["obs space"]["obsdatain"]
    source["engine"]["obsfile"] = "exp/$Y$M$D$h/feedback/raw.h5"
    Path("exp", FIRST, "feedback").mkdir(parents=True)
    raw = shutil.copy("testdata/sondes.h5", f"exp/{FIRST}/feedback/raw.h5")
    assert "keeps its own results" in refusal(capsys, experiment(last=0, analysis=save(settings, "analysis.yaml")))
    assert Path(raw).exists()
