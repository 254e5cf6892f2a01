"""A stalled minimization is blamed on the observer and variable that stalled it."""

from dataclasses import replace

import numpy as np
import pytest

import jedipy
from jedipy.assimilation.conjugate_gradient import Iterate
from jedipy.assimilation.diagnosis import stall
from jedipy.observations.network import observe
from tests.support import jets


def observers(key="ObsError/airTemperature", count=0, value=0):
    """Sondes, and aircraft whose first `count` entries of `key` are `value`."""
    state = jets(162, 6, "single")
    sondes, aircraft = observe(state, "sondes", 20, seed=1), observe(state, "aircraft", 100, seed=2)
    spoilt = replace(aircraft, columns={**aircraft.columns, key: np.where(aircraft.rows < count, value, aircraft[key])})
    return state, [jedipy.Observer(space, jedipy.VertInterp()) for space in (sondes, spoilt)]


def warnings_of(caplog, state, watching, loop):
    jedipy.analyse(state, jedipy.StaticCovariance(state), watching, outer_loops=[loop] * 2)
    return [record.message for record in caplog.records if "stalled" in record.message]


@pytest.mark.parametrize(
    ("key", "count", "value", "evidence"),
    [
        pytest.param("ObsError/airTemperature", 3, 1e-5, "3 of its 100 values", marks=pytest.mark.parallel),
        ("ObsError/windNorthward", 100, 1e-4, "has the error 0.0001"),
        ("ObsValue/windEastward", 1, 9999, "Location 1 of aircraft"),
    ],
)
def test_tiny_errors_and_huge_departures_are_named_once(key, count, value, evidence, caplog, comm):
    warnings = warnings_of(caplog, *observers(key, count, value), jedipy.OuterLoop(10, 1e-2))
    assert len(warnings) == comm.is_root
    for warning in warnings:
        assert f"{key.partition('/')[2]} of 'aircraft' makes 100 % of Jo" in warning
        assert evidence in warning


@pytest.mark.parametrize(("count", "loop"), [(0, (0, 0)), (0, (2, 0)), (0, (30, 0)), (2, (30, 1e-7))])
def test_short_loops_and_converged_ones_are_no_stall(count, loop, caplog):
    assert warnings_of(caplog, *observers(count=count, value=0.01), jedipy.OuterLoop(*loop)) == []


@pytest.mark.parallel
def test_a_gradient_that_barely_falls_is_blamed_on_the_largest_share_and_a_slow_one_is_not():
    state, watching = observers(count=100, value=0.15)
    evaluations = [observer.evaluate(state) for observer in watching]

    def history(reduction, jb=0.0):
        return [Iterate(n, x, x, 1000 * x, jb) for n, x in enumerate(np.geomspace(1, reduction, 61))]

    assert "never fell below 0.8 of its start in 60 iterations. airTemperature of 'aircraft'" in stall(
        history(0.8), evaluations
    )
    assert stall(history(0.1), evaluations) is None
    assert stall(history(0.8, jb=50.0), evaluations) is None
