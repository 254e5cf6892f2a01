"""The built-in sea."""

import numpy as np
import pytest

from jedipy.radiation.columns import Surface, View
from jedipy.radiation.permittivity import liquid_water, sea_water
from jedipy.radiation.radiometers import get_radiometer
from jedipy.radiation.surface.builtin import builtin_surface_model
from jedipy.radiation.surface.microwave.facets import fresnel, sea_emissivity

ATMS = get_radiometer("atms_n20")


def test_fresnel_at_normal_incidence_and_at_brewsters_angle():
    np.testing.assert_allclose(fresnel(np.array(4.0), np.array(1.0)), 1 / 9)
    np.testing.assert_allclose(fresnel(np.array(4.0), np.cos(np.arctan(2))), [0, 0.36], atol=1e-12)


@pytest.mark.parametrize("frequency", [50.0, 89.0, 183.0])
def test_salt_matters_little_at_high_frequencies(frequency):
    temperature = np.array([275.0, 288.0, 301.0])
    salt, fresh = (fresnel(water(frequency, temperature), np.ones(3)) for water in (sea_water, liquid_water))
    np.testing.assert_allclose(salt, fresh, atol=0.02)


def test_a_calm_sea_is_nearly_a_mirror_and_wind_brightens_it():
    zenith = np.array([0.0, 30.0, 55.0])
    calm, windy = (sea_emissivity(31.4, np.array(290.0), np.array(wind), zenith) for wind in (0.0, 15.0))
    np.testing.assert_allclose(
        calm, 1 - fresnel(sea_water(31.4, np.array(290.0)), np.cos(np.radians(zenith))), atol=2e-3
    )
    assert (windy[:, 1] > calm[:, 1] + 0.02).all()
    assert windy[0, 0] == pytest.approx(windy[0, 1], abs=2e-3)


def test_the_table_follows_the_facets_and_the_polarisation_turns_with_the_scan():
    temperature, wind, zenith = np.random.default_rng(0).uniform((271, 0, -65), (305, 30, 65), (50, 3)).T
    scan = ATMS.scan_angle(zenith)
    sea = Surface.with_defaults(np.tile([1.0, 0, 0, 0], (50, 1)), np.tile(temperature[:, None], 4), wind_speed=wind)
    ground = builtin_surface_model(ATMS.sensor).ground(sea, View.with_defaults(zenith, scan=scan), jacobians=False)
    ours = ground.optics(np.ones((50, 22))).emissivity[:, 0]
    cos2, sin2 = np.cos(np.radians(scan)) ** 2, np.sin(np.radians(scan)) ** 2
    v, h = sea_emissivity(23.8, temperature, wind, np.abs(zenith)).T
    np.testing.assert_allclose(ours[:, 0], v * cos2 + h * sin2, atol=5e-4)
    v, h = sea_emissivity(165.5, temperature, wind, np.abs(zenith)).T
    np.testing.assert_allclose(ours[:, 16], v * sin2 + h * cos2, atol=5e-4)


def test_scan_angle():
    """AMSU-A's outermost spot, 48.33° from nadir, is seen at about 58°."""
    assert get_radiometer("amsua_n18").scan_angle(np.array(-57.9)) == pytest.approx(-48.33, abs=0.1)
