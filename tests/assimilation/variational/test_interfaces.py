"""The upward wind, on the interfaces between the layers, and a user's column operator, against dense matrices."""

from dataclasses import replace
from datetime import timedelta
from functools import cache

import numpy as np
import pytest

import jedipy
from jedipy.assimilation.ensemble.ensrf import ensrf
from jedipy.assimilation.ensemble.letkf import letkf
from jedipy.assimilation.ensemble.observed import ObservedEnsemble
from jedipy.assimilation.ensemble.taper import Taper
from jedipy.assimilation.variational.cost_function import CostFunction
from jedipy.assimilation.variational.monitor import Monitor
from jedipy.assimilation.variational.outer_loop import minimize
from jedipy.covariance.ensemble.covariance import ensemble_in_time
from jedipy.covariance.nicas.columns import ToColumns
from jedipy.covariance.weighted import weighted
from jedipy.fields.ensemble import storage_of
from jedipy.fields.increment import zero_increment
from jedipy.fields.variables import STANDARD_VARIABLES, Layout
from jedipy.geometry.sphere import point_at
from jedipy.jacobian.at_one_time import HAtOneTime
from jedipy.jacobian.mesh_change import MeshChange
from jedipy.linear.checks import adjoint_error
from jedipy.observations import geovals
from jedipy.observations.observer import Comparison
from jedipy.observations.space import with_times
from tests.assimilation.variational.test_formulations import barycentric_matrix
from tests.support import gaspari_cohn, great_circle, jets, whole, whole_obs

pytestmark = pytest.mark.parallel

LEVELS, COUNT, MEMBERS, ERROR = 5, 8, 4, 0.7
VARIABLES = (*STANDARD_VARIABLES, "w")
LOCALIZATION = jedipy.Localization(9000e3, 14e3)
PLACES = np.random.default_rng(5).uniform(size=(4, COUNT))
LATITUDE, LONGITUDE = np.append(160 * PLACES[0, 1:] - 80, 88), 360 * PLACES[1]
POINTS = point_at(np.radians(LATITUDE), np.radians(LONGITUDE))
BY_U, BY_W = np.linspace(0.1, 0.5, LEVELS), np.linspace(2, -1, LEVELS + 1)


class Beam(jedipy.ColumnOperator):
    """A weighted sum of u on the levels and of w on the interfaces."""

    fields = ("eastward_wind", "w")

    def hofx(self, columns, space):
        return (columns["eastward_wind"] @ BY_U + columns["w"] @ BY_W)[:, None]

    def jacobians(self, columns, space):
        return {"eastward_wind": np.tile(BY_U, (len(space), 1, 1)), "w": np.tile(BY_W, (len(space), 1, 1))}


class Everything(jedipy.ColumnOperator):
    """Two sums over fields of every sort: analysed, derived, standing in for another, and fixed."""

    fields = (
        *("eastward_wind", "northward_wind", "air_temperature", "air_pressure_at_surface", "w", "upward_air_velocity"),
        *("virtual_temperature", "humidity_mixing_ratio", "theta", "rho", "skin_temperature", "zgrid"),
    )

    def weights(self, name, columns):
        scale = 1e-3 if name in ("air_pressure_at_surface", "zgrid") else 1
        return scale * np.random.default_rng(self.fields.index(name)).normal(size=(2, *columns[name].shape[1:]))

    def hofx(self, columns, space):
        terms = (np.c_[columns[name]] @ self.weights(name, columns).reshape(2, -1).T for name in self.fields)
        return sum(terms)

    def jacobians(self, columns, space):
        return {name: np.repeat(self.weights(name, columns)[None], len(space), axis=0) for name in self.fields}


@cache
def at_rest(cells, precision="double"):
    """With w zero everywhere, as at a cold start."""
    state = jets(cells, LEVELS, precision)
    w = np.zeros((state.geometry.cell_count, LEVELS + 1), state.geometry.dtype)
    return replace(state, fields={**state.fields, "w": w})


def states_around(background, seed=3):
    geometry, rng = background.geometry, np.random.default_rng(seed)
    states = []
    for _ in range(MEMBERS):
        change = jedipy.Increment.zeros(geometry, VARIABLES, interfaces=["w"])
        change.values[...] = rng.standard_normal((geometry.cells.total, change.layout.width))[geometry.cell_ids]
        change["spechum"] *= 1e-7
        states.append(background + change)
    return states


