import numpy as np
import pytest

import jedipy
from tests.support import jets, whole_obs

pytestmark = pytest.mark.parallel

NAN = np.nan


def observations(departures, errors, marks=0, pressure=50000.0):
    state = jets(162)
    count = len(departures)
    places = {
        "MetaData/latitude": np.linspace(-80, 80, count),
        "MetaData/longitude": np.linspace(0, 300, count),
        "MetaData/pressure": pressure,
    }
    blank = jedipy.ObsSpace.from_arrays("test", state.geometry, places | {"ObsValue/airTemperature": 0})
    hofx = np.nan_to_num(whole_obs(blank, jedipy.VertInterp().simulate(state, blank))[:, 0])
    columns = {"ObsValue": hofx + departures, "ObsError": errors, "PreQC": marks}
    columns = {f"{group}/airTemperature": values for group, values in columns.items()}
    return state, jedipy.ObsSpace.from_arrays("test", state.geometry, places | columns)


def flags(state, space, *filters):
    return whole_obs(space, jedipy.Observer(space, jedipy.VertInterp(), filters).evaluate(state).flags)[:, 0].tolist()


def test_flags_come_in_jedis_order_whatever_the_order_of_the_list():
    state, space = observations(
        departures=[0, NAN, 9, 9, 9, 9, 0, -2.9],
        errors=[1, 1, 1, 1, 1, NAN, 1, 1],
        marks=[3, 9, 4, 0, 0, 0, NAN, 0],
        pressure=[5e4, 5e4, NAN, NAN, 5e4, 5e4, 5e4, 5e4],
    )
    assert flags(state, space, jedipy.BackgroundCheck(3), jedipy.PreQC(maximum=3)) == [
        0,
        10,
        11,
        15,
        19,
        10,
        11,
        0,
    ]


def test_the_stricter_threshold_counts():
    state, space = observations(departures=[2.5, 1.6, -1.9], errors=[1, 0.5, 1])
    assert flags(state, space, jedipy.BackgroundCheck(3, absolute_threshold=2)) == [19, 19, 0]


def test_a_filter_runs_only_at_its_iterations_and_a_rejection_stays():
    state, space = observations(departures=[40, 0.5, 4], errors=[8, 1, 1.0])
    stiff = jedipy.HybridCovariance([(1e-6, jedipy.StaticCovariance(state))])
    filters = [jedipy.BackgroundCheck(4.5), jedipy.BackgroundCheck(3, iterations={1})]
    series = jedipy.analyse(state, stiff, [jedipy.Observer(space, jedipy.VertInterp(), filters)]).evaluations[0]
    assert [whole_obs(space, step.flags)[:, 0].tolist() for step in series] == [
        [19, 0, 0],
        [19, 0, 19],
        [19, 0, 19],
    ]
    assert np.isnan(whole_obs(space, series[1].errors)[:, 0]).tolist() == [True, False, True]


def test_an_error_of_zero_is_refused_on_all_ranks_unless_the_value_is_already_rejected():
    state, space = observations(departures=[0, 0, 0], errors=[1, 0, 1], marks=[0, 9, 0])
    assert flags(state, space, jedipy.PreQC()) == [0, 11, 0]
    with pytest.raises(jedipy.InputError, match="ObsError/airTemperature is zero or negative for 1 "):
        flags(state, space)


def test_a_filter_for_an_unknown_variable_is_refused():
    state, space = observations(departures=[0], errors=[1])
    with pytest.raises(jedipy.InputError, match="Did you mean 'airTemperature'"):
        flags(state, space, jedipy.BackgroundCheck(3, variables=["air_temperature"]))
