"""Training on samples whose statistics are known."""

import tracemalloc
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import jedipy
from jedipy.covariance.nicas.vertical import vertical_correlation
from jedipy.covariance.static.balance import geostrophic_balance
from jedipy.covariance.static.bins import Bins
from jedipy.fields.idealized import jet_atmosphere
from jedipy.formats.covariance.statistics_writer import write_statistics
from jedipy.geometry.icosahedral import icosahedral_mesh
from jedipy.geometry.source import MeshArrays
from jedipy.parallel.communicator import Communicator
from jedipy.training.localization import diagnose
from jedipy.training.plan import ControlVariable, TrainingPlan
from jedipy.training.samples import Sample, difference_samples, ensemble_samples
from jedipy.training.trainer import train
from tests.support import RADIUS, gaspari_cohn, great_circle, jets, whole

pytestmark = pytest.mark.parallel

LEVELS = 6
ONE_BIN = Bins("all", np.zeros(1))
KNOWN = {
    "stream_function": jedipy.ErrorStatistics(
        np.linspace(1.5e6, 2.5e6, LEVELS), np.linspace(3000e3, 4200e3, LEVELS), 24e3
    ),
    "velocity_potential": jedipy.ErrorStatistics(1e6, 4000e3, 18e3),
    "temperature": jedipy.ErrorStatistics(np.linspace(1, 0.5, LEVELS), 2000e3, 15e3),
    "surface_pressure": jedipy.ErrorStatistics(70, 3000e3),
    "spechum": jedipy.ErrorStatistics(np.geomspace(1e-3, 1e-6, LEVELS), 1500e3, 12e3),
}


def background(cells=2562):
    return jets(cells, LEVELS, "single")


@cache
def draws(count):
    covariance = jedipy.StaticCovariance(background(), statistics=KNOWN)
    increments = [covariance.draw(seed) for seed in range(count)]
    return [{name: draw[name] for name in draw.variables} for draw in increments]


def trained(errors, plan, bins=ONE_BIN, weather=None):
    weather = weather or background()
    return train(weather.geometry, lambda: (Sample(error, weather) for error in errors), plan, bins)


def named(statistics, name):
    return next(variable for variable in statistics.variables if variable.name == name)


def only(name, **choices):
    return TrainingPlan(control=(ControlVariable(name),), **choices)


def test_a_known_b_comes_back(record_property):
    geometry, samples = background().geometry, 40
    bins = Bins.by_latitude(geometry, 10)
    statistics = trained(draws(samples), TrainingPlan(regression="cholesky", scales=1), bins)
    worst = np.zeros(3)
    for name, known in KNOWN.items():
        found = named(statistics, name)
        ratios = (
            np.sqrt(geometry.mean(found.standard_deviation**2)) / known.standard_deviation,
            found.scale_length[0, 0] / known.horizontal_length,
            found.vertical_length / known.vertical_length if known.vertical_length else 1,
        )
        worst = np.maximum(worst, [np.abs(ratio - 1).max() for ratio in map(np.asarray, ratios)])
    assert worst.max() < 0.1

    # A coefficient's standard error, from the independent patches of a band: ±10° by the shorter length.
    psi, scores = KNOWN["stream_function"], []
    covariance = np.outer(*[psi.standard_deviation] * 2) * vertical_correlation(geometry.mean_height, 24e3)
    for term in geostrophic_balance(background()):
        for index in np.flatnonzero(np.abs(bins.labels) <= 60):
            latitude = np.radians(bins.labels[index])
            exact = 2 * 7.29212e-5 * np.sin(latitude) * term.matrices[0]
            patches = samples * 2 * np.pi * RADIUS * np.cos(latitude) / (0.35 * KNOWN[term.target].horizontal_length)
            error = np.outer(
                KNOWN[term.target].standard_deviation, np.sqrt(np.diag(np.linalg.inv(covariance)) / patches)
            )
            scores.append(
                ((named(statistics, term.target).regressions["stream_function"][index] - exact) / error).ravel()
            )
    score = np.sqrt(np.mean(np.concatenate(scores) ** 2))
    record_property("figures", (worst, score))
    assert score < 1.5
    assert np.abs(named(statistics, "velocity_potential").explained_variance).max() < 0.1


