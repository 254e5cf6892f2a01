"""Planck's law and the transfer without scattering, over CRTM's own optical depths."""

import numpy as np
import pytest

from jedipy.radiation import planck
from jedipy.radiation.exponential import exponentiate, logarithm
from jedipy.radiation.ray import Ray
from tests.radiation.reference import references


def test_logarithm_agrees_with_numpy():
    x = np.concatenate([np.geomspace(1e-300, 1e300, 5001), np.linspace(0.5, 2, 3001)])
    np.testing.assert_allclose(logarithm(x), np.log(x), rtol=2e-15)


def test_exponentiate_agrees_with_numpy():
    x = np.concatenate([np.linspace(-690, 690, 10_001), np.geomspace(1e-9, 1, 100)])
    np.testing.assert_allclose(exponentiate(x.copy()), np.exp(x), rtol=2e-13)
    np.testing.assert_allclose(exponentiate(np.array([-np.inf, -11, np.nan]), -10.0), np.exp([-10, -10, np.nan]))


@pytest.mark.parametrize("sensor", ["atms_npp", "abi_gr"])
def test_brightness_temperatures_by_day_and_night(shared, sensor):
    for crtm in references(shared, sensor, by_added_layers=True):
        scene = crtm.scene()
        ours, _ = planck.brightness_temperature(crtm.sensor, Ray(scene, scene.gas_depth).radiance)
        np.testing.assert_allclose(ours, crtm["clear_prescribed/tb"], atol=1e-4, rtol=0)
