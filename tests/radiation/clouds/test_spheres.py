"""The built-in optics of cloud and precipitation."""

import miepython
import numpy as np
import pytest
from pyrtlib.absorption_model import LiqAbsModel

from jedipy.radiation.clouds import mie
from jedipy.radiation.clouds.spheres import mass_coefficients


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
        mass_coefficients("water", frequency, np.ones(1), temperature)[0, :, 0], expected, rtol=spread
    )


def test_rain_is_a_marshall_palmer_distribution_of_mie_spheres():
    diameter, index = np.linspace(1e-5, 8e-3, 200), 5.2 - 2.8j  # water at 31.4 GHz and 20 °C
    extinction = miepython.efficiencies_mx(index, np.pi * diameter / 9.548e-3)[0]
    number = 8e6 * np.exp(-2000 * diameter)
    content = np.trapezoid(number * 1000 * np.pi / 6 * diameter**3, diameter)
    ours = mass_coefficients("rain", 31.4, np.array([content]), np.array([293.15]))[:2].sum() * content
    assert ours == pytest.approx(np.trapezoid(number * extinction * np.pi / 4 * diameter**2, diameter), rel=0.02)