def members(background, seed=3):
    return jedipy.Ensemble.from_states(states_around(background, seed), VARIABLES)


def observer(background, operator, variables=("beam",), places=slice(None), **columns):
    """Its departures are 3 · PLACES[2] - 1."""
    columns = {f"MetaData/{name}": values for name, values in columns.items()}
    columns |= {"MetaData/latitude": LATITUDE[places], "MetaData/longitude": LONGITUDE[places]}
    columns |= {"MetaData/dateTime": background.date.timestamp() + 3600 * (6 * PLACES[3, places] - 3)}
    columns |= {f"{group}/{name}": ERROR for name in variables for group in ("ObsValue", "ObsError")}
    space = jedipy.ObsSpace.from_arrays("made up", background.geometry, columns)
    values = operator.simulate(background, space) + 3 * PLACES[2, places][space.rows, None] - 1
    observed = {f"ObsValue/{name}": column for name, column in zip(variables, values.T, strict=True)}
    return jedipy.Observer(with_times(replace(space, columns=space.columns | observed), linear=True), operator)


def heights(geometry, layout):
    """(column,) the mesh's mean height of each."""
    interfaces = whole(geometry, geometry.interface_height).mean(axis=0)
    middles = (interfaces[:-1] + interfaces[1:]) / 2
    return np.concatenate([interfaces if name == "w" else middles[: layout.depth(name)] for name in layout.variables])


def response(covariance, cell, column):
    impulse = zero_increment(covariance.geometry, covariance.layout)
    impulse.values[covariance.geometry.cell_ids == cell, column] = 1
    return whole(covariance.geometry, covariance.multiply(impulse).values)


def vertical_part(covariance):
    """(column, column) of the localization, within one cell."""
    alone = covariance.localization_alone()
    return np.array([response(alone, 7, column)[7] for column in range(alone.layout.width)])


def test_the_interfaces_are_localized_at_their_own_heights():
    covariance = jedipy.EnsembleCovariance(members(at_rest(42)), LOCALIZATION)
    z = heights(covariance.geometry, covariance.layout)
    assert vertical_part(covariance) == pytest.approx(gaspari_cohn(z[:, None] - z, 14e3), abs=0.006)

    in_levels = jedipy.EnsembleCovariance(covariance.ensemble, jedipy.Localization(9000e3, 3, "levels"))
    w_with_temperature = vertical_part(in_levels)[covariance.layout.columns("w"), :LEVELS]
    distance = np.arange(LEVELS + 1)[:, None] - 0.5 - np.arange(LEVELS)
    assert w_with_temperature == pytest.approx(gaspari_cohn(distance, 3), abs=0.006)


@pytest.mark.parametrize("space", ["observation", "model", "control"])
@pytest.mark.parametrize("kind", ["column operator", "VertInterp"])
def test_the_analysis_of_w_is_the_kalman_formula(kind, space):
    background = at_rest(42)
    geometry, ensemble = background.geometry, members(background)
    covariance, layout = jedipy.EnsembleCovariance(ensemble, LOCALIZATION), ensemble.layout
    profiles = np.zeros((COUNT, layout.width))
    horizontal_h = barycentric_matrix(geometry, POINTS)
    if kind == "column operator":
        observers = [observer(background, Beam())]
        profiles[:, layout.columns("uReconstructZonal")], profiles[:, layout.columns("w")] = BY_U, BY_W
    else:  # a quarter of the way from the second level to the third, each the mean of its two interfaces
        height = horizontal_h @ whole(geometry, geometry.height) @ [0, 0.75, 0.25, 0, 0]
        observers = [observer(background, jedipy.VertInterp("height"), ["windUpward"], height=height)]
        profiles[:, layout.columns("w")] = [0, 0.375, 0.5, 0.125, 0, 0]
    h = (horizontal_h[:, :, None] * profiles[:, None, :]).reshape(COUNT, -1)

    alone = covariance.localization_alone()
    horizontal = np.array([response(alone, cell, 0)[:, 0] for cell in range(42)])
    x = whole(geometry, ensemble.stacked()).transpose(0, 2, 1).reshape(-1, MEMBERS)
    b = np.kron(horizontal, vertical_part(covariance)) * (x @ x.T) / (MEMBERS - 1)
    expected = b @ h.T @ np.linalg.solve(h @ b @ h.T + ERROR**2 * np.eye(COUNT), 3 * PLACES[2] - 1)

    analysis = jedipy.analyse(background, covariance, observers, outer_loops=[jedipy.OuterLoop(20, 1e-13)], space=space)
    assert whole(geometry, analysis.increment.values).ravel() == pytest.approx(expected, abs=1e-8)
    w = layout.view(expected.reshape(42, -1), "w")
    assert w.min() < -0.05  # w was nowhere negative, but is no amount to be kept so
    assert whole(geometry, analysis.state["w"]) == pytest.approx(w, abs=1e-8)
    assert (analysis.state - background)["w"] == pytest.approx(analysis.increment["w"])


