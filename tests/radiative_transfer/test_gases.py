"""Clear air: the spectroscopy against pyrtlib, and the fast tables against line-by-line sums."""

import numpy as np
import pytest
from pyrtlib.absorption_model import H2OAbsModel, N2AbsModel, O2AbsModel
from pyrtlib.rt_equation import RTEquation

from jedipy.radiative_transfer.gases import MASS_RATIO, depth_per_pascal
from jedipy.radiative_transfer.sensors import Channel, Sensor
from jedipy.radiative_transfer.spectroscopy import absorption
from jedipy.radiative_transfer.standard_atmosphere import standard_temperature
from jedipy.radiative_transfer.transfer import Atmosphere, Surface, get_sensor, radiances
from tests.radiative_transfer.columns import atmosphere, middles, specular

# Nothing like it has flown: the tables must serve any channel.
INVENTED = Sensor(
    "invented",
    (
        Channel(1, 10.65, (), 0.1, "H"),
        Channel(2, 22.235, (), 0.4, "V"),
        Channel(3, 118.7503, (1.1,), 0.4, "V"),
        Channel(4, 229.0, (), 2.0, "V"),
        Channel(5, 325.15, (3.5,), 2.4, "H"),
    ),
    600e3,
)


def pyrtlib_absorption(frequencies, pressure, temperature, fraction):
    """(state, frequency) in 1/m."""
    for model in (H2OAbsModel, O2AbsModel, N2AbsModel):
        model.model = "R17"
    H2OAbsModel.set_ll()
    O2AbsModel.set_ll()
    state = (pressure / 100, temperature, fraction * pressure / 100)
    return np.array([sum(RTEquation.clearsky_absorption(*state, frequency)) for frequency in frequencies]).T / 1e3


def test_absorption_matches_pyrtlib():
    frequency = np.array([10.0, 22.235, 31.4, 50.3, 53.65, 54.94, 57.29, 57.617, 89, 118.0, 157, 182.3, 190.3, 325])
    pressure = np.array([101300, 101300, 85000, 50000, 20000, 3000, 100.0])
    temperature = np.array([305, 245, 280, 255, 215, 225, 270.0])
    fraction = np.array([0.035, 3e-4, 0.008, 0.001, 3e-5, 5e-6, 5e-6])
    expected = pyrtlib_absorption(frequency, pressure, temperature, fraction)
    np.testing.assert_allclose(absorption(frequency, pressure, temperature, fraction), expected, rtol=5e-3)


@pytest.mark.parametrize(
    "sensor", [*map(get_sensor, ("amsua_n19", "mhs_n19", "atms_n20")), INVENTED], ids=lambda s: s.name
)
@pytest.mark.parametrize("zenith", [0.0, 58.0])
def test_tables_match_line_by_line(sensor, zenith):
    air = atmosphere(top=1.0, layers=70)
    skin = air.temperature[:, 0] + 2
    fast = radiances(sensor, sensor.channel_numbers, air, Surface(skin, emissivity=0.6), zenith, jacobians=False)
    fraction = air.mixing_ratio / (MASS_RATIO + air.mixing_ratio)
    path = -np.diff(air.level_pressure)[..., None] / np.cos(np.radians(zenith))
    slow = np.empty(fast.brightness_temperature.shape)
    for c, channel in enumerate(sensor.channels):
        frequency, weight = channel.passband(40)
        depth = path * depth_per_pascal(frequency, middles(air.level_pressure), air.temperature, fraction)
        slow[:, c] = [specular(frequency, depth[p], air.temperature[p], skin[p], 0.6) @ weight for p in range(3)]
    np.testing.assert_allclose(fast.brightness_temperature, slow, atol=0.1, rtol=0)


def test_window_jacobians_match_differences_of_pyrtlib():
    """CRTM's own oscillate with height in these channels, so they need another reference."""
    air, frequency = atmosphere(top=1.0), np.array([23.8, 31.4, 50.3, 89.0])
    surface = Surface(290.0, emissivity=0.5)
    ours = radiances(get_sensor("amsua_n19"), (1, 2, 3, 15), air, surface, 0.0, jacobians=True).jacobians
    levels, kelvin, vapour = air.level_pressure[1], air.temperature[1], air.mixing_ratio[1]

    def depths(t, w):
        thickness = 287.05 * t * (1 + w / 0.622) / (1 + w) / 9.80665 * -np.diff(levels) / middles(levels)
        return pyrtlib_absorption(frequency, middles(levels), t, w / (0.622 + w)) * thickness[:, None]

    depth = depths(kelvin, vapour)
    origin = specular(frequency, depth, kelvin, 290.0, 0.5)
    for name, warming, wetting in (("temperature", 0.01, 0.0), ("mixing_ratio", 0.0, 1e-7)):
        changed = depths(kelvin + warming, vapour + wetting)
        moved = [
            specular(frequency, np.where(layer[:, None], changed, depth), kelvin + warming * layer, 290.0, 0.5)
            for layer in np.eye(len(kelvin), dtype=bool)
        ]
        for mine, expected in zip(ours[name][1], ((moved - origin) / (warming + wetting)).T, strict=True):
            assert np.corrcoef(mine, expected)[0, 1] > 0.999
            assert np.abs(mine - expected).max() < 0.01 * np.abs(expected).max()


@pytest.mark.parametrize("top", [5000.0, 1200.0, 20.0])
def test_the_air_above_the_top_is_a_standard_atmosphere(top):
    sensor, surface = get_sensor("amsua_n19"), Surface(290.0, emissivity=0.9)
    low = atmosphere(top)
    levels = np.tile(np.geomspace(top, 0.5, 120), (3, 1))
    whole = Atmosphere(
        np.hstack([low.level_pressure, levels[:, 1:]]),
        np.hstack([low.temperature, standard_temperature(middles(levels))]),
        np.hstack([low.mixing_ratio, np.full((3, 119), 3e-6)]),
    )
    cut, full = (radiances(sensor, sensor.channel_numbers, air, surface, 40.0, jacobians=True) for air in (low, whole))
    np.testing.assert_allclose(cut.brightness_temperature, full.brightness_temperature, atol=0.2, rtol=0)
    np.testing.assert_allclose(cut.transmittance, full.transmittance[..., :40], atol=0.01)


def test_transmittance_runs_from_each_layers_bottom_to_space():
    air, sensor = atmosphere(top=1.0), get_sensor("amsua_n19")
    seen = radiances(sensor, [3], air, Surface(280.0, emissivity=1.0), -50.0, jacobians=True)
    fraction = air.mixing_ratio / (MASS_RATIO + air.mixing_ratio)
    per_pascal = depth_per_pascal(np.array([50.3]), middles(air.level_pressure), air.temperature, fraction)[..., 0]
    above = np.cumsum((per_pascal * -np.diff(air.level_pressure))[:, ::-1], axis=1)[:, ::-1]
    np.testing.assert_allclose(seen.transmittance[:, 0], np.exp(-above / np.cos(np.radians(50))), atol=5e-4)
