"""Jacobians, batches and bad input."""

from dataclasses import replace

import numpy as np
import pytest

import jedipy
from jedipy.linear.checks import taylor_errors
from jedipy.radiative_transfer.sensors import SENSORS, Channel
from jedipy.radiative_transfer.transfer import Atmosphere, Surface, get_sensor, radiances
from tests.radiative_transfer.columns import atmosphere
from tests.support import ROOT

ATMS = get_sensor("atms_n20")
CHANNELS = (1, 2, 3, 6, 10, 16, 17, 18, 22)
# At the second angle, a ray fades as fast as the diffuse field of a layer that does not scatter.
ZENITH = np.array([-10.0, np.degrees(np.arccos(3**-0.5)), 45.0])
SURFACE = Surface(np.array([300.0, 286.0, 270.0]), 8.0, np.array([1, 0.6, 0.1]), np.array([0, 0.4, 0]), 0.0, 0.2)
SKIES = {
    "clear": {},
    "empty": dict.fromkeys(("qc", "qi", "qr", "qs", "qg"), 0.0),
    "storm": {"qc": 2e-4, "qi": 1e-4, "qr": 5e-4, "qs": 8e-4, "qg": 4e-4},
}
SIZES = {"temperature": 1.0, "mixing_ratio": 1e-5}


def see(air, surface=SURFACE, zenith=ZENITH, jacobians=True):
    return radiances(ATMS, CHANNELS, air, surface, zenith, jacobians=jacobians)


def assert_first_order(function, tangent):
    coarse, fine = taylor_errors(function, tangent, [1e-1, 1e-2])
    assert fine < max(0.12 * coarse, 1e-6) and fine < 1e-3


@pytest.mark.parametrize(("sky", "name"), [(sky, name) for sky in SKIES for name in (*SIZES, *SKIES[sky])])
def test_taylor(sky, name, rng):
    air = atmosphere(**SKIES[sky])
    change = SIZES.get(name, 1e-7) * rng.random(air.temperature.shape)

    def moved(step):
        if name in SIZES:
            changed = replace(air, **{name: getattr(air, name) + step * change})
        else:
            changed = replace(air, hydrometeors={**air.hydrometeors, name: air.hydrometeors[name] + step * change})
        return see(changed, jacobians=False).brightness_temperature

    assert_first_order(moved, np.einsum("pck,pk->pc", see(air).jacobians[name], change))


@pytest.mark.parametrize("sky", SKIES)
def test_taylor_of_the_surface(sky):
    air = atmosphere(**SKIES[sky])
    seen = see(air)
    assert_first_order(
        lambda step: see(air, replace(SURFACE, temperature=SURFACE.temperature + step)).brightness_temperature,
        seen.by_surface_temperature,
    )
    assert_first_order(
        lambda step: see(air, replace(SURFACE, emissivity=seen.emissivity + step / 100)).brightness_temperature,
        seen.by_emissivity / 100,
    )


def rows_of(air, rows, dtype=float):
    columns = (a[rows].astype(dtype) for a in (air.level_pressure, air.temperature, air.mixing_ratio))
    return Atmosphere(*columns, {name: a[rows].astype(dtype) for name, a in air.hydrometeors.items()})


@pytest.mark.parametrize("sky", ["clear", "storm"])
def test_large_single_precision_batches_give_the_same(sky):
    air, surface, rows = atmosphere(**SKIES[sky]), Surface(285.0, 5.0, 0.5, 0.5), np.arange(301) % 3
    few, many = see(air, surface), see(rows_of(air, rows, np.float32), surface, ZENITH[rows])
    np.testing.assert_allclose(many.brightness_temperature, few.brightness_temperature[rows], atol=1e-3, rtol=0)
    assert list(many.jacobians) == ["temperature", "mixing_ratio", *SKIES[sky]]
    for name, values in few.jacobians.items():
        assert (values.dtype, many.jacobians[name].dtype) == (np.float64, np.float32)
        np.testing.assert_allclose(many.jacobians[name], values[rows], atol=1e-4 * np.abs(values).max())
    none = see(rows_of(air, rows[:0]), surface, ZENITH[:0])
    assert none.brightness_temperature.shape == (0, len(CHANNELS))
    assert none.jacobians["temperature"].shape == (0, len(CHANNELS), 40)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("bad", [np.nan, np.inf])
@pytest.mark.parametrize("sky", ["clear", "storm"])
def test_a_bad_profile_gives_nan_and_spares_the_others(sky, bad):
    good = see(atmosphere(**SKIES[sky]), Surface(285.0, 5.0, 0.5, 0.5))
    for which in range(7 + len(SKIES[sky])):
        air, zenith, (skin, wind, sea) = atmosphere(**SKIES[sky]), ZENITH.copy(), np.tile([[285.0], [5.0], [0.5]], 3)
        columns = (air.level_pressure, air.temperature, air.mixing_ratio, *air.hydrometeors.values())
        [zenith, skin, wind, sea, *(a[:, -1] for a in columns)][which][1] = bad
        seen = see(air, Surface(skin, wind, sea, 0.5), zenith)
        for values in (seen.brightness_temperature, seen.by_emissivity, seen.transmittance, *seen.jacobians.values()):
            assert np.isnan(values[1]).all()
        np.testing.assert_allclose(seen.brightness_temperature[::2], good.brightness_temperature[::2], rtol=1e-12)


def test_an_isothermal_black_body_has_its_own_temperature():
    for name, sensor in SENSORS.items():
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


def test_the_manuals_example_runs(capsys):
    page = (ROOT / "docs/microwave.md").read_text()
    exec(page.split("```python")[1].split("```")[0], {})
    assert capsys.readouterr().out == "(1, 15)\n"


def test_unknown_channels_and_species_are_refused():
    with pytest.raises(jedipy.InputError, match="atms_n20 has no channel 23"):
        radiances(ATMS, [1, 23], atmosphere(), SURFACE, 0.0, jacobians=False)
    with pytest.raises(jedipy.InputError, match="unknown hydrometeor 'qh'"):
        replace(atmosphere(), hydrometeors={"qh": np.zeros((3, 40))})
    with pytest.raises(jedipy.InputError, match="in GHz"):
        Channel(1, 23.8, (), 270.0, "V")
