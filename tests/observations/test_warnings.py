"""Warnings of observations that harm an analysis."""

import re
from dataclasses import replace

import numpy as np
import pytest

import jedipy
from jedipy.assimilation.variational.cost_function import CostFunction
from jedipy.assimilation.variational.monitor import Monitor
from jedipy.assimilation.variational.outer_loop import minimize
from jedipy.observations.network import observe, observe_radiances
from tests.observations.cases import filters, on_cells
from tests.support import jets

pytestmark = pytest.mark.parallel


def test_channels_in_use_that_see_above_the_top_are_named_once(caplog, comm):
    state, amsua = jets(162, 12), jedipy.Microwave("amsua_n19")
    # As in the real atmosphere, 12 hPa at 30 km.
    higher = state["pressure"] * np.exp(state.geometry.height / 30000 * np.log(12 / 7.6))
    state = replace(state, fields={**state.fields, "pressure": higher})
    space = observe_radiances(state, amsua, 2, seed=1)
    jedipy.Observer(space, amsua, monitoring_only=True).evaluate(state)
    assert not caplog.text
    text = "- {filter: RejectList, filter variables: [{name: brightnessTemperature, channels: 13}]}"
    observer = jedipy.Observer(space, amsua, filters(text))
    for _ in range(2):
        observer.evaluate(state)
    assert re.findall(r"(\d+) \(\d+ %\)", caplog.text) == ["10", "11", "12", "14"] * comm.is_root


class Arctangent(jedipy.ColumnOperator):
    """Newton's method overshoots its zero from farther away than 1.39."""

    fields = ("eastward_wind",)

    def hofx(self, columns, space):
        return np.arctan(columns["eastward_wind"][:, :1])

    def jacobians(self, columns, space):
        wind = columns["eastward_wind"]
        return {"eastward_wind": ((np.arange(wind.shape[1]) == 0) / (1 + wind**2))[:, None]}


@pytest.mark.parametrize(("wind", "overshoots"), [(2.0, True), (0.5, False)])
def test_a_rise_of_j_is_blamed_on_its_observer_and_convergence_is_not(wind, overshoots, caplog, comm):
    state = jets(162, 6, "single")
    calm = np.full_like(state["uReconstructZonal"], wind)
    state = replace(state, fields={**state.fields, "uReconstructZonal": calm})
    columns = on_cells(state, 1) | {"ObsValue/angle": 0, "ObsError/angle": 0.01}
    observers = [
        jedipy.Observer(observe(state, "sfc", 5, seed=1), jedipy.Identity()),
        jedipy.Observer(jedipy.ObsSpace.from_arrays("bent", state.geometry, columns), Arctangent()),
    ]
    cost, monitor = CostFunction(state, jedipy.StaticCovariance(state), observers), Monitor(comm)
    for _ in range(2):  # the start of a second analysis is no rise
        minimize(cost, [jedipy.OuterLoop(10)] * (1 if overshoots else 6), "DRPCG", "auto", monitor)
    blamed = re.findall(r"outer loop (\d) raised the nonlinear J .* Jo of '(\w+)' rose most", caplog.text)
    assert blamed == [("1", "bent")] * 2 * (overshoots and comm.is_root)
    assert caplog.text.count("raised the nonlinear J") == len(blamed)
