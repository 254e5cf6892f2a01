"""The model's operators, against analytic fields and MPAS's own weights."""

import numpy as np
import pytest

import jedipy
from jedipy.models.builtin.digital_filter import dolph_weights
from jedipy.models.builtin.grid import Grid
from tests.support import RADIUS, globe, read

pytestmark = pytest.mark.parallel


def test_solid_rotation_has_its_vorticity_energy_and_tangential_wind():
    geometry = globe(2562, 8, "single")
    grid, axis = Grid(geometry), np.array([0.6, 0.0, 0.8])
    middle = geometry.cells.points[geometry.edges.cells].sum(axis=1)
    middle /= np.linalg.norm(middle, axis=1, keepdims=True)
    flow = np.cross(axis, middle)
    wind = grid.around_edges((flow * geometry.edges.normal).sum(axis=1, keepdims=True))
    along = (flow * np.cross(middle, geometry.edges.normal)).sum(axis=1)
    energy = (np.cross(axis, geometry.points) ** 2).sum(axis=1) / 2
    assert RADIUS * grid.curl(wind)[:, 0] == pytest.approx(2 * geometry.vertices.points @ axis, abs=0.02)
    assert grid.tangential(wind)[:, 0] == pytest.approx(along, abs=0.03)
    assert grid.cell_energy(wind**2)[:, 0] == pytest.approx(energy, abs=0.02)
    assert grid.corner_mean(grid.vertex_energy(wind**2))[:, 0] == pytest.approx(energy, abs=0.02)


def test_the_gradient_is_minus_the_adjoint_of_the_divergence_and_rotation_does_no_work():
    geometry, rng = globe(642, 10, "single"), np.random.default_rng(1)
    grid, edges, comm = Grid(geometry), geometry.edges, geometry.comm
    scalar = rng.standard_normal((geometry.cells.total, 1))[geometry.cells.ids]
    wind = rng.standard_normal((edges.total, 1))[edges.ids]
    area = (edges.length * edges.cell_distance * (edges.cells[:, 0] < geometry.cell_count))[:, None]  # each edge once
    at_edges = comm.sum((area * wind * grid.gradient(scalar)).sum())
    at_cells = comm.sum(geometry.cells.area @ (scalar[: geometry.cell_count] * grid.divergence(wind))[:, 0])
    assert at_edges == pytest.approx(-at_cells, rel=1e-5)
    work = area * wind * grid.tangential(grid.around_edges(wind))
    assert abs(comm.sum(work.sum())) < 1e-7 * comm.sum(np.abs(work).sum())


def test_the_tangential_weights_are_those_of_mpas_on_a_variable_mesh(mpas):
    path = mpas("other_meshes/x4.2562.invariant.nc")
    geometry = jedipy.read_geometry(path)
    grid, wind = Grid(geometry), np.random.default_rng(2).standard_normal(geometry.edges.total)
    expected = (read(path, "weightsOnEdge") * wind[read(path, "edgesOnEdge") - 1]).sum(axis=1)
    ours = grid.tangential(grid.around_edges(wind[geometry.edges.ids, None]))[:, 0]
    assert ours == pytest.approx(expected[geometry.edges.ids], abs=2e-3)


@pytest.mark.parametrize("half", [2, 6, 40])
def test_the_filter_keeps_slow_waves_and_stops_fast_ones(half):
    weights, steps = dolph_weights(half), np.arange(-half, half + 1)
    fast = np.linspace(np.pi / half, np.pi, 200)
    assert weights.min() > 0
    assert np.abs(np.exp(1j * np.outer(fast, steps)) @ weights).max() < 0.09
    slow = np.pi / (8 * half)
    gain = np.cosh(2 * half * np.arccosh(np.cos([slow / 2, 0]) / np.cos(np.pi / (2 * half))))
    assert np.exp(1j * steps * slow) @ weights == pytest.approx(gain[0] / gain[1])
