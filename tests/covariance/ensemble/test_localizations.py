"""Localizations that vary, and weights that do."""

from functools import cache

import numpy as np
import pytest

import jedipy
from jedipy.assimilation.variational.cost_function import CostFunction
from jedipy.covariance.ensemble.localization import Waveband
from jedipy.covariance.ensemble.wavebands import in_wavebands
from jedipy.covariance.weighted import humidity_tropopause, tropopause_taper, weighted
from jedipy.fields.variables import STANDARD_VARIABLES, WINDS, Layout
from jedipy.geometry import calculus
from jedipy.geometry.sphere import east_north
from jedipy.linear.checks import adjoint_error
from jedipy.observations.network import observe, observe_radiances
from tests.support import RADIUS, gaspari_cohn, globe, great_circle, jets, random_ensemble, whole

pytestmark = pytest.mark.parallel

CELLS, LEVELS = 642, 6
BY_LEVEL = 1e3 * np.array([4000, 4400, 5000, 5800, 7000, 9000])


def by_place():
    return 6500e3 + 1000e3 * globe(CELLS).points[:, 2:]


@cache
def members():
    return random_ensemble(jets(CELLS))


def localized(horizontal=6000e3, vertical=20e3, **more):
    return jedipy.EnsembleCovariance(members(), jedipy.Localization(horizontal, vertical, **more))


def response(covariance, name, cell, level):
    impulse = jedipy.Increment.zeros(covariance.geometry, covariance.variables)
    impulse[name][covariance.geometry.cell_ids == cell, level] = 1
    result = covariance.multiply(impulse)
    return {other: whole(covariance.geometry, result[other]) for other in result.variables}


def some_weights():
    return {
        name: np.cos(number + globe(CELLS).height / 9e3 + globe(CELLS).points[:, :1]).clip(0)
        for number, name in enumerate(STANDARD_VARIABLES)
    }


COVARIANCES = {
    "by level": lambda: localized(BY_LEVEL, np.linspace(10e3, 25e3, LEVELS)),
    "by place": lambda: localized(by_place()),
    "by level and place": lambda: localized(by_place() * BY_LEVEL / 5e6),
    "groups": lambda: localized(
        groups={("spechum",): jedipy.Localization(5e6, 9e3), WINDS: jedipy.Localization(9e6, 0)}
    ),
    "psi and chi": lambda: localized(9000e3, space="psi-chi"),
    "wavebands": lambda: localized(5000e3, wavebands=[Waveband(12000e3, 9000e3), Waveband(7000e3, 7000e3)]),
    "weighted ensemble": lambda: weighted(localized(), some_weights()),
    "weighted hybrid": lambda: weighted(
        jedipy.HybridCovariance([(0.5, jedipy.StaticCovariance(jets(CELLS))), (2, localized())]), some_weights()
    ),
    "all at once": lambda: weighted(
        localized(
            1.5 * BY_LEVEL,
            space="psi-chi",
            wavebands=[Waveband(9e6, 12e6)],
            groups={("spechum",): jedipy.Localization(9e6, 9e3)},
        ),
        some_weights(),
    ),
}


@cache
def sampling():
    background, operator = jets(CELLS), jedipy.Microwave("amsua_n19")
    observers = [jedipy.Observer(observe_radiances(background, operator, 20, seed=1), operator)]
    observers += [jedipy.Observer(observe(background, "sondes", 30, seed=1), jedipy.VertInterp())]
    observers += [jedipy.Observer(observe(background, "sfc", 30, seed=1), jedipy.Identity())]
    cost = CostFunction(background, localized(), observers)
    return cost.linearized_at_background().observe


@pytest.mark.parametrize("name", COVARIANCES)
def test_the_folded_root_is_h_after_the_root_and_both_have_exact_adjoints(name, comm, rng):
    covariance = COVARIANCES[name]()
    root, folded = covariance.square_root, covariance.observed_square_root(sampling())
    control = rng.standard_normal(root.domain)
    assert folded.apply(control) == pytest.approx(sampling().apply(root.apply(control)), rel=1e-10, abs=1e-12)
    assert max(adjoint_error(operator, rng, comm.sum) for operator in (root, folded)) < 1e-12


@pytest.mark.parametrize("name", ["by level", "by place", "by level and place"])
def test_a_varying_localization_has_a_unit_diagonal_and_the_local_shape(name):
    covariance, geometry = COVARIANCES[name](), globe(CELLS)
    alone, points = covariance.localization_alone(), whole(geometry, geometry.points)
    lengths = whole(geometry, np.broadcast_to(covariance.localization.horizontal_length, (geometry.cell_count, LEVELS)))
    for level, cell in enumerate(range(7, CELLS, 110)):
        column = response(alone, "temperature", cell, level)["temperature"][:, level]
        assert column[cell] == pytest.approx(1, abs=1e-12)
        between = np.sqrt((lengths[:, level] ** 2 + lengths[cell, level] ** 2) / 2)
        assert np.abs(column - gaspari_cohn(great_circle(points, points[cell]), between)).max() < 0.04