@pytest.mark.parametrize(
    "choices", [{}, {"vertical": "eof"}, {"horizontal": "gaussian", "vertical": "gaussian"}], ids=str
)
def test_the_trained_b_applies_the_correlation_of_the_samples(choices, folder):
    statistics = trained(draws(40), only("spechum", **choices))
    write_statistics(folder / "b.nc", statistics, "")
    # The training's mesh, then another. Between levels 5 km apart, a length says more than EOFs can.
    for state in (background(), jets(10242, LEVELS if choices.get("vertical") == "eof" else 9, "single")):
        geometry = state.geometry
        covariance = jedipy.StaticCovariance(
            state, variables=["spechum"], trained=jedipy.read_statistics(folder / "b.nc", geometry)
        )
        impulse = jedipy.Increment.zeros(geometry, ["spechum"])
        impulse["spechum"][geometry.cell_ids == 100, 2] = 1
        column, points, height = (
            whole(geometry, covariance.multiply(impulse)["spechum"]),
            whole(geometry, geometry.points),
            geometry.mean_height,
        )
        size = np.interp(height, background().geometry.mean_height, KNOWN["spechum"].standard_deviation)
        exact = gaspari_cohn(great_circle(points, points[100]), 1500e3)[:, None] * gaspari_cohn(
            height - height[2], 12e3
        )
        assert column / size / size[2] == pytest.approx(exact, abs=0.13)


def test_the_laplacian_length_of_a_spherical_harmonic():
    geometry = background(10242).geometry
    wave = np.cos(geometry.latitude) ** 8 * np.cos(8 * geometry.longitude)
    errors = [{"surface_pressure": sign * wave} for sign in (1, -1)]
    plan = only("surface_pressure", horizontal="laplacian", binning="level", deviation_by_cell=False)
    length = trained(errors, plan, weather=background(10242)).variables[0].scale_length.item()
    assert length == pytest.approx(3.57 * 8**0.25 * RADIUS / np.sqrt(8 * 9), rel=0.02)


@pytest.mark.parametrize("kind", ["latitude", "mask", "rain"])
def test_each_bin_gets_its_own_size_length_and_balance(kind):
    state = background()
    geometry = state.geometry
    north = geometry.latitude > 0
    state = replace(state, fields={**state.fields, "qr": np.outer(north, np.full(LEVELS, 1e-4))})
    errors = []
    unbalanced = jedipy.StaticCovariance(
        state, variables=["spechum", "surface_pressure"], statistics=KNOWN, balance="none"
    )
    for seed, other in enumerate(draws(40)[:20]):
        draw = unbalanced.draw(seed, 1)
        source = np.where(north, 2 * draw["spechum"][:, 0] / 1e-3, draw["surface_pressure"] / 70)
        errors.append({"a": source, "b": np.where(north, 3, -1) * source + other["spechum"][:, 0] / 1e-3})
    bins = {
        "latitude": Bins.by_latitude(geometry, 45),
        "mask": Bins("mask", np.array([0.0, 7.0]), of_cell=north.astype(int)),
        "rain": Bins("rain", np.arange(2.0), 1e-5),
    }[kind]
    control = (ControlVariable("a"), ControlVariable("b", {"a": "full"}))
    plan = TrainingPlan(control, binning="mask", deviation_by_cell=False, scales=1, lengths_by_bin=True)
    a, b = trained(errors, plan, bins, state).variables
    inner = [1, 3] if kind == "latitude" else [0, 1]
    assert a.standard_deviation[inner, 0] == pytest.approx([1, 2], rel=0.1)
    assert b.regressions["a"][inner, 0, 0] == pytest.approx([-1, 3], abs=0.3)
    # Pairs that straddle the equator shorten the southern length of a mask.
    assert a.scale_length[inner, 0, 0] == pytest.approx([3000e3, 1500e3], rel=0.1 if kind == "latitude" else 0.35)


def test_binning_by_height_by_everything_and_by_grid_point():
    geometry, errors = background().geometry, draws(40)[:10]
    variance = whole(geometry, np.mean([error["temperature"].astype(float) ** 2 for error in errors], axis=0))

    def found(binning, bins=ONE_BIN, **choices):
        plan = only("temperature", binning=binning, deviation_by_cell=False, **choices)
        return trained(errors, plan, bins).variables[0].standard_deviation ** 2

    assert found("level")[0] == pytest.approx(variance.mean(axis=0), rel=1e-6)
    assert found("everything")[0] == pytest.approx(np.full(LEVELS, variance.mean()), rel=1e-6)
    assert whole(geometry, found("grid point")) == pytest.approx(variance, rel=1e-6)
    slabs = found("latitude and height", height_width=15e3)[0]
    low = geometry.mean_height < 15e3
    assert slabs == pytest.approx(np.where(low, variance[:, low].mean(), variance[:, ~low].mean()), rel=1e-6)


def test_smoothing_keeps_the_mean_variance_and_takes_out_noise():
    geometry, errors = background().geometry, draws(40)[:10]
    area = whole(geometry, geometry.cells.area)
    raw, smooth = (
        whole(geometry, trained(errors, only("spechum", smoothing_length=length)).variables[0].standard_deviation ** 2)
        for length in (0, None)
    )
    assert area @ smooth == pytest.approx(area @ raw, rel=1e-6)
    assert (smooth.std(axis=0) < 0.5 * raw.std(axis=0)).all()


