"""Emissivity."""

import numpy as np
import pytest

from jedipy.radiative_transfer.permittivity import liquid_water, sea_water
from jedipy.radiative_transfer.surface import Surface, channel_emissivity, fresnel, sea_emissivity
from jedipy.radiative_transfer.transfer import Atmosphere, get_sensor, radiances
from tests.support import read

ATMS = get_sensor("atms_n20")


def emissivity(surface, zenith=30.0, scan=26.0):
    return channel_emissivity(ATMS.channels, surface, np.atleast_1d(zenith), np.atleast_1d(scan))[0]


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
    ours = emissivity(Surface(temperature, wind, water_fraction=1.0), zenith, scan)
    cos2, sin2 = np.cos(np.radians(scan)) ** 2, np.sin(np.radians(scan)) ** 2
    v, h = sea_emissivity(23.8, temperature, wind, np.abs(zenith)).T
    np.testing.assert_allclose(ours[:, 0], v * cos2 + h * sin2, atol=5e-4)
    v, h = sea_emissivity(165.5, temperature, wind, np.abs(zenith)).T
    np.testing.assert_allclose(ours[:, 16], v * sin2 + h * cos2, atol=5e-4)


def test_scan_angle():
    """AMSU-A's outermost spot, 48.33° from nadir, is seen at about 58°."""
    assert get_sensor("amsua_n18").scan_angle(np.array(-57.9)) == pytest.approx(-48.33, abs=0.1)


def test_surfaces_mix_by_area():
    sea, land, snow, ice = pure = np.array([emissivity(Surface(272.0, 5.0, *fractions))[0] for fractions in np.eye(4)])
    shares = np.array([0.1, 0.2, 0.3, 0.4])
    np.testing.assert_allclose(emissivity(Surface(272.0, 5.0, *shares))[0], shares @ pure)
    np.testing.assert_allclose(emissivity(Surface(272.0, 5.0, *(2 * shares)))[0], shares @ pure)
    assert ((land > 0.94) & (land < 0.99)).all()
    assert sea[0] < 0.85 < snow[0] < land[0]
    assert sea[15] > sea[0] + 0.1 and ice[15] < ice[0] - 0.05


def test_snow_gives_what_atms_saw_over_siberia_in_winter(shared, record_property):
    model, seen = (
        shared / f"data/obs/radiative_transfer/atms_n20_{kind}_2019123000.nc4" for kind in ("geovals", "obs")
    )
    humidity, channels = read(model, "specific_humidity"), np.array([1, 2, 3, 5, 6, 16, 17])
    air = Atmosphere(read(model, "air_pressure_levels"), read(model, "air_temperature"), humidity / (1 - humidity))
    snow, zenith = (
        Surface(read(model, "skin_temperature"), snow_fraction=1.0),
        read(seen, "MetaData/sensor_zenith_angle"),
    )
    ours = radiances(ATMS, channels.tolist(), air, snow, zenith, jacobians=False).brightness_temperature
    misfit = (read(seen, "ObsValue/brightness_temperature")[:, channels - 1] - ours).mean(axis=0)
    record_property("observed minus simulated", misfit)
    assert (np.abs(misfit) < [15, 15, 8, 1, 1, 28, 20]).all()