def test_groups_keep_their_own_covariances_and_have_none_between_them():
    grouped = COVARIANCES["groups"]()
    for names, alike in (
        (("spechum",), localized(5e6, 9e3)),
        (WINDS, localized(9e6, 0)),
        (("temperature", "surface_pressure"), localized()),
    ):
        found, expected = (response(covariance, names[0], 100, 1) for covariance in (grouped, alike))
        for name in STANDARD_VARIABLES:
            assert found[name] == pytest.approx(
                expected[name] * (name in names), abs=1e-12 * np.abs(expected[name]).max()
            )


def test_weights_multiply_rows_and_columns_by_their_roots():
    weights = {name: whole(globe(CELLS), values) for name, values in some_weights().items()}
    found, plain = (
        response(covariance, "temperature", 30, 0) for covariance in (COVARIANCES["weighted ensemble"](), localized())
    )
    assert weights["temperature"][30, 0] > 0
    for name, values in weights.items():
        factor = np.sqrt(weights["temperature"][30, 0] * (values[:, 0] if name == "surface_pressure" else values))
        assert found[name] == pytest.approx(factor * plain[name], abs=1e-12 * np.abs(plain[name]).max())


def test_wavebands_of_one_length_change_nothing():
    found = response(localized(wavebands=[Waveband(9000e3, 6000e3)]), WINDS[0], 5, 2)
    for name, expected in response(localized(), WINDS[0], 5, 2).items():
        assert found[name] == pytest.approx(expected, rel=1e-8, abs=1e-15)


@pytest.mark.parametrize(("degree", "share"), [(1, 0.97), (6, 0.5), (14, 0.0)])
def test_a_band_ends_at_its_wavelength(degree, share):
    geometry = globe(2562)
    wave = np.polynomial.legendre.Legendre.basis(degree)(geometry.points @ [0.6, 0, 0.8])[:, None, None]
    ensemble = jedipy.Ensemble.from_array(geometry, Layout(("surface_pressure",), LEVELS), wave * [[1], [-1]])
    long, _ = in_wavebands(ensemble, [2 * np.pi * RADIUS / np.sqrt(6 * 7)])
    kept = geometry.mean(long["surface_pressure"][:, :1] * wave) / geometry.mean(wave**2)
    assert kept.item() == pytest.approx(share, abs=0.03)


def test_in_psi_chi_space_rotational_members_give_a_rotational_increment():
    geometry = globe(2562)
    gradient = np.array([0.3, 0.5, 0.8]) + 2 * geometry.points * [1, -1, 0]
    axes = east_north(geometry.latitude, geometry.longitude)
    wind = np.column_stack([(np.cross(geometry.points, gradient) * axis).sum(axis=1) for axis in axes])
    values = np.repeat(wind, LEVELS, axis=1)[:, None] * [[1], [-1]]
    ensemble, shares = jedipy.Ensemble.from_array(geometry, Layout(WINDS, LEVELS), values), []
    for space in ("wind", "psi-chi"):
        covariance = jedipy.EnsembleCovariance(ensemble, jedipy.Localization(8000e3, 20e3, space=space))
        found = response(covariance, WINDS[0], 900, 2)
        increment = np.stack([found[name][geometry.cell_ids] for name in WINDS], axis=1)
        divergence, vorticity = (
            f(geometry, LEVELS).apply(increment) for f in (calculus.divergence, calculus.vorticity)
        )
        shares.append(np.sqrt(geometry.comm.dot(divergence, divergence) / geometry.comm.dot(vorticity, vorticity)))
    assert shares[0] > 0.5
    assert shares[1] < 0.03


def test_the_localization_alone_shows_that_of_the_stream_function_in_the_eastward_wind():
    groups = {("stream_function",): jedipy.Localization(9000e3, 20e3)}
    found = response(localized(groups=groups, space="psi-chi").localization_alone(), WINDS[0], 100, 2)
    points = whole(globe(CELLS), globe(CELLS).points)
    assert found[WINDS[0]][:, 2] == pytest.approx(gaspari_cohn(great_circle(points, points[100]), 9000e3), abs=0.03)
    assert not found[WINDS[1]].any()


def test_the_taper_follows_the_humidity_tropopause():
    pressure = np.tile(np.geomspace(1000e2, 20e2, 30), (3, 1))
    humidity = np.full(pressure.shape, 2e-6)
    humidity[0, :11], humidity[0, 11:14] = 1e-4, 4e-6  # level 12 is the last with enough vapour two levels below
    humidity[1] = 1e-5  # moist all the way: the last level under 70 hPa
    state = jedipy.State(globe(CELLS), {"pressure": pressure, "spechum": humidity})
    assert humidity_tropopause(state).tolist() == [12, 19, 6]
    expected = np.concatenate([np.ones(7), gaspari_cohn(np.arange(11), 10), np.zeros(12)])
    assert tropopause_taper(state, 5)[0] == pytest.approx(expected, abs=1e-12)