def linearized(operator, background, layout):
    geometry, seen = background.geometry, observer(background, operator, ["a", "b"])
    rows = np.arange(seen.space.values.size).reshape(-1, 2)
    jacobian = Comparison(seen, geovals.GeoVaLs(background)).linearize(rows, layout)
    return HAtOneTime(geometry, layout, rows.size, jacobian), seen.space


def test_whole_columns_are_the_derivative_of_h_and_have_an_adjoint(comm, rng):
    background = at_rest(42)
    change = states_around(background)[0] - background
    change["spechum"] = 1e-4 * rng.random(change["spechum"].shape)
    linear, space = linearized(Everything(), background, change.layout)
    assert linear.whole_columns
    assert not any(len(entries.weights) for entries in linear.entries.values())

    def hofx(step):
        fields = {name: background[name] + step * change[name] for name in change}
        fields["qv"] = fields["spechum"] / (1 - fields["spechum"])
        fields["theta"] = background["theta"] * fields["temperature"] / background["temperature"]
        moist_before, moist = (each["temperature"] * (287.0 + 461.6 * each["qv"]) for each in (background, fields))
        fields["rho"] = background["rho"] * moist_before / moist
        return Everything().simulate(replace(background, fields=background.fields | fields), space).ravel()

    assert linear.apply(change.values) == pytest.approx((hofx(1e-3) - hofx(-1e-3)) / 2e-3, abs=1e-6)
    assert adjoint_error(linear, rng, comm.sum) < 1e-12


def covariance_of(kind, background):
    ensemble = members(background)
    by_level = np.linspace(7000e3, 12000e3, LEVELS)
    localizations = {
        "no localization": None,
        "psi-chi": replace(LOCALIZATION, space="psi-chi"),
        "by level": jedipy.Localization(by_level, np.linspace(9e3, 20e3, LEVELS), surface_at_top=True),
        "by place": jedipy.Localization(by_level * (1 + background.geometry.points[:, :1] / 5), 14e3),
        "group": replace(LOCALIZATION, groups={("w",): jedipy.Localization(7000e3, 0)}),
        "wavebands": replace(LOCALIZATION, wavebands=[jedipy.Waveband(15000e3, 12000e3)]),
    }
    if kind == "packed":
        storage_of(ensemble).pack()
    if kind == "coarse":
        ensemble = members(at_rest(42))
    covariance = jedipy.EnsembleCovariance(ensemble, localizations.get(kind, LOCALIZATION))
    if kind == "4D":
        return ensemble_in_time(covariance, [members(background, 1), ensemble, members(background, 2)])
    if kind == "hybrid":
        by_height = weighted(covariance, dict.fromkeys(VARIABLES, np.linspace(1, 0.2, LEVELS)))
        static = jedipy.StaticCovariance(background, variables=VARIABLES)
        return jedipy.HybridCovariance([(0.3, static), (0.7, by_height)])
    return covariance


