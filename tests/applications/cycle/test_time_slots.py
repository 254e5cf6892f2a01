"""Cycling analyses that read their background or their members at several times."""

from datetime import timedelta
from pathlib import Path

import numpy as np
import pytest

from jedipy.applications.demo.twin_case import DATE
from jedipy.cli import main
from tests.applications.cycle.cases import contents, cycle, experiment, refusal
from tests.applications.cycle.test_driver import with_ensemble
from tests.support import example, read, save

LAGS = ["-PT6H", "PT0H", "PT2H"]


def analysis(name, path="analysis.yaml", **cost):
    """An example from configs/formulations/, made quick."""
    settings = example(f"formulations/{name}") | {"variational": {"iterations": [{"ninner": 3}]}}
    settings["cost function"] |= cost
    return save(settings, path)


def lagged(lags):
    covariance = example("formulations/time_lags")["cost function"]["background error"] | {"time lags": lags}
    return analysis("time_lags", **{"background error": covariance})


def names(folder, pattern="*.nc"):
    return sorted(path.name for path in Path(folder).glob(pattern))


def test_a_4d_cycle_is_what_the_commands_give_by_hand_and_others_can_read_its_members(workdir):
    settings = experiment("cycle_4d", last=6, analysis=analysis("4denvar"), ensemble=with_ensemble()["ensemble"])
    assert cycle(settings) == 0
    assert names("exp/2018041500") == ["analysis.nc", "background.nc"]
    for start, name in {
        "analysis": "background",
        **{f"ensemble/analysis/mem00{n}": f"mem00{n}" for n in "123"},
    }.items():
        forecast = example("formulations/window_background") | {
            "initial state": {"filename": f"exp/2018041500/{start}.nc"}
        }
        forecast["output"]["filename"] = f"out/window/{name}.$h.nc"
        assert main(["forecast", save(forecast, "forecast.yaml")]) == 0
    by_hand = example("formulations/4denvar") | {"variational": {"iterations": [{"ninner": 3}]}}
    by_hand["cost function"]["background error"]["members from template"]["nmembers"] = 3
    assert main(["variational", save(by_hand, "by_hand.yaml")]) == 0
    expected = read("out/4denvar/analysis.06.nc", "theta")
    assert np.array_equal(read("exp/2018041506/analysis.nc", "theta"), expected)

    for folder, template in {"a": "exp/$Y$M$D$h/ensemble/background/mem%m%.nc", "b": "out/window/mem%m%.$h.nc"}.items():
        for number in "123":
            Path(f"out/window/mem00{number}.00.nc").write_bytes(
                Path(f"out/cycle_members/mem00{number}.nc").read_bytes()
            )
        members = {"template": {"filename": template}, "pattern": "%m%", "nmembers": 3, "zero padding": 3}
        outside = {"outside members": {"members from template": members}}
        assert cycle(experiment(directory=folder, last=6, analysis="analysis.yaml", ensemble=outside)) == 0
        assert np.array_equal(read(f"{folder}/2018041506/analysis.nc", "theta"), expected)


def test_fgat_on_a_coarser_mesh_resumes_and_keeps_what_it_is_told_to(workdir):
    inner = example("formulations/fgat")
    inner["variational"]["iterations"] = [{"ninner": 3, "geometry": {"mesh file": "testdata/coarse_mesh.nc"}}]
    settings = experiment(last=6, analysis=save(inner, "analysis.yaml"), keep={"states": 1, "time slots": 0})
    assert cycle(settings) == 0
    assert [names(folder) for folder in sorted(Path("exp").glob("2018*"))] == [[], ["analysis.nc", "background.nc"]]
    assert "is on the 162 cells" in Path("exp/2018041506/analysis.log").read_text()
    whole = contents("exp")
    Path("exp").rename("whole")
    assert (
        cycle(settings, "--date", "2018041500") == cycle(settings, "--date", "2018041506", "--step", "background") == 0
    )
    assert cycle(settings, "--date", "2018041506", "--step", "clean") == 0
    assert names("exp/2018041506") == ["background+03h00.nc", "background-03h00.nc", "background.nc"]
    assert cycle(settings) == 0
    assert contents("exp") == whole


def test_a_change_to_fgat_repeats_only_the_forecast_that_an_analysis_waits_for(workdir, capsys):
    settings = experiment(analysis=analysis("fgat", **{"cost type": "3D-Var", "subwindow": None}))
    for flags in (["2018041500"], ["2018041506"], ["2018041512", "--step", "background"]):
        assert cycle(settings, "--date", *flags) == 0
    before = contents("exp/2018041506")
    analysis("fgat", subwindow=None, model={"name": "PseudoModel", "tstep": "PT3H", "states": []})
    assert "subwindow was not set" in refusal(capsys, settings)
    assert cycle(settings, "--accept-changes") == 0
    assert contents("exp/2018041506") == before
    assert "3D-FGAT with backgrounds at 2018-04-15T09" in Path("exp/2018041512/analysis.log").read_text()


def test_the_experiments_own_members_are_lagged_for_the_analysis_and_the_eda(workdir):
    assert cycle(with_ensemble(method={"name": "EDA"}) | {"analysis": lagged(LAGS)}) == 0
    members = Path("exp/2018041506/ensemble/background")
    assert names(members, "mem002*") == ["mem002+02h00.nc", "mem002-06h00.nc", "mem002.nc"]
    assert (members / "mem002-06h00.nc").read_bytes() == Path("exp/2018041500/ensemble/analysis/mem002.nc").read_bytes()
    stamp = f"{DATE + timedelta(hours=8):%Y-%m-%d_%H}".encode()
    assert read(members / "mem002+02h00.nc", "xtime").tobytes().startswith(stamp)
    assert names("exp/2018041506") == ["analysis.nc", "background.nc"]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: analysis("4denvar", subwindow=None), "give 'subwindow'"),
        (lambda: analysis("4denvar", subwindow="PT2H"), "a state must be there"),
        (lambda: analysis("4denvar", subwindow="PT90S"), "whole minutes"),
        (lambda: lagged(["-PT7H", "PT0H"]), "7 h before each analysis"),
    ],
)
def test_times_that_the_forecasts_cannot_give_are_refused(make, message, workdir, capsys):
    assert message in refusal(capsys, experiment("cycle_4d", analysis=make()))
    assert not Path("exp").exists()
