from dataclasses import fields, replace

import numpy as np
import pytest

from jedipy.radiation.scattering import doubling, poles
from jedipy.radiation.scattering.problem import Problem, ProblemGradient, gauss_streams
from jedipy.radiation.scattering.solver import Solution

PROFILES, LAYERS, LOW_LAYERS, CHANNELS = 12, 6, 4, 4


def random_problem(thickest: float, seed: int = 0) -> Problem:
    """Every number of streams, by day and night, with gaps in the cloud and phase functions that go negative."""
    rng = np.random.default_rng(seed)
    streams = np.broadcast_to([0, 2, 3, 4], (PROFILES, CHANNELS))
    depth = np.exp(rng.uniform(np.log(1e-4), np.log(thickest), (PROFILES, LAYERS, CHANNELS)))
    low = (PROFILES, LOW_LAYERS, CHANNELS)
    albedo = (1 - 10 ** rng.uniform(-4, 0, low)) * (rng.random(low) < 0.7) * (streams[:, None] > 0)
    orders = np.arange(1, 6)[:, None]
    emissivity = rng.uniform(0.3, 1, (PROFILES, 5, CHANNELS))
    return Problem(
        streams=streams,
        cosine=np.append(rng.uniform(0.2, 1, PROFILES - 1), 0.5),  # the last is one of three Gauss streams
        solar_cosine=rng.uniform(0.1, 1, PROFILES),
        solar_irradiance=np.outer(np.arange(PROFILES) % 2, np.full(CHANNELS, 9.0)),
        cosmic_radiance=rng.uniform(0, 0.1, CHANNELS),
        depth=depth,
        planck=rng.uniform(0.5, 1, depth.shape),
        scattering=albedo * depth[:, :LOW_LAYERS],
        phase=(orders + 0.5) * rng.uniform(-0.1, 0.8, low)[:, :, None] ** orders,
        surface_emission=emissivity,
        reflectivity=0.9 * (1 - emissivity),
        solar_reflectivity=rng.uniform(0, 0.3, emissivity.shape),
    )


def radiances(problem: Problem) -> np.ndarray:
    return Solution(problem, jacobians=False).radiance


def by_doubling(problem: Problem) -> np.ndarray:
    return np.array([[doubling.radiance(problem, p, c) for c in range(CHANNELS)] for p in range(PROFILES)])


def test_each_fit_matches_the_function_over_its_reach():
    for reach, where, residues in zip(poles.REACH, *poles.fits()[1:], strict=True):
        x = np.geomspace(1e-4, reach, 500)
        error = (residues / (x[:, None] ** 2 + where)).sum(axis=1) * x / np.tanh(x) - 1
        assert np.abs(error).max() < 1e-7, reach
        assert where.min() > 0


@pytest.mark.parametrize("thickest", [0.1, 10, 1e3, 1e7])
def test_the_fast_solver_agrees_with_doubling(thickest):
    problem = random_problem(thickest)
    np.testing.assert_allclose(radiances(problem), by_doubling(problem), rtol=2e-6)


def test_a_sun_along_the_sensor_or_a_stream_is_nothing_special():
    problem = random_problem(3)
    faint = replace(problem, scattering=1e-9 * problem.scattering)
    for solar_cosine in (problem.cosine, np.full(PROFILES, gauss_streams(4)[0][2])):
        resonant = replace(faint, solar_cosine=solar_cosine)
        np.testing.assert_allclose(radiances(resonant), by_doubling(resonant), rtol=1e-6)


def test_an_enclosure_at_one_temperature_is_black():
    problem = random_problem(100)
    enclosure = replace(
        problem,
        solar_irradiance=0 * problem.solar_irradiance,
        cosmic_radiance=np.ones(CHANNELS),
        planck=np.ones_like(problem.planck),
        reflectivity=1 - problem.surface_emission,
    )
    np.testing.assert_allclose(radiances(enclosure), 1, rtol=1e-10)


def test_a_result_does_not_depend_on_the_rest_of_the_batch():
    problem = random_problem(100)
    by_profile = (field.name for field in fields(problem) if field.name != "cosmic_radiance")
    few = replace(problem, **{name: getattr(problem, name)[3:5] for name in by_profile})
    whole, part = Solution(problem, jacobians=True), Solution(few, jacobians=True)
    np.testing.assert_array_equal(part.radiance, whole.radiance[3:5])
    np.testing.assert_array_equal(part.gradient.depth, whole.gradient.depth[3:5])


@pytest.mark.parametrize("name", [field.name for field in fields(ProblemGradient)])
def test_derivatives_agree_with_central_differences(name):
    problem = random_problem(30)
    values = getattr(problem, name)
    step = 1e-6 * values * np.random.default_rng(1).uniform(-1, 1, values.shape)
    higher, lower = (radiances(replace(problem, **{name: values + sign * step})) for sign in (1, -1))
    change = getattr(Solution(problem, jacobians=True).gradient, name) * step
    assert np.abs(higher - lower).max() > 1e-8
    np.testing.assert_allclose(2 * change.reshape(PROFILES, -1, CHANNELS).sum(axis=1), higher - lower, 1e-4, 1e-12)
