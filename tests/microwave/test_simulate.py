"""The clear-sky function for plain arrays."""

import numpy as np
import pytest

import jedipy
from jedipy.radiation.radiometers import RADIOMETERS
from tests.radiation.columns import atmosphere


def test_an_isothermal_black_body_has_its_own_temperature():
    for name, sensor in RADIOMETERS.items():
        seen = jedipy.microwave.simulate(name, np.linspace(1e5, 0, 21), np.full(20, 250), np.full(20, 1e-3), 250, 1, 40)
        np.testing.assert_allclose(seen, np.full((1, len(sensor.channels)), 250.0))


def arguments(**changes):
    air = atmosphere()
    columns = {name: getattr(air, name) for name in ("level_pressure", "temperature", "mixing_ratio")}
    given = {"sensor": "mhs_n18", **columns, "surface_temperature": 280.0, "emissivity": 0.8, "zenith_angle": 30}
    return given | {name: change(given[name]) if callable(change) else change for name, change in changes.items()}


def test_simulate_broadcasts():
    def simulate(**changes):
        return jedipy.microwave.simulate(**arguments(**changes))

    plain, dark = simulate(), simulate(emissivity=0.5)
    assert plain.shape == (3, 5) and jedipy.microwave.__all__ == ["simulate"]
    np.testing.assert_allclose(simulate(surface_temperature=[280] * 3, zenith_angle=[30, -30, 30]), plain)
    np.testing.assert_allclose(simulate(emissivity=[0.8, 0.5, 0.8]), [plain[0], dark[1], plain[2]])
    np.testing.assert_allclose(simulate(emissivity=[0.5, 0.8, 0.8, 0.8, 0.8]), np.c_[dark[:, 0], plain[:, 1:]])
    first = dict.fromkeys(("level_pressure", "temperature", "mixing_ratio"), lambda a: a[0].tolist())
    np.testing.assert_allclose(simulate(**first, zenith_angle=[30, 30]), plain[[0, 0]])
    with pytest.raises(jedipy.InputError, match="as many profiles as channels"):
        simulate(**first, zenith_angle=np.arange(5), emissivity=np.linspace(0.5, 1, 5))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"sensor": "amsua_n81"}, "unknown sensor 'amsua_n81'. Did you mean"),
        ({"level_pressure": lambda p: p / 100}, "Pa, not hPa"),
        ({"level_pressure": lambda p: p[:, ::-1]}, "from the top down"),
        ({"level_pressure": lambda p: p[:, [0, 2, 1, *range(3, 41)]]}, "rises from level 1 to 2 of profile 0"),
        ({"level_pressure": lambda p: p[:, 1:]}, "one more level than layers"),
        ({"temperature": lambda t: t - 273.15}, "temperature holds .* kelvin"),
        ({"temperature": lambda t: np.ma.masked_greater(t, 290)}, r"temperature\[0, 0\] is NaN, infinite or masked"),
        ({"temperature": "warm"}, "temperature is not a number"),
        ({"mixing_ratio": lambda w: w * 1000}, "not g/kg"),
        ({"mixing_ratio": lambda w: w[:, 1:]}, "mixing_ratio has the shape"),
        ({"surface_temperature": np.nan}, "surface_temperature is NaN"),
        ({"surface_temperature": [280, 281]}, "surface_temperature has 2"),
        ({"emissivity": 80}, "from 0 to 1"),
        ({"emissivity": [0.8] * 4}, "for 3 profiles and 5 channels"),
        ({"zenith_angle": 95}, "85 at most"),
    ],
)
def test_simulate_names_what_is_wrong(changes, message):
    with pytest.raises(jedipy.InputError, match=message):
        jedipy.microwave.simulate(**arguments(**changes))
