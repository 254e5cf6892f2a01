"""Levels whose horizontal lengths differ many times over, and so pool the noise that they share."""

import numpy as np
import pytest

import jedipy
from jedipy.assembly.covariances.static import StaticSettings
from jedipy.assembly.review.noise_size import shared_noises
from jedipy.covariance.nicas import subgrid
from jedipy.covariance.nicas.bands import bands_on_shared_noise
from jedipy.formats.mpas.header import mesh_size
from tests.covariance.nicas.test_correlation import column, localization_root
from tests.support import TESTDATA, correlation_root, gaspari_cohn, globe, great_circle, whole

LENGTHS = np.array([1000e3, 1000e3, 8000e3, 8000e3])
ROOTS = {
    "static": lambda geometry: correlation_root(geometry, 0.5 + 0.5 * np.eye(4), LENGTHS),
    "localization": lambda geometry: localization_root(geometry, jedipy.Localization(tuple(LENGTHS), 60e3)),
}


@pytest.mark.parallel
@pytest.mark.parametrize("kind", ROOTS)
def test_pooling_first_gives_the_same_correlation(kind, monkeypatch):
    geometry = globe(642, 4)
    separate = column(ROOTS[kind](geometry), geometry, 4, 100, 3)
    points = whole(geometry, geometry.points)
    assert separate[:, 3] == pytest.approx(gaspari_cohn(great_circle(points, points[100]), 8000e3), abs=0.03)
    monkeypatch.setattr(subgrid, "_LARGEST_FUSED_POOL", np.inf)
    assert separate == pytest.approx(column(ROOTS[kind](geometry), geometry, 4, 100, 3), abs=1e-12)


def test_a_long_kernel_does_not_grow_with_the_fineness_of_the_noise():
    halo, (_, long) = bands_on_shared_noise(globe(642, 4), [LENGTHS[None]], subgrid.RESOLUTION)
    (kernel,), pooling = long.subgrid.kernels(long.subgrid.pooling_from(halo))
    assert kernel.nnz < 150 * kernel.shape[0]
    assert pooling.nnz <= len(halo.ids)


@pytest.mark.parametrize("path", [TESTDATA / "mesh.nc", TESTDATA / "regional/mesh.nc"])
def test_check_foresees_the_size_of_the_noise(path):
    geometry, lengths = jedipy.read_geometry(path), [600e3, 6000e3]
    given = {"covariance model": "static", "statistics": {"temperature": {"horizontal length": lengths}}}
    (noise,) = shared_noises(StaticSettings.model_validate(given), mesh_size(path), 0)
    halo, bands = bands_on_shared_noise(geometry, [np.array([lengths])], subgrid.RESOLUTION)
    assert (noise.nodes, noise.bands) == (pytest.approx(halo.owned, rel=0.35), len(bands))
