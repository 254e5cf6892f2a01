"""`jedipy simulate-obs` over a range of dates."""

from datetime import timedelta

import numpy as np
import pytest

from jedipy.applications.demo.twin_case import DATE
from jedipy.cli import main
from tests.support import TESTDATA, example, read, save

COMMAND = ["simulate-obs", "--mesh", str(TESTDATA / "mesh.nc"), "--sondes", "9", "--aircraft", "50", "--sfc", "400"]
FIRST, LAST = ["--first", "2018-04-15T00:00:00Z"], ["--last", "2018-04-15T06:00:00Z"]


@pytest.mark.parallel
def test_stations_stay_aircraft_move_and_each_date_has_its_own_truth_and_noise(folder, comm, monkeypatch):
    monkeypatch.chdir(folder)
    forecast = {
        "geometry": {"mesh file": str(TESTDATA / "mesh.nc")},
        "initial state": {"filename": str(TESTDATA / "truth.nc")},
        "forecast length": "PT6H",
        "output": {"filename": "$h.nc", "interval": "PT6H"},
    }
    assert main(["forecast", comm.broadcast(save(forecast) if comm.is_root else None)]) == 0
    command = [*COMMAND, "$h.nc"]
    assert main([*command, *FIRST, *LAST, "--output", "noisy/$h"]) == 0
    assert main([*command, *FIRST, *LAST, "--output", "exact/$h", "--noise", "0"]) == 0
    assert main([*command, "--first", LAST[1], *LAST, "--output", "again/$h"]) == 0
    assert main([*command, "--date", LAST[1], "--output", "single/$h", "--noise", "0"]) == 0

    for name, stays in {"sondes": True, "sfc": True, "aircraft": False}.items():
        assert np.array_equal(*(read(f"noisy/{h}/{name}.h5", "MetaData/latitude") for h in ("00", "06"))) == stays
    assert set(read("noisy/06/sfc.h5", "MetaData/dateTime")) == {(DATE + timedelta(hours=6)).timestamp()}

    def pressure(run, hour):
        return read(f"{run}/{hour}/sfc.h5", "ObsValue/stationPressure")

    noise = [pressure("noisy", hour) - pressure("exact", hour) for hour in ("00", "06")]
    assert np.std(noise, axis=1) == pytest.approx(100, rel=0.15)
    assert abs(np.corrcoef(noise)[0, 1]) < 0.2
    assert np.array_equal(pressure("again", "06"), pressure("noisy", "06"))
    assert np.array_equal(pressure("single", "06"), pressure("exact", "06"))


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (FIRST, "needs both --first and --last"),
        ([*FIRST, *LAST, "--date", FIRST[1]], "no --date"),
        (["--first", LAST[1], "--last", FIRST[1]], "must not be before"),
        ([*FIRST, *LAST, "--interval", "PT0H"], "longer than zero"),
        ([*FIRST, "--last", "2019-04-15", "--interval", "PT1S"], "the limit is"),
        ([*FIRST, *LAST, "--output", "obs"], "several dates would share"),
        ([*FIRST, *LAST], "06.nc does not exist"),
        (["--window", "PT6H"], "needs --date"),
        (["--subwindow", "PT3H"], "needs --window"),
        (["--date", FIRST[1], "--window", "PT6H", "--subwindow", "PT4H"], "a whole number of times"),
        (["--date", FIRST[1], "--window", "PT6H"], "21.nc does not exist"),
    ],
)
def test_a_bad_range_is_refused_before_anything_is_written(flags, message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "00.nc").symlink_to(TESTDATA / "truth.nc")
    assert main([*COMMAND, "$h.nc", "--output", "obs/$h", *flags]) == 2
    assert message in capsys.readouterr().err
    assert not list(tmp_path.rglob("*.h5"))


@pytest.mark.parallel
def test_each_report_in_a_window_is_of_the_state_at_its_time(folder, comm, monkeypatch):
    monkeypatch.chdir(folder)
    forecast = example("forecast") | {"forecast length": "PT6H", "output": {"filename": "$h.nc", "interval": "PT3H"}}
    forecast |= {"geometry": {"mesh file": str(TESTDATA / "mesh.nc")}}
    forecast["initial state"]["filename"] = str(TESTDATA / "truth.nc")
    assert main(["forecast", comm.broadcast(save(forecast) if comm.is_root else None)]) == 0
    command, window = [*COMMAND, "$h.nc", "--noise", "0"], ["--date", "2018-04-15T03:00:00Z", "--window", "PT6H"]
    assert main([*command, *window, "--output", "spread"]) == 0
    like = [*COMMAND[:3], "$h.nc", "--noise", "0", "--like", "spread/sondes.h5"]
    assert main([*like, *window, "--output", "again"]) == 0
    for hour, seconds, share in ((0, 1, 0.25), (3, 10800, 0.5), (6, 21599, 0.25)):
        assert main([*command, "--date", f"2018-04-15T0{hour}:00:00Z", "--output", "single"]) == 0
        for name, key in {"sondes": "ObsValue/windEastward", "sfc": "ObsValue/stationPressure"}.items():
            then = read(f"spread/{name}.h5", "MetaData/dateTime") == DATE.timestamp() + seconds
            assert np.array_equal(*(read(f"{run}/{name}.h5", key)[then] for run in ("spread", "single")))
        assert then.mean() == pytest.approx(share, abs=0.07)
        comm.sum(0.0)  # all have read the files before they are replaced
    assert not np.ptp(read("spread/sondes.h5", "MetaData/dateTime").reshape(9, -1), axis=1).any()
    assert np.allclose(*(read(f"{run}/sondes.h5", "ObsValue/windEastward") for run in ("spread", "again")), atol=1e-4)
