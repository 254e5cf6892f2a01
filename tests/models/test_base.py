"""`Model` and `LinearModel`, through a model whose solution is known."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

import jedipy
from jedipy.applications.demo.twin_case import DATE
from jedipy.models.base import IdentityLinearModel, LinearModel, Model
from jedipy.models.builtin.model import BuiltInModel
from jedipy.models.builtin.physics import HeldSuarez
from tests.support import TESTDATA

HOUR = timedelta(hours=1)
DATES = [DATE, DATE + HOUR, DATE + 4 * HOUR]
WIND = "uReconstructZonal"
DRAG = 1e-6  # 1/m


class Drag(Model):
    """du/dt = -c |u| u, so u(t) = u / (1 + c |u| t)."""

    def advance(self, state, date):
        change = jedipy.Increment.zeros(state.geometry, [WIND])
        change[WIND] = state[WIND] / slowing(state, date) - state[WIND]
        return state + change

    def linearize(self, trajectory):
        return LinearDrag(trajectory)


def slowing(state, date):
    return 1 + DRAG * np.abs(state[WIND]) * (date - state.date).total_seconds()


class LinearDrag(LinearModel):
    def __init__(self, trajectory):
        super().__init__(state.date for state in trajectory)
        self._slopes = [slowing(state, date) ** -2 for state, date in zip(trajectory, self.dates[1:], strict=False)]

    def step(self, increment, index):
        return replace(increment, values=increment.values * self._slopes[index])

    step_adjoint = step


@pytest.fixture(scope="module")
def start():
    return jedipy.read_state(TESTDATA / "truth.nc", jedipy.read_geometry(TESTDATA / "mesh.nc", precision="double"))


def noise(start, rng):
    increment = jedipy.Increment.zeros(start.geometry, [WIND])
    increment[WIND] = rng.standard_normal(start[WIND].shape)
    return increment


@pytest.mark.parallel
def test_a_forecast_steps_from_date_to_date_in_order(start):
    states = list(Drag().forecast(start, reversed(DATES)))
    assert [state.date for state in states] == DATES and states[0] is start
    assert states[2][WIND] == pytest.approx(start[WIND] / slowing(start, DATES[2]), abs=1e-5)


@pytest.mark.parallel
def test_the_linear_forecast_is_the_derivative_and_has_its_adjoint(start, rng):
    trajectory = list(Drag().forecast(start, DATES))
    linear, increment = Drag().linearize(trajectory), noise(start, rng)
    slope = slowing(start, DATES[2]) ** -2
    assert linear.forecast(increment)[2][WIND] == pytest.approx(slope * increment[WIND], abs=1e-5)
    gradients = [noise(start, rng) for _ in DATES]
    for model in (linear, IdentityLinearModel(DATES)):
        forward = sum(moved.dot(gradient) for moved, gradient in zip(model.forecast(increment), gradients, strict=True))
        assert increment.dot(model.adjoint(gradients)) == pytest.approx(forward, rel=1e-12)


def test_misuse_is_named(start):
    class Cooling(Model):
        def __init__(self, name="temperature", by=300):
            self.name, self.by = name, by

        def advance(self, state, date):
            return replace(state, fields={**state.fields, self.name: state[self.name] - self.by})

    for attempt, message in [
        (lambda: next(Drag().forecast(start, [DATE - HOUR])), "cannot run backwards"),
        (lambda: next(Drag().forecast(replace(start, date=None), DATES)), "with a date"),
        (lambda: next(Cooling().forecast(start, DATES[1:])), "forecast of Cooling .* temperature falls"),
        (lambda: next(Cooling(by=1).forecast(start, DATES[1:])), "changed temperature, but left theta"),
        (lambda: next(Cooling("theta", 1).forecast(start, DATES[1:])), "changed theta, but left temperature"),
        (lambda: next(Cooling("u", 1).forecast(start, DATES[1:])), "changed u, but left uReconstructZonal"),
        (lambda: Cooling().linearize([start]), "no tangent linear"),
        (lambda: IdentityLinearModel(DATES[::-1]), "later than the one before"),
        (lambda: IdentityLinearModel(DATES).adjoint([]), "0 gradients for 3 dates"),
        (lambda: BuiltInModel(start.geometry, time_step=600), "must be a timedelta"),
        (lambda: BuiltInModel(start.geometry, forcing="strong"), "the forcing must be"),
        (lambda: HeldSuarez(relaxation_time=0), "above zero"),
    ]:
        with pytest.raises(jedipy.InputError, match=message):
            attempt()
