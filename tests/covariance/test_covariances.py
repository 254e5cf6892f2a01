import numpy as np
import pytest

import jedipy
from jedipy.assimilation.variational.cost_function import CostFunction
from jedipy.linear.checks import adjoint_error
from jedipy.observations.network import observe, observe_radiances
from tests.support import RADIUS, gaspari_cohn, great_circle, jets, random_ensemble, whole

pytestmark = pytest.mark.parallel


def response(covariance, variable, latitude, level=None):
    """The column of B for the cell nearest to (latitude, 20°E), and that cell's file row."""
    geometry = covariance.geometry
    phi, lam = np.radians([latitude, 20])
    cell = np.argmax(
        whole(geometry, geometry.points) @ [np.cos(phi) * np.cos(lam), np.cos(phi) * np.sin(lam), np.sin(phi)]
    )
    impulse = jedipy.Increment.zeros(geometry)
    impulse[variable][(geometry.cell_ids == cell, level) if level is not None else geometry.cell_ids == cell] = 1
    result = covariance.multiply(impulse)
    return {name: whole(geometry, result[name]) for name in result.variables}, cell


@pytest.fixture(scope="module")
def static():
    return jedipy.StaticCovariance(jets(10242, 20))


def test_ensemble_covariance_is_the_localized_sample_covariance():
    background = jets(2562)
    geometry, ensemble = background.geometry, random_ensemble(background)
    members, points = whole(geometry, ensemble.stacked()), whole(geometry, geometry.points)
    raw, cell = response(jedipy.EnsembleCovariance(ensemble, None), "surface_pressure", 40)
    localized, _ = response(
        jedipy.EnsembleCovariance(ensemble, jedipy.Localization(5000e3, 15e3)), "surface_pressure", 40
    )
    sample = np.einsum("cmk,m->ck", ensemble.layout.view(members, "temperature"), members[cell, :, -1]) / 4
    height = geometry.mean_height
    taper = gaspari_cohn(great_circle(points, points[cell]), 5000e3)[:, None] * gaspari_cohn(height - height[0], 15e3)
    assert raw["temperature"] == pytest.approx(sample, abs=1e-9)
    assert np.abs(localized["temperature"] / sample - taper).max() < 0.03


@pytest.mark.parametrize(("precision", "tolerance"), [("double", 1e-12), ("single", 1e-5)])
@pytest.mark.parametrize("length", [2000e3, 5000e3])
def test_folding_changes_nothing(length, precision, tolerance, rng, comm):
    background = jets(2562, 6, precision)
    covariance = jedipy.EnsembleCovariance(random_ensemble(background), jedipy.Localization(length, 15e3))
    amsua = jedipy.Microwave("amsua_n19")
    observers = [
        jedipy.Observer(observe(background, "aircraft", 300, seed=1), jedipy.VertInterp()),
        jedipy.Observer(observe(background, "sfc", 300, seed=1), jedipy.Identity()),
        jedipy.Observer(observe_radiances(background, amsua, 100, seed=1, channels=[6, 7]), amsua),
    ]
    cost = CostFunction(background, covariance, observers)
    term = cost.linearized_at_background()
    sampling, inverse_variances = term.observe, term.weigh(np.ones(len(term.departures)))
    folded = covariance.observed_square_root(sampling)
    control = rng.standard_normal(folded.domain).astype(background.geometry.dtype)
    expected = sampling.apply(covariance.square_root.apply(control))
    assert np.abs((folded.apply(control) - expected) * np.sqrt(inverse_variances)).max() < tolerance


def test_hybrid_weights_multiply_variances():
    background = jets(642)
    parts = [
        jedipy.StaticCovariance(background),
        jedipy.EnsembleCovariance(random_ensemble(background), None),
    ]
    first, second, both = (
        response(covariance, "temperature", 50, 2)[0]["uReconstructZonal"]
        for covariance in (*parts, jedipy.HybridCovariance(zip([0.25, 2.0], parts, strict=True)))
    )
    assert both == pytest.approx(0.25 * first + 2 * second, abs=1e-12)


