"""Other meshes, changing covariances and time slots, each against the Kalman formula with dense matrices."""

from dataclasses import replace
from datetime import timedelta
from functools import cache

import numpy as np
import pytest
from scipy.spatial import ConvexHull

import jedipy
from jedipy.assimilation.variational.cost_function import CostFunction
from jedipy.assimilation.variational.monitor import Monitor
from jedipy.assimilation.variational.outer_loop import minimize
from jedipy.assimilation.variational.terms import Misfit, MisfitTerm, TermValue
from jedipy.covariance.ensemble.covariance import ensemble_in_time
from jedipy.covariance.weighted import weighted
from jedipy.fields.variables import STANDARD_VARIABLES, WINDS, Layout
from jedipy.geometry.icosahedral import icosahedral_mesh
from jedipy.geometry.source import MeshArrays
from jedipy.geometry.sphere import east_north
from jedipy.jacobian.mesh_change import MeshChange
from jedipy.linear.checks import adjoint_error
from jedipy.observations.geovals import GeoVaLs
from jedipy.observations.network import observe, observe_radiances
from jedipy.observations.observer import Comparison
from jedipy.observations.space import with_times
from tests.support import globe, jets, random_ensemble, whole, whole_obs

pytestmark = pytest.mark.parallel

LEVELS, COUNT = 3, 10
SPACES = ["observation", "model", "control"]
PLACES = np.random.default_rng(5).uniform(size=(4, COUNT))
HOURS = np.append(6 * PLACES[3, :-1] - 3, 1.5)  # the last is halfway between two slots


def surface_reports(background, linear=False):
    """Temperature at the lowest level."""
    columns = {"MetaData/latitude": 160 * PLACES[0] - 80, "MetaData/longitude": 360 * PLACES[1]}
    columns |= {"MetaData/dateTime": background.date.timestamp() + 3600 * HOURS}
    columns |= {"ObsValue/airTemperature": 260 + 10 * PLACES[2], "ObsError/airTemperature": 0.7}
    space = with_times(jedipy.ObsSpace.from_arrays("surface", background.geometry, columns), linear)
    return jedipy.Observer(space, jedipy.Identity())


def barycentric_matrix(geometry, points):
    """(point, cell in file order), by trying every triangle of the convex hull."""
    corners = whole(geometry, geometry.points)
    triangles = ConvexHull(corners).simplices
    weights = np.einsum("pi,tij->ptj", points, np.linalg.inv(corners[triangles]))
    best = weights.min(axis=2).argmax(axis=1)
    matrix, found = np.zeros((len(points), len(corners))), weights[np.arange(len(points)), best]
    np.put_along_axis(matrix, triangles[best], found / found.sum(axis=1, keepdims=True), axis=1)
    return matrix


def to_reports(geometry):
    latitude, longitude = np.radians(160 * PLACES[0] - 80), np.radians(360 * PLACES[1])
    points = np.column_stack(
        [np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)]
    )
    return barycentric_matrix(geometry, points)


def lowest(state):
    return whole(state.geometry, state["temperature"][:, 0])


def times_b(covariance, columns):
    """B among the lowest level's temperatures, times (cell in file order, n)."""
    geometry, results = covariance.geometry, []
    for column in columns.T:
        impulse = jedipy.Increment.zeros(geometry)
        impulse["temperature"][:, 0] = column[geometry.cell_ids]
        results.append(lowest(covariance.multiply(impulse)))
    return np.array(results).T


def kalman(b_ht, h, first_guess):
    return b_ht @ np.linalg.solve(h @ b_ht + 0.49 * np.eye(COUNT), 260 + 10 * PLACES[2] - first_guess)


@cache
def localized(cells, length):
    return jedipy.EnsembleCovariance(random_ensemble(jets(cells, LEVELS)), jedipy.Localization(length, 20e3))


def run(cost, space="observation", loops=(30, 30)):
    outer_loops = [jedipy.OuterLoop(count, 1e-13) for count in loops]
    return minimize(cost, outer_loops, "DRPCG", space, Monitor(cost.background.geometry.comm, quiet=True))


@pytest.mark.parametrize("space", SPACES)
@pytest.mark.parametrize("earlier", [[], [(42, 12000e3), (162, 9000e3)]], ids=["one B", "three in turn"])
def test_a_coarser_increment_is_the_kalman_formula_of_the_last_b(space, earlier):
    background = jets(362, LEVELS)
    covariances = [localized(*each) for each in (*earlier, (92, 7000e3), (92, 7000e3))]
    cost = CostFunction(background, covariances[-1], [surface_reports(background)], covariances=covariances)
    analysis = run(cost, space, [3] * len(earlier) + [2, 30])
    refine = barycentric_matrix(globe(92, LEVELS), whole(background.geometry, background.geometry.points))
    h = to_reports(background.geometry)
    expected = kalman(refine @ times_b(covariances[-1], (h @ refine).T), h, h @ lowest(background))
    assert lowest(analysis.increment) == pytest.approx(expected, abs=1e-8)
    assert lowest(analysis.state) - lowest(background) == pytest.approx(expected, abs=1e-8)
    departures = 260 + 10 * PLACES[2] - h @ lowest(background)
    assert analysis.history[-1][-1].cost == pytest.approx(departures @ (departures - h @ expected) / 0.49 / 2, rel=1e-9)


