"""Columns of the correlation matrices, against Gaspari and Cohn's formula."""

import numpy as np
import pytest

import jedipy
from jedipy.covariance.nicas.vertical import leading_modes, vertical_correlation
from jedipy.fields.variables import Layout
from jedipy.geometry.sphere import point_at
from tests.support import correlation_root, gaspari_cohn, globe, great_circle, jets, whole

pytestmark = pytest.mark.parallel


def probe_cells(geometry, count):
    """File rows of the cells at the poles, on a corner and in a face of the lattice, and at random."""
    points = whole(geometry, geometry.points)
    special = point_at(np.radians([90, -90, 26.57, 52.6]), np.radians([0, 0, 0, 36]))
    return [
        *np.argmax(points @ special.T, axis=0),
        *np.random.default_rng(0).integers(len(points), size=count),
    ]


def column(root, geometry, width, cell, level):
    impulse = np.zeros((geometry.cell_count, width), geometry.dtype)
    impulse[geometry.cell_ids == cell, level] = 1
    return whole(geometry, root.apply(root.adjoint(impulse)))


def localization_root(geometry, localization, background=None):
    """With perturbations of ±1/√2, the ensemble covariance is the localization itself."""
    layout = Layout(("temperature",), geometry.level_count)
    members = np.ones((geometry.cell_count, 2, layout.width)) * np.array([[1], [-1]]) / np.sqrt(2)
    ensemble = jedipy.Ensemble.from_array(geometry, layout, members.astype(geometry.dtype))
    return jedipy.EnsembleCovariance(ensemble, localization, background=background).square_root


def worst_errors(root, geometry, horizontal, positions, vertical, count=16):
    """Of the diagonal, and of any element."""
    points, diagonal, shape = whole(geometry, geometry.points), 0, 0
    for index, cell in enumerate(probe_cells(geometry, count)):
        level = index % len(positions)
        computed = column(root, geometry, len(positions), cell, level)
        across = gaspari_cohn(great_circle(points, points[cell]), horizontal)
        exact = across[:, None] * gaspari_cohn(positions - positions[level], vertical)
        diagonal = max(diagonal, abs(computed[cell, level] - 1))
        shape = max(shape, np.abs(computed - exact).max())
    return diagonal, shape


@pytest.mark.parametrize("precision", ["double", "single"])
@pytest.mark.parametrize("length", [400e3, 1200e3, 2000e3, 4000e3, 9000e3])
def test_localization_is_gaspari_cohn_everywhere(length, precision, record_property):
    geometry = globe(2562 if length < 1000e3 else 10242, 20, precision)
    root = localization_root(geometry, jedipy.Localization(length, 9e3))
    diagonal, shape = worst_errors(root, geometry, length, geometry.mean_height, 9e3, 16 if length > 1500e3 else 2)
    record_property("errors", (diagonal, shape))
    assert diagonal < 1e-6
    assert shape < 0.03


@pytest.mark.parametrize("length", [1500e3, 3500e3])
@pytest.mark.parametrize("name", ["x4.2562", "regional"])
def test_the_shape_holds_on_variable_and_regional_meshes(name, length, mpas):
    geometry = jedipy.read_geometry(mpas(f"other_meshes/{name}.invariant.nc"), precision="double")
    root = localization_root(geometry, jedipy.Localization(length, 9e3))
    diagonal, shape = worst_errors(root, geometry, length, geometry.mean_height, 9e3, count=8)
    assert diagonal < 1e-6
    assert shape < 0.03


@pytest.mark.parametrize(("coordinate", "length"), [("levels", 7.0), ("log pressure", 1.1)])
def test_other_vertical_coordinates(coordinate, length):
    background = jets(642, 20)
    geometry = background.geometry
    positions = (
        np.log(whole(geometry, background["pressure"])).mean(axis=0) if "pressure" in coordinate else np.arange(20)
    )
    root = localization_root(geometry, jedipy.Localization(4000e3, length, coordinate), background)
    diagonal, shape = worst_errors(root, geometry, 4000e3, positions, length)
    assert diagonal < 1e-6
    assert shape < 0.03


