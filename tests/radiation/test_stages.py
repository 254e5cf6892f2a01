"""What passes between the stages, against what Fortran CRTM held at the same points."""

import numpy as np
import pytest

from jedipy.formats.crtm.folder import read_model
from jedipy.radiation.top import Extension
from tests.radiation.reference import references


@pytest.fixture(params=["atms_npp", "abi_gr"])
def cases(request, shared):
    columns = references(shared, request.param, by_added_layers=True)
    return read_model(request.param, columns[0].folder), columns


def test_the_air_above_the_top_and_its_optical_depth(cases):
    """Our copy of the standard atmosphere has fewer digits."""
    model, columns = cases
    for crtm in columns:
        ours, scene = Extension(crtm.air).air, crtm.scene()
        for name in ("level_pressure", "pressure", "temperature", "mixing_ratio"):
            np.testing.assert_allclose(getattr(ours, name), getattr(scene.air, name), rtol=1e-5, err_msg=name)
        np.testing.assert_allclose(ours.trace_gases["O3"], scene.air.trace_gases["O3"], atol=1e-11)
        depth = model.gases.absorption(ours, crtm.view, np.zeros(len(crtm.rows)), jacobians=False).depth
        np.testing.assert_allclose(depth, scene.gas_depth, rtol=2e-5, atol=1e-12)


def test_the_reflectivity_of_the_surface(cases):
    model, columns = cases
    for crtm in columns:
        optics = model.ground(crtm.surface(), crtm.view, False).optics(np.exp(-crtm.scene().gas_depth.sum(axis=1)))
        np.testing.assert_allclose(optics.reflectivity[:, 0], crtm["clear_sky/reflectivity"], atol=1e-6)


def test_the_albedo_of_the_cloudy_part(cases):
    model, columns = cases
    for crtm in columns:
        scene = crtm.scene(model.ground(crtm.surface(), crtm.view, False))
        albedo = model.clouds.column(crtm.clouds, scene, jacobians=False).albedo
        np.testing.assert_allclose(albedo, crtm.by_layer("all_sky/single_scatter_albedo"), atol=1e-6)