def test_a_new_b_starts_from_what_the_last_one_found():
    background = jets(162, LEVELS)
    covariances = [localized(162, 9000e3), localized(162, 8000e3)]
    first, second = run(
        CostFunction(background, covariances[1], [surface_reports(background)], covariances=covariances)
    ).history
    assert second[0].cost - second[-1].cost < 0.02 * (first[0].cost - second[-1].cost)


def window(background):
    """Backgrounds three hours before and after, and an ensemble for each of the three times."""
    states = []
    for hours in (-3, 3):
        warmer = jedipy.Increment.zeros(background.geometry)
        warmer["temperature"] = hours * np.cos(background.geometry.longitude)[:, None]
        states.append(replace(background + warmer, date=background.date + timedelta(hours=hours)))
    return [states[0], background, states[1]], [random_ensemble(background, seed=seed) for seed in (1, 2, 3)]


@pytest.mark.parametrize("space", SPACES)
@pytest.mark.parametrize(
    ("kind", "linear"), [("FGAT", False), ("FGAT", True), ("4D hybrid", False), ("4D hybrid", True)]
)
def test_time_slots_give_the_kalman_formula(kind, linear, space):
    background = jets(92, LEVELS)
    geometry, (states, ensembles), static = background.geometry, window(background), localized(92, 7000e3)
    if linear:
        shares = np.maximum(1 - np.abs(HOURS[:, None] / 3 - [-1, 0, 1]), 0)
    else:
        shares = np.eye(3)[np.abs(HOURS[:, None] / 3 - [-1, 0, 1]).argmin(axis=1)]
    h = np.hstack([share[:, None] * to_reports(geometry) for share in shares.T])
    covariance, b = static, np.tile(dense(static), (3, 3))
    if kind == "4D hybrid":
        middle = jedipy.EnsembleCovariance(ensembles[1], jedipy.Localization(9000e3, 20e3))
        weight = 1 + geometry.points[:, :1] / 2
        by_place = weighted(ensemble_in_time(middle, ensembles), dict.fromkeys(STANDARD_VARIABLES, weight))
        covariance = jedipy.HybridCovariance([(0.3, static), (0.7, by_place)])
        members = np.vstack([whole(geometry, np.sqrt(weight) * each["temperature"][:, :, 0]) for each in ensembles])
        b = 0.3 * b + 0.7 * np.tile(localization_matrix(), (3, 3)) * (members @ members.T) / 4
    analysis = run(
        CostFunction(background, covariance, [surface_reports(background, linear)], trajectory=states), space
    )
    before, after = (np.concatenate([lowest(state) for state in each]) for each in (states, analysis.trajectory))
    assert after - before == pytest.approx(kalman(b @ h.T, h, h @ before), abs=1e-8)
    assert whole_obs(analysis.evaluations[0][-1].space, analysis.evaluations[0][-1].hofx)[:, 0] == pytest.approx(
        h @ after
    )


@cache
def dense(covariance):
    return times_b(covariance, np.eye(covariance.geometry.cells.total))


@cache
def localization_matrix():
    return dense(localized(92, 9000e3).localization_alone())


def mixed_observers(background):
    """With radiances, and with times."""
    operator, rng = jedipy.Microwave("amsua_n19"), np.random.default_rng(2)
    spaces = [
        observe_radiances(background, operator, 30, seed=1, channels=[6, 7, 8, 9]),
        observe(background, "sondes", 20, seed=1),
    ]
    times = [background.date.timestamp() + rng.uniform(-1e4, 1e4, space.source_count)[space.rows] for space in spaces]
    spaces = [
        with_times(replace(s, columns={**s.columns, "MetaData/dateTime": t}), True)
        for s, t in zip(spaces, times, strict=True)
    ]
    return [jedipy.Observer(spaces[0], operator), jedipy.Observer(spaces[1], jedipy.VertInterp())]


