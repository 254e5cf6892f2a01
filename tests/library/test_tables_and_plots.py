"""Feedback and convergence as tables, against the files that they stand for, and the pictures of `jedipy.plot`."""

import numpy as np
import pytest

import jedipy as jp
from tests.support import TESTDATA, read


@pytest.fixture(scope="module")
def background():
    return jp.read_state(TESTDATA / "background.nc", jp.read_geometry(TESTDATA / "mesh.nc"))


@pytest.fixture(scope="module")
def analysis(background):
    sondes = jp.read_observations(TESTDATA / "sondes.h5", background.geometry, ["airTemperature", "windEastward"])
    surface = jp.read_observations(TESTDATA / "sfc.h5", background.geometry)
    observers = [
        jp.Observer(sondes, jp.VertInterp(), [jp.BackgroundCheck(2)]),
        jp.Observer(surface, jp.SfcPCorrected()),
    ]
    loops = [jp.OuterLoop(3), jp.OuterLoop(2)]
    return jp.analyse(background, jp.StaticCovariance(background), observers, outer_loops=loops)


@pytest.mark.parallel
def test_the_table_holds_what_the_feedback_file_does(analysis, folder):
    jp.write_feedback(folder / "sondes.h5", analysis.evaluations[0])

    table = analysis.to_dataframe()

    assert list(table.observer.unique()) == ["sondes", "sfc"]
    wind = table[table.variable == "windEastward"]
    np.testing.assert_array_equal(wind.location, np.arange(960))
    for column, group in {"observation": "ObsValue", "ombg": "ombg", "oman": "oman", "flag": "EffectiveQC2"}.items():
        np.testing.assert_allclose(wind[column], read(folder / "sondes.h5", f"{group}/windEastward"), rtol=1e-6)
    np.testing.assert_array_equal(wind.pressure, read(TESTDATA / "sondes.h5", "MetaData/pressure"))
    assert set(wind.dateTime.map(str)) == {"2018-04-15 00:00:00+00:00"}
    assert set(zip(wind.used, wind.reason, wind["filter"], strict=True)) == {
        (True, "passed", ""),
        (False, "background check", "BackgroundCheck (number 1 in obs filters)"),
    }


@pytest.mark.parallel
def test_channels_and_ranks_without_observations(background):
    columns = {
        "MetaData/latitude": [10, 11],
        "MetaData/longitude": 20,
        "MetaData/stationIdentification": ["a", "bc"],
        "MetaData/frequency": [[50, 60], [51, 61]],
        "ObsValue/brightnessTemperature": [[1, 2], [3, 4]],
    }
    space = jp.ObsSpace.from_arrays("own", background.geometry, columns, channels=[5, 7])

    table = space.to_dataframe(twice=2 * space.values)

    assert table[["location", "channel", "frequency", "stationIdentification", "twice"]].to_numpy().tolist() == [
        [0, 5, 50, "a", 2],
        [0, 7, 60, "a", 4],
        [1, 5, 51, "bc", 6],
        [1, 7, 61, "bc", 8],
    ]


def test_the_convergence_table_starts_at_the_cost_of_the_background(analysis):
    table = analysis.convergence()
    assert list(zip(table.outer_loop, table.iteration, strict=True))[3:5] == [(1, 3), (2, 0)]
    used = analysis.evaluations[0][0].to_dataframe().query("used")
    at_background = ((used.departure / used.error) ** 2).sum() / 2 + analysis.evaluations[1][0].cost()
    assert table.cost[0] == pytest.approx(at_background, rel=1e-5)
    np.testing.assert_allclose(table.cost, table.background_cost + table.observation_cost)


@pytest.mark.parallel
def test_a_map_shows_the_level_that_is_asked_for(background, comm):
    increment = jp.Increment.zeros(background.geometry)
    increment["spechum"] = 1e-3 * np.arange(1, 11)

    figure = jp.plot(increment, "spechum", level=4)

    assert (figure is not None) == comm.is_root
    if figure:
        np.testing.assert_allclose(figure.axes[0].images[0].get_array(), 4, rtol=1e-6)
        assert figure.axes[1].get_ylabel() == "Specific humidity (g/kg)"
        assert "level 4" in figure.get_suptitle()


@pytest.mark.parallel
def test_departures_are_drawn_for_the_values_that_passed(analysis):
    used = analysis.to_dataframe().query("used and variable == 'windEastward'")
    if figure := jp.plot(analysis.evaluations[0], "windEastward"):
        np.testing.assert_allclose(np.sort(figure.axes[0].collections[-1].get_array()), np.sort(used.ombg))
        assert f"rms {np.sqrt((used.oman**2).mean()):.3g}" in figure.axes[1].get_legend().texts[1].get_text()
