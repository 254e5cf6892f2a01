"""States, increments and ensembles behave as Python's mappings and numbers do."""

import operator

import numpy as np
import pytest

import jedipy as jp
from tests.support import jets, random_ensemble


@pytest.fixture
def state():
    return jets(162)


@pytest.fixture
def increment(state, rng):
    increment = jp.Increment.zeros(state.geometry, ["temperature", "surface_pressure"])
    increment.values[...] = rng.standard_normal(increment.values.shape)
    return increment


def test_they_are_mappings_of_their_fields(state, increment):
    assert list(increment) == list(increment.keys()) == list(dict(increment)) == ["temperature", "surface_pressure"]
    assert len(increment) == 2
    assert dict(increment.items())["surface_pressure"].shape == (state.geometry.cell_count,)
    assert list(state)[:2] == ["temperature", "spechum"]
    assert len(state) == len(list(state)) == len(state.fields)
    assert all(field is state.fields[name] for name, field in dict(state).items())
    assert state.get("nothing") is None
    with pytest.raises(KeyError, match="Did you mean 'temperature'"):
        state["temprature"]


def test_a_state_is_equal_to_itself_alone(state):
    twin = jp.State(state.geometry, state.fields, state.date)
    assert state != twin
    assert len({state, twin, state}) == 2


def test_an_ensemble_gives_its_members(state):
    ensemble = random_ensemble(state, 3)
    assert "temperature" in ensemble
    np.testing.assert_array_equal(list(ensemble)[2]["temperature"], ensemble["temperature"][:, 2])
    np.testing.assert_allclose(sum(ensemble).values, 0, atol=1e-9)


@pytest.mark.parametrize("two", [2, 2.0, np.float32(2), np.int64(2), np.array(2.0)])
def test_increments_scale_by_any_number(increment, two):
    np.testing.assert_array_equal((two * increment).values, 2 * increment.values)
    np.testing.assert_array_equal((increment * two).values, 2 * increment.values)
    np.testing.assert_array_equal((-increment / two).values, increment.values / -2)


def test_an_increment_is_added_from_either_side_and_taken_away(state, increment):
    np.testing.assert_allclose((state - increment - state)["temperature"], -increment["temperature"], atol=1e-12)
    np.testing.assert_array_equal((increment + state)["theta"], (state + increment)["theta"])


def test_other_operands_are_type_errors(state, increment):
    for operation, left, right in [
        (operator.add, state, state),
        (operator.add, state, 1),
        (operator.sub, state, np.ones(3)),
        (operator.add, 1, increment),
        (operator.sub, increment, state),
        (operator.mul, increment, increment),
        (operator.mul, np.ones(3), increment),
        (operator.truediv, increment, "2"),
        (operator.truediv, 2, increment),
    ]:
        with pytest.raises(TypeError):
            operation(left, right)
    with pytest.raises(ZeroDivisionError):
        increment / np.float32(0)
