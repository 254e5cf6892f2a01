"""The full-field pressure update."""

import numpy as np
import pytest

import jedipy
from jedipy.fields.hydrostatic import rebuilt_hydrostatically
from tests.fields.test_update import RD, RV, G, rough_increment
from tests.support import globe, jets

pytestmark = pytest.mark.parallel


def errors_for_a_constant_lapse_rate(levels):
    geometry, lapse, vapour = globe(162, levels), 0.004, 0.005
    ground = 280 + 20 * geometry.points[:, :1]
    surface_pressure = 1e5 + 2e3 * geometry.points[:, 1]
    virtual = ground - lapse * geometry.height
    temperature = virtual / (1 + (RV / RD - 1) * vapour)
    pressure = surface_pressure[:, None] * (virtual / ground) ** (G / (RD * lapse))
    exact = {
        "pressure": pressure,
        "pressure_p": pressure + 7e3,
        "rho": pressure / (RD * virtual * (1 + vapour)),
        "theta": temperature * (1e5 / pressure) ** (2 / 7),
    }
    ones = np.ones_like(pressure)
    stale = {"pressure": 5e4 * ones, "pressure_p": 5.7e4 * ones, "rho": ones, "theta": ones}
    given = {"temperature": temperature, "spechum": vapour / (1 + vapour) * ones, "surface_pressure": surface_pressure}
    rebuilt = rebuilt_hydrostatically(jedipy.State(geometry, stale | given))
    return np.array([geometry.comm.max(np.abs(rebuilt[name] / field - 1).max()) for name, field in exact.items()])


def test_it_converges_to_an_analytic_atmosphere():
    coarse, fine = errors_for_a_constant_lapse_rate(18), errors_for_a_constant_lapse_rate(36)
    assert fine.max() < 1e-4
    assert (coarse / fine > 3).all()


def test_it_agrees_with_the_incremental_update_to_first_order(rng, comm):
    state = rebuilt_hydrostatically(jets(162, 18))
    increment, gaps = rough_increment(state, rng), []
    for size in (0.1, 0.01):
        added = state + size * increment
        rebuilt, names = rebuilt_hydrostatically(added), ("pressure", "rho", "theta")
        gaps.append([comm.max(np.abs(rebuilt[name] / added[name] - 1).max()) for name in names])
    assert np.divide(*gaps) == pytest.approx(100, rel=0.05)


def test_other_fields_and_the_precision_stay():
    whole = jets(162, 18, "single")
    state = jedipy.State(whole.geometry, {name: field for name, field in whole.fields.items() if name != "rho"})
    rebuilt = rebuilt_hydrostatically(state)
    assert rebuilt.fields.keys() == state.fields.keys()
    assert {name for name in state.fields if rebuilt[name] is not state[name]} == {"pressure", "theta"}
    assert rebuilt["pressure"].dtype == rebuilt["theta"].dtype == np.float32
