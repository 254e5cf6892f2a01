"""Cloud and precipitation."""

import miepython
import numpy as np
import pytest
from pyrtlib.absorption_model import LiqAbsModel

from jedipy.radiative_transfer import mie
from jedipy.radiative_transfer.gases import MASS_RATIO, depth_per_pascal
from jedipy.radiative_transfer.hydrometeors import SPECIES, mass_coefficients
from jedipy.radiative_transfer.sensors import Channel, Sensor
from jedipy.radiative_transfer.transfer import Atmosphere, Surface, get_sensor, radiances
from tests.radiative_transfer.columns import atmosphere, middles, multi_stream

FREQUENCIES = (23.8, 31.4, 50.3, 89.0, 157.0, 190.311)
MONOCHROMATIC = Sensor("lines", tuple(Channel(n, f, (), 0.0, "V") for n, f in enumerate(FREQUENCIES)), 800e3)


def test_mie_series_matches_miepython():
    index, size = np.array([1.07 + 1e-4j, 1.78 + 0.003j, 3.2 + 1.8j, 6 + 2.8j]), np.geomspace(0.002, 50, 12)
    ours = mie.efficiencies(index, size)
    for i, m in enumerate(index):
        extinction, scattering, _, g = miepython.efficiencies_mx(m.conjugate(), size)
        np.testing.assert_allclose(ours[:2, i], [extinction - scattering, scattering], rtol=1e-4)
        np.testing.assert_allclose(ours[2, i] / ours[1, i], g, atol=1e-4)


@pytest.mark.parametrize(("frequency", "spread"), [(23.8, 0.05), (89.0, 0.05), (183.0, 0.07)])
def test_cloud_water_absorbs_as_in_pyrtlib(frequency, spread):
    """Its permittivity is another fit to the measurements, which lies 6 % from ours at 183 GHz and 5 °C."""
    LiqAbsModel.model = "R17"
    temperature = np.array([263.0, 278.0, 293.0])
    expected = [LiqAbsModel.liquid_water_absorption(1.0, frequency, t) for t in temperature]  # 1/km at 1 g/m³
    np.testing.assert_allclose(
        mass_coefficients("qc", frequency, np.ones(1), temperature)[0, :, 0], expected, rtol=spread
    )


def test_rain_is_a_marshall_palmer_distribution_of_mie_spheres():
    diameter, index = np.linspace(1e-5, 8e-3, 200), 5.2 - 2.8j  # water at 31.4 GHz and 20 °C
    extinction = miepython.efficiencies_mx(index, np.pi * diameter / 9.548e-3)[0]
    number = 8e6 * np.exp(-2000 * diameter)
    content = np.trapezoid(number * 1000 * np.pi / 6 * diameter**3, diameter)
    ours = mass_coefficients("qr", 31.4, np.array([content]), np.array([293.15]))[:2].sum() * content
    assert ours == pytest.approx(np.trapezoid(number * extinction * np.pi / 4 * diameter**2, diameter), rel=0.02)


def reference(air, profile, frequency, skin, emissivity, zenith):
    """From the Mie sums themselves, without tables or delta scaling."""
    levels, kelvin, vapour = air.level_pressure[profile], air.temperature[profile], air.mixing_ratio[profile]
    pressure, thickness = middles(levels), -np.diff(levels)
    depths = np.zeros((3, len(kelvin)))
    depths[0] = (
        depth_per_pascal(np.array([frequency]), pressure, kelvin, vapour / (MASS_RATIO + vapour))[:, 0] * thickness
    )
    for name, amounts in air.hydrometeors.items():
        there = amounts[profile] > 0
        amount = amounts[profile, there]
        each = mass_coefficients(name, frequency, amount * (pressure / (287.05 * kelvin))[there], kelvin[there])
        depths[:, there] += np.diagonal(each, axis1=1, axis2=2) * amount * thickness[there] / 9.80665
    extinction, asymmetry = depths[0] + depths[1], depths[2] / (depths[1] + 1e-300)
    return multi_stream(frequency, extinction, depths[1] / extinction, asymmetry, kelvin, skin, emissivity, zenith)


@pytest.mark.parametrize(
    ("amounts", "limit"),
    [
        ({"qc": 3e-4, "qi": 1e-4}, 0.2),
        ({"qc": 1e-4, "qr": 1e-4, "qs": 2e-4}, 1.5),
        ({"qc": 3e-4, "qi": 1e-4, "qr": 1e-3, "qs": 1e-3, "qg": 1e-3}, 4.0),
    ],
    ids=["cloud", "stratiform", "convective"],
)
@pytest.mark.parametrize(("zenith", "emissivity"), [(0.0, 0.5), (35.0, 0.95), (55.0, 0.5)])
def test_scattering_agrees_with_32_streams(amounts, limit, zenith, emissivity):
    air, surface = atmosphere(top=1.0, **amounts), Surface(300.0, emissivity=emissivity)
    ours, clear = (
        radiances(MONOCHROMATIC, range(6), sky, surface, zenith, jacobians=False).brightness_temperature[0]
        for sky in (air, atmosphere(top=1.0))
    )
    expected = np.array([reference(air, 0, frequency, 300.0, emissivity, zenith) for frequency in FREQUENCIES])
    assert np.abs(expected - clear).max() > 10 * limit
    np.testing.assert_allclose(ours, expected, atol=limit, rtol=0)


def test_no_hydrometeors_is_clear_sky_with_jacobians_that_can_make_cloud():
    sensor, surface = get_sensor("amsua_n19"), Surface(290.0, 7.0, water_fraction=1.0)
    clear, empty, trace, negative = (
        radiances(sensor, sensor.channel_numbers, atmosphere(**amounts), surface, 30.0, jacobians=True)
        for amounts in ({}, *(dict.fromkeys(SPECIES, amount) for amount in (0.0, 1e-12, -1e-5)))
    )
    np.testing.assert_allclose(empty.brightness_temperature, clear.brightness_temperature, atol=1e-10, rtol=0)
    np.testing.assert_allclose(trace.brightness_temperature, clear.brightness_temperature, atol=1e-4, rtol=0)
    np.testing.assert_array_equal(negative.brightness_temperature, empty.brightness_temperature)
    for name, values in clear.jacobians.items():
        np.testing.assert_allclose(empty.jacobians[name], values, atol=1e-9 * np.abs(values).max())
    for name in SPECIES:
        assert (empty.jacobians[name][:, -1, :20] != 0).all()
        np.testing.assert_array_equal(negative.jacobians[name], empty.jacobians[name])
    assert (empty.jacobians["qc"][:, :2, :10] > 0).all()  # cloud warms the cold sea


def test_extreme_storms_stay_physical():
    air, sensor = atmosphere(**dict.fromkeys(SPECIES, 0.05)), get_sensor("mhs_n19")
    air = Atmosphere(air.level_pressure, air.temperature - 40, air.mixing_ratio, air.hydrometeors)
    seen = radiances(sensor, sensor.channel_numbers, air, Surface(280.0, land_fraction=1.0), 60.0, jacobians=True)
    assert ((seen.brightness_temperature > 20) & (seen.brightness_temperature < 280)).all()
    assert all(np.isfinite(values).all() for values in seen.jacobians.values())
