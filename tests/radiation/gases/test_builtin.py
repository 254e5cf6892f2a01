"""Clear air: the spectroscopy against pyrtlib, and the fast tables against line-by-line sums."""

import numpy as np
import pytest
from pyrtlib.absorption_model import H2OAbsModel, N2AbsModel, O2AbsModel
from pyrtlib.rt_equation import RTEquation

from jedipy.radiation.gases.spectroscopy import absorption
from jedipy.radiation.gases.tables import MASS_RATIO, depth_per_pascal
from jedipy.radiation.radiometers import Channel, Radiometer, get_radiometer
from tests.radiation.columns import atmosphere, middles, see_clear, specular

# Nothing like it has flown: the tables must serve any channel.
INVENTED = Radiometer(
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


def slant_path(air, zenith):
    """(profile, layer) in Pa, along a straight line over a round Earth."""
    radius = 6371e3 + 7e3 * np.log(air.level_pressure[:, :1] / air.pressure)
    return -np.diff(air.level_pressure) / np.cos(np.arcsin(np.sin(np.radians(zenith)) * 6371e3 / radius))


def test_absorption_matches_pyrtlib():
    frequency = np.array([10.0, 22.235, 31.4, 50.3, 53.65, 54.94, 57.29, 57.617, 89, 118.0, 157, 182.3, 190.3, 325])
    pressure = np.array([101300, 101300, 85000, 50000, 20000, 3000, 100.0])
    temperature = np.array([305, 245, 280, 255, 215, 225, 270.0])
    fraction = np.array([0.035, 3e-4, 0.008, 0.001, 3e-5, 5e-6, 5e-6])
    expected = pyrtlib_absorption(frequency, pressure, temperature, fraction)
    np.testing.assert_allclose(absorption(frequency, pressure, temperature, fraction), expected, rtol=5e-3)


@pytest.mark.parametrize(
    "sensor", [*map(get_radiometer, ("amsua_n19", "mhs_n19", "atms_n20")), INVENTED], ids=lambda s: s.name
)
@pytest.mark.parametrize("zenith", [0.0, 58.0])
def test_tables_match_line_by_line(sensor, zenith):
    """A band's transmittances are those to space, as in CRTM. They serve the sky that the ground reflects less well."""
    air = atmosphere(top=0.5, layers=70)
    skin = air.temperature[:, 0] + 2
    fraction = air.mixing_ratio / (MASS_RATIO + air.mixing_ratio)
    path = slant_path(air, zenith)[..., None]
    emissivities = np.array([[1.0], [0.6]])
    slow = np.empty((3, len(emissivities), len(sensor.channels)))
    for c, channel in enumerate(sensor.channels):
        frequency, weight = channel.passband(40)
        depth = path * depth_per_pascal(frequency, middles(air.level_pressure), air.temperature, fraction)
        slow[..., c] = [
            specular(frequency, depth[p], air.temperature[p], skin[p], emissivities) @ weight for p in range(3)
        ]
    black, shiny = (see_clear(sensor, None, air, skin, each, zenith).brightness_temperature for each in emissivities)
    np.testing.assert_allclose(black, slow[:, 0], atol=0.05, rtol=0)
    np.testing.assert_allclose(shiny, slow[:, 1], atol=0.3, rtol=0)


def test_window_jacobians_match_differences_of_pyrtlib():
    """CRTM's own oscillate with height in these channels, so they need another reference."""
    air, frequency = atmosphere(top=1.0), np.array([23.8, 31.4, 50.3, 89.0])
    seen = see_clear(get_radiometer("amsua_n19"), (1, 2, 3, 15), air, 290.0, 0.5, 0.0)
    ours = {"temperature": seen.by_temperature, "mixing_ratio": seen.by_mixing_ratio}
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


def test_transmittance_runs_from_each_layers_bottom_to_space():
    air, sensor = atmosphere(top=1.0), get_radiometer("amsua_n19")
    seen = see_clear(sensor, [3], air, 280.0, 1.0, -50.0)
    fraction = air.mixing_ratio / (MASS_RATIO + air.mixing_ratio)
    per_pascal = depth_per_pascal(np.array([50.3]), middles(air.level_pressure), air.temperature, fraction)[..., 0]
    above = np.cumsum((per_pascal * slant_path(air, 50))[:, ::-1], axis=1)[:, ::-1]
    np.testing.assert_allclose(seen.transmittance(np.full(3, -50.0))[:, 0], np.exp(-above), atol=5e-4)