def test_a_chain_of_regressions_leaves_independent_parts():
    a, b, c = (
        [draw["spechum"] / KNOWN["spechum"].standard_deviation for draw in draws(40)[i::3][:13]] for i in range(3)
    )
    errors = [{"a": x, "b": 2 * x + y, "c": x - 3 * y + z} for x, y, z in zip(a, b, c, strict=True)]
    control = (
        ControlVariable("a"),
        ControlVariable("b", {"a": "diagonal"}),
        ControlVariable("c", {"a": "full", "b": "full"}),
    )
    _, second, third = trained(errors, TrainingPlan(control, regression_modes=LEVELS)).variables
    assert second.regressions["a"][0] == pytest.approx(2 * np.eye(LEVELS), abs=0.06)
    assert third.regressions["b"][0] == pytest.approx(-3 * np.eye(LEVELS), abs=0.2)
    assert third.mean_standard_deviation == pytest.approx(1, rel=0.05)
    truncated = trained(
        errors, TrainingPlan((control[0], ControlVariable("b", {"a": "full"})), regression_modes=2)
    ).variables[1]
    assert np.linalg.eigvals(truncated.regressions["a"][0]).real.round().tolist().count(2) == 2


def test_streamed_samples_have_the_sample_covariance():
    state = background(642)
    values = np.random.default_rng(0).normal(280, 1, (7, state.geometry.cell_count))
    sources = [lambda row=row: replace(state, fields={"a": row}) for row in values]
    ensembles = [sample.error["a"] for sample in ensemble_samples([sources[:4], sources[4:]], with_mean=False)]
    assert np.square(ensembles).sum(axis=0) == pytest.approx(
        4 * values[:4].var(axis=0) + 3 * values[4:].var(axis=0), rel=1e-5
    )
    differences = [
        sample.error["a"] for sample in difference_samples(list(zip(sources[:3], sources[3:6], strict=True)))
    ]
    assert np.square(differences).mean(axis=0) == pytest.approx(
        (values[:3] - values[3:6]).var(axis=0, ddof=1), rel=1e-5
    )
    assert next(ensemble_samples([sources], with_mean=True)).weather["a"] == pytest.approx(values.mean(axis=0))


def test_memory_does_not_grow_with_the_number_of_samples():
    state, peaks = background(), []
    members = [
        lambda error=error: replace(state, fields={"temperature": error["temperature"] + 1}) for error in draws(40)
    ]
    for count in (5, 5, 40):  # the first run fills caches
        tracemalloc.start()
        train(
            state.geometry,
            lambda count=count: ensemble_samples([members[:count]], False),
            only("temperature", scales=1),
            ONE_BIN,
        )
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] - peaks[1] < 2 * draws(40)[0]["temperature"].nbytes


def test_draws_do_not_depend_on_the_partition():
    shared = background(642)
    alone = jet_atmosphere(jedipy.Geometry(MeshArrays(icosahedral_mesh(642, LEVELS)), comm=Communicator()), shared.date)
    first, second = (
        whole(state.geometry, jedipy.StaticCovariance(state).draw(5)["temperature"]) for state in (shared, alone)
    )
    assert first == pytest.approx(second, abs=1e-4)


def gaussian_ensemble(members):
    state = background()
    covariance = jedipy.StaticCovariance(state, variables=["temperature"], statistics=KNOWN, balance="none")
    values = np.stack([covariance.draw(9, member).values for member in range(members)], axis=1)
    return jedipy.Ensemble.from_array(
        state.geometry, covariance.layout, values - values.mean(axis=1, keepdims=True)
    ), covariance


@pytest.mark.parametrize("members", [10, 40])
def test_the_diagnosed_localization_is_the_analytic_optimum(members):
    """For Gaussian errors of correlation ρ, it is ρ² / (ρ² + (1 + ρ²) / (N - 1))."""
    found, distance = diagnose(gaussian_ensemble(members)[0]), np.linspace(0, 2, 400)
    squared = gaspari_cohn(distance, 1) ** 2
    optimum = squared / (squared + (1 + squared) / (members - 1))
    lengths = np.linspace(0.5, 3, 250)
    best = lengths[np.argmin(((gaspari_cohn(distance, lengths[:, None]) - optimum / optimum[0]) ** 2).sum(axis=1))]
    assert found.localization.horizontal_length == pytest.approx(best * 2000e3, rel=0.1)
    assert found.localization.vertical_length == pytest.approx(best * 15e3, rel=0.1)
    assert found.ensemble_weight == pytest.approx(optimum[0], abs=0.02)


def test_a_static_b_that_is_the_truth_takes_nearly_all_the_weight():
    found = diagnose(*gaussian_ensemble(10))
    assert found.static_weight == pytest.approx(1, abs=0.1)
    assert found.ensemble_weight < 0.1