@pytest.mark.parametrize(
    "kind",
    ["no localization", "psi-chi", "by level", "by place", "group", "wavebands", "packed", "coarse", "4D", "hybrid"],
)
def test_every_covariance_takes_whole_columns_as_it_takes_entries(kind, monkeypatch):
    """The observation space folds H into U. The model space applies B to an increment, and here H as entries."""
    background = at_rest(92, "single" if kind == "packed" else "double")
    covariance = covariance_of(kind, background)
    trajectory = []
    if kind == "4D":
        before, after = states_around(background)[:2]
        trajectory = [
            replace(state, date=background.date + timedelta(hours=hours)) for state, hours in ((before, -3), (after, 3))
        ]
        trajectory.insert(1, background)

    def increment(space):
        cost = CostFunction(background, covariance, [observer(background, Everything(), "ab")], trajectory=trajectory)
        monitor = Monitor(background.geometry.comm, quiet=True)
        found = minimize(cost, [jedipy.OuterLoop(4, 1e-13)], "DRPCG", space, monitor).increment
        return whole(found.geometry, found.values), whole(found.geometry, found["w"])

    as_columns, w = increment("observation")
    monkeypatch.setattr(geovals, "_FEW_LEVELS", np.inf)
    assert abs(as_columns - increment("model")[0]).max() < (1e-3 if kind == "packed" else 1e-8) * abs(w).max()
    assert w.shape == (92, LEVELS + 1)
    assert w.any(axis=0).all()
    if covariance.slots == 1 and kind not in ("psi-chi", "hybrid"):
        alone = covariance.localization_alone()
        assert response(alone, 7, alone.layout.width - 1)[7, -1] == pytest.approx(1, abs=1e-4)  # at the model's top


def test_w_goes_to_another_mesh_interface_by_interface():
    coarse, fine = at_rest(42).geometry, at_rest(92).geometry
    change = states_around(at_rest(42))[0] - at_rest(42)
    moved = change.layout.view(MeshChange(coarse, fine).increments(change.layout).apply(change.values), "w")
    expected = barycentric_matrix(coarse, whole(fine, fine.points)) @ whole(coarse, change["w"])
    assert whole(fine, moved) == pytest.approx(expected, abs=1e-4)


def test_bumps_operator_gives_each_interface_the_layer_above(comm, rng):
    layout = Layout(("temperature", "w"), 3, interfaces=frozenset("w"))
    to_columns = ToColumns((1, 3, 1), layout, layout.variables, surface_at_top=False)
    assert to_columns.apply(np.array([[[1.0], [2], [3]]])).ravel().tolist() == [1, 2, 3, 1, 2, 3, 3]
    assert adjoint_error(to_columns, rng, comm.sum) < 1e-12


@pytest.mark.parametrize("method", [letkf, ensrf])
def test_the_ensemble_filters_taper_at_the_interfaces_heights(method):
    """One observation of w on the third level, for which each filter has a closed form."""
    states = states_around(at_rest(42))
    ensemble = jedipy.Ensemble.from_states(states, VARIABLES)
    geometry, layout = ensemble.geometry, ensemble.layout
    mean = replace(states[0], fields=states[0].fields | {"w": np.mean([state["w"] for state in states], axis=0)})
    height = barycentric_matrix(geometry, POINTS[:1]) @ whole(geometry, geometry.height)[:, 2]
    seen = observer(mean, jedipy.VertInterp("height"), ["windUpward"], slice(1), height=height)
    observed = ObservedEnsemble([seen], MEMBERS)
    for number, state in enumerate(states):
        observed.add(number, state)
    observed.screen(geovals.GeoVaLs(mean))
    taper = Taper(mean, LOCALIZATION)
    values = observed.values(geovals.GeoVaLs(mean), layout, np.ones(layout.width), taper)
    found = whole(geometry, method(ensemble, values, taper)).mean(axis=1)

    y = np.array([whole_obs(seen.space, seen.operator.simulate(state, seen.space)).item() for state in states])
    gain = np.einsum("cmk,m->ck", whole(geometry, ensemble.stacked()), y - y.mean()) / (MEMBERS - 1)
    z = heights(geometry, layout)
    across = gaspari_cohn(great_circle(whole(geometry, geometry.points), POINTS[0]), 9000e3)
    rho = across[:, None] * gaspari_cohn(z - z[2], 14e3)
    variance = y.var(ddof=1) * (rho if method is letkf else 1)  # the LETKF tapers R⁻¹, the EnSRF the gain
    assert found == pytest.approx(rho * gain * (3 * PLACES[2, 0] - 1) / (variance + ERROR**2), abs=1e-6)


def test_an_increment_of_w_on_the_levels_is_refused():
    with pytest.raises(jedipy.InputError, match="Name it under `surface` or `interfaces`"):
        at_rest(42) + jedipy.Increment.zeros(at_rest(42).geometry, ["w"])