def test_each_level_has_its_own_length_and_levels_stay_correlated(record_property):
    geometry = globe(10242, 8)
    lengths = 1e3 * np.array([1500, 1800, 2200, 2300, 3000, 3400, 3500, 6000])
    root = correlation_root(geometry, np.ones((8, 8)), lengths)
    points, worst = whole(geometry, geometry.points), 0
    # Levels that smooth the same noise correlate by the overlap of their kernels, here on a plane.
    radius = np.linspace(0, 3000e3, 2000)
    scaled = 2 * radius / lengths[:, None]
    kernels = np.maximum(1 - scaled, 0) * (1 - 0.3 * scaled) * np.sqrt(radius)
    kernels /= np.linalg.norm(kernels, axis=1, keepdims=True)
    for cell in probe_cells(geometry, 2):
        for level, length in enumerate(lengths):
            computed = column(root, geometry, 8, cell, level)
            assert computed[cell, level] == pytest.approx(1, abs=1e-6)
            worst = max(
                worst,
                np.abs(computed[:, level] - gaspari_cohn(great_circle(points, points[cell]), length)).max(),
            )
            assert computed[cell] == pytest.approx(kernels[level] @ kernels.T, abs=0.03)
    record_property("error", worst)
    assert worst < 0.03


@pytest.mark.parametrize(("length", "expected"), [(0.0, np.eye(5)), (np.inf, np.ones((5, 5)))])
def test_the_limits_of_the_vertical_length(length, expected):
    modes = leading_modes(vertical_correlation(np.arange(5.0), length))
    assert modes @ modes.T == pytest.approx(expected, abs=1e-12)


def test_a_length_in_the_wrong_unit_is_refused():
    with pytest.raises(jedipy.InputError, match="write '1200 km'"):
        localization_root(globe(642), jedipy.Localization(1200, 6000))


@pytest.mark.parametrize("longer", [3800e3, 5700e3, 6100e3, 9000e3])
def test_every_cell_has_unit_variance_when_bands_share_noise(longer, comm):
    geometry = globe(642 if longer < 5000e3 else 2562, 2)
    root = correlation_root(geometry, np.ones((2, 2)), np.array([longer, longer / 1.51]))
    variance = np.zeros((geometry.cell_count, 2))
    for rank, count in enumerate(comm.allgather(root.domain[0])):
        for node in range(count):
            impulse = np.zeros(root.domain)
            impulse[node : node + (rank == comm.rank)] = 1
            variance += root.apply(impulse) ** 2
    assert variance == pytest.approx(1, abs=1e-12)


def test_lengths_may_vary_from_place_to_place():
    geometry = globe(10242, 2)
    lengths = np.where(geometry.latitude > 0, 2500e3, 4500e3)[:, None] * np.array([1, 1.2])
    root, points = correlation_root(geometry, np.eye(2), lengths), whole(geometry, geometry.points)
    for cell in probe_cells(geometry, 6):
        computed = column(root, geometry, 2, cell, 0)[:, 0]
        assert computed[cell] == pytest.approx(1, abs=1e-12)
        if abs(points[cell, 2]) > 0.75:  # out of reach of the other hemisphere
            exact = gaspari_cohn(great_circle(points, points[cell]), 2500e3 if points[cell, 2] > 0 else 4500e3)
            assert np.abs(computed - exact).max() < 0.03


def test_levels_between_two_kernels_keep_their_own_lengths(record_property):
    geometry, lengths = globe(10242, 8), np.linspace(4000e3, 5950e3, 8)
    root, points, worst = correlation_root(geometry, np.ones((8, 8)), lengths), whole(geometry, geometry.points), 0
    for cell in probe_cells(geometry, 3):
        for level, length in enumerate(lengths):
            computed = column(root, geometry, 8, cell, level)[:, level]
            assert computed[cell] == pytest.approx(1, abs=1e-12)
            worst = max(worst, np.abs(computed - gaspari_cohn(great_circle(points, points[cell]), length)).max())
    record_property("error", worst)
    assert worst < 0.03