def test_h_from_a_coarser_mesh_and_through_time_is_h_of_the_interpolated_increments(comm, rng):
    background, coarse = jets(362, 6), jets(92, 6)
    states, ensembles = window(background)[0], window(coarse)[1]
    members = ensemble_in_time(jedipy.EnsembleCovariance(ensembles[1], jedipy.Localization(9000e3, 20e3)), ensembles)
    covariance = jedipy.HybridCovariance([(0.5, jedipy.StaticCovariance(coarse)), (0.5, members)])
    cost = CostFunction(background, covariance, mixed_observers(background), trajectory=states)
    evaluations = [Comparison(observer, GeoVaLs(background, states)).evaluate() for observer in cost.observers]
    observe, control = cost.linearized_at_background().observe, rng.standard_normal(covariance.square_root.domain)
    steps = cost.increments(covariance, covariance.square_root.apply(control))
    # Only the analysis variables move, because the linear operators hold pressure fixed.
    hofx = []
    for size in (1e-3, -1e-3):
        moved = [
            replace(
                state, fields={**state.fields, **{name: state[name] + size * step[name] for name in step.variables[:4]}}
            )
            for state, step in zip(states, steps, strict=True)
        ]
        found = [Comparison(observer, GeoVaLs(moved[1], moved)).evaluate() for observer in cost.observers]
        hofx.append(np.concatenate([new.hofx[old.used] for new, old in zip(found, evaluations, strict=True)]))
    folded = covariance.observed_square_root(observe)
    assert folded.apply(control) == pytest.approx((hofx[0] - hofx[1]) / 2e-3, rel=2e-3, abs=2e-3)
    assert folded.apply(control) == pytest.approx(observe.apply(covariance.square_root.apply(control)), abs=1e-10)
    for operator in (observe, folded, covariance.square_root):
        assert adjoint_error(operator, rng, comm.sum) < 1e-12


def test_a_second_copy_of_the_mesh_gives_the_plain_analysis():
    background = jets(162, 6)
    twin = jedipy.Geometry(MeshArrays(icosahedral_mesh(162, 6)), precision="double")
    increments = []
    for state in (background, jedipy.State(twin, background.fields, background.date)):
        covariance = jedipy.EnsembleCovariance(random_ensemble(state), jedipy.Localization(9000e3, 20e3))
        increments.append(
            run(CostFunction(background, covariance, mixed_observers(background)), loops=(8, 8)).increment
        )
    for name in STANDARD_VARIABLES:
        assert increments[1][name] == pytest.approx(increments[0][name], rel=1e-8, abs=1e-12)


def test_wind_crosses_the_pole_from_mesh_to_mesh(comm, rng):
    def turning(geometry):
        """A solid rotation about an axis in the equator's plane."""
        wind = np.cross([0, 1, 0], geometry.points)
        return np.repeat(
            np.column_stack([(wind * axis).sum(axis=1) for axis in east_north(geometry.latitude, geometry.longitude)]),
            LEVELS,
            axis=1,
        )

    coarse, fine = globe(362, LEVELS), globe(1442, LEVELS)
    refine = MeshChange(coarse, fine).increments(Layout(WINDS, LEVELS))
    assert np.abs(refine.apply(turning(coarse)) - turning(fine)).max() < 0.02
    assert adjoint_error(refine, rng, comm.sum) < 1e-12


def test_meshes_with_other_levels_are_refused():
    with pytest.raises(jedipy.InputError, match=r"has 3 levels, but .* has 6"):
        MeshChange(globe(92, 3), globe(92, 6))


class Penalty(MisfitTerm):
    """A Jc that is the surface reports' Jo, written out."""

    def __init__(self, reports):
        self.reports = reports

    def evaluate(self, model):
        self.departures = (self.reports.space.values - Comparison(self.reports, model).hofx()).ravel()
        return TermValue("Jc", "penalty", model.state.geometry.comm.dot(self.departures, self.departures) / 0.98)

    def linearize(self, model, layout, first_row):
        count = len(self.departures)
        jacobian = Comparison(self.reports, model).linearize(first_row + np.arange(count)[:, None], layout)
        return Misfit(np.ones(count, bool), self.departures, lambda values: values / 0.49), jacobian


@pytest.mark.parametrize("space", SPACES)
def test_a_further_term_of_the_cost_counts_like_observations(space, comm):
    background, covariance = jets(92, LEVELS), localized(92, 9000e3)
    reports, loops = surface_reports(background), [jedipy.OuterLoop(30, 1e-12)] * 2
    cost = CostFunction(background, covariance, [reports], constraints=[Penalty(reports)])
    analysis = minimize(cost, loops, "DRPCG", space, Monitor(comm))

    h = np.vstack([to_reports(background.geometry)] * 2)
    b_ht, departures = times_b(covariance, h.T), np.tile(260 + 10 * PLACES[2], 2) - h @ lowest(background)
    expected = b_ht @ np.linalg.solve(h @ b_ht + 0.49 * np.eye(2 * COUNT), departures)
    assert lowest(analysis.increment) == pytest.approx(expected, abs=1e-7)