def test_the_built_in_wind_error_has_its_documented_size(static):
    level = int(np.abs(static.geometry.mean_height - 10e3).argmin())
    for latitude in (0, 45, -70):
        column, cell = response(static, "uReconstructZonal", latitude, level)
        # The mesh's differences lose a little of the exact gradient.
        assert 0.85 < np.sqrt(column["uReconstructZonal"][cell, level]) / np.hypot(2.0, 0.8) < 1.03


@pytest.mark.parametrize("latitude", [45, -45])
def test_warmth_gives_a_cyclone_below_and_an_anticyclone_above(static, latitude):
    column, cell = response(static, "temperature", latitude, 6)
    geometry = static.geometry
    north = whole(geometry, geometry.latitude - np.radians(latitude))
    points = whole(geometry, geometry.points)
    near = great_circle(points, points[cell]) < 700e3
    # Anticlockwise flow blows westward on its northern side.
    cyclonic = -np.sign(latitude) * north[near] @ column["uReconstructZonal"][near]
    assert cyclonic[2] > 0 > cyclonic[10]
    assert column["surface_pressure"][cell] < 0


def test_the_surface_wind_that_goes_with_a_pressure_error_is_geostrophic():
    background = jets(10242, 20)
    balanced_only = {"surface_pressure": jedipy.ErrorStatistics(standard_deviation=0)}
    column, cell = response(jedipy.StaticCovariance(background, statistics=balanced_only), "surface_pressure", 50)
    geometry = background.geometry
    latitude, points = whole(geometry, geometry.latitude), whole(geometry, geometry.points)
    near = great_circle(points, points[cell]) < 2400e3
    stream_function = column["surface_pressure"][near] / (1.2 * 2 * 7.292e-5 * np.sin(latitude[near]))
    # ∫ u y dA = ∫ ψ dA for u = -∂ψ/∂y, so the wind's moment measures the pressure anomaly.
    moment = column["uReconstructZonal"][near, 0] @ (RADIUS * (latitude[near] - latitude[cell]))
    assert moment / stream_function.sum() == pytest.approx(1, abs=0.1)


def test_given_statistics_replace_the_built_in_ones():
    background = jets(2562)
    given = jedipy.ErrorStatistics([1, 2, 3, 4, 5, 6], 4000e3, 0)
    covariance = jedipy.StaticCovariance(background, statistics={"temperature": given}, balance="none")
    column, cell = response(covariance, "temperature", 45, 2)
    points = whole(background.geometry, background.geometry.points)
    expected = 9 * gaspari_cohn(great_circle(points, points[cell]), 4000e3)[:, None] * (np.arange(6) == 2)
    assert column["temperature"] == pytest.approx(expected, abs=9 * 0.03)
    assert not column["uReconstructZonal"].any()


@pytest.mark.parametrize(
    ("statistics", "message"),
    [
        ({"temprature": jedipy.ErrorStatistics()}, "Did you mean 'temperature'"),
        ({"temperature": jedipy.ErrorStatistics([1, 2])}, "has 2 values for 6 levels"),
        ({"spechum": jedipy.ErrorStatistics(horizontal_length=0)}, "must be above zero"),
    ],
)
def test_impossible_statistics_are_refused(statistics, message):
    with pytest.raises(jedipy.InputError, match=message):
        jedipy.StaticCovariance(jets(642), statistics=statistics)


def test_the_static_b_is_the_same_whatever_its_tiles(monkeypatch, comm, rng):
    background, roots = jets(642), []
    for size in (1024, 50):
        monkeypatch.setattr("jedipy.covariance.static.tiled_root._CELLS_IN_TILE", size)
        roots.append(jedipy.StaticCovariance(background).square_root)
    control = rng.standard_normal(roots[0].domain)
    assert roots[1].apply(control) == pytest.approx(roots[0].apply(control), rel=1e-12, abs=1e-15)
    assert adjoint_error(roots[1], rng, comm.sum) < 1e-12
