import numpy as np
import pytest

import jedipy
from jedipy.geometry.calculus import divergence, laplacian, vorticity
from jedipy.geometry.helmholtz import HelmholtzSolver, WindToPsiChi
from jedipy.geometry.wind import psi_chi_to_wind
from jedipy.linear.checks import adjoint_error
from tests.geometry.test_wind import harmonic, relative_errors
from tests.support import AT_00, RADIUS, globe

pytestmark = pytest.mark.parallel


def analytic_wind(geometry):
    """Of ψ = Y and χ = Y / 2, on two levels of opposite sign."""
    value, d_dx, d_dy = harmonic(geometry)
    wind = np.stack([-d_dy - d_dx / 2, d_dx - d_dy / 2], axis=1)
    return value[:, None] * [1, -1], wind[..., None] * [1, -1]


def test_derivatives_of_a_spherical_harmonic():
    geometry = globe(10242)
    value, wind = analytic_wind(geometry)
    curvature = -5 * 6 / RADIUS**2 * value
    assert relative_errors(geometry, laplacian(geometry).apply(value), curvature)[0] < 0.01
    assert relative_errors(geometry, vorticity(geometry, 2).apply(wind), curvature)[0] < 0.01
    assert relative_errors(geometry, divergence(geometry, 2).apply(wind), -curvature / 2)[0] < 0.01


def test_the_potentials_of_a_spherical_harmonic():
    """With two levels, one of three ranks has none to solve."""
    geometry = globe(10242)
    value, wind = analytic_wind(geometry)
    potentials = WindToPsiChi(geometry, 2)(wind)
    assert relative_errors(geometry, potentials, np.stack([value, value / 2], axis=1))[0] < 0.01


def test_the_helmholtz_equation_of_a_spherical_harmonic(rng, comm):
    geometry = globe(2562)
    value = analytic_wind(geometry)[0][:, None]
    screening = geometry.points[:, 2:] ** 2 * [10, 200] / RADIUS**2
    solver = HelmholtzSolver(geometry, screening, 1)
    found = solver.apply((screening[:, None] + 5 * 6 / RADIUS**2) * value)
    assert relative_errors(geometry, found, value)[0] < 0.02
    assert adjoint_error(solver, rng, comm.sum) < 1e-12


@pytest.mark.parametrize("name", ["mesh/x1.2562", "other_meshes/x4.2562", "other_meshes/regional"])
def test_the_wind_comes_back(name, mpas, record_property):
    geometry = jedipy.read_geometry(mpas(f"{name}.invariant.nc"))
    state = jedipy.read_state(mpas(f"truth/mpasout.{AT_00}" if "x1" in name else f"{name}.mpasout.{AT_00}"), geometry)
    real = np.stack([state["uReconstructZonal"], state["uReconstructMeridional"]], axis=1)
    losses = []
    for wind in (analytic_wind(geometry)[1].astype(np.float32), real):
        levels = wind.shape[2]
        back = psi_chi_to_wind(geometry, levels).apply(WindToPsiChi(geometry, levels)(wind))
        losses.append(relative_errors(geometry, back, wind)[0])
    record_property("losses", losses)
    assert max(losses) < 0.05
