"""The whole chain with the built-in physics: Jacobians, blocks and bad input."""

from dataclasses import replace

import numpy as np
import pytest

import jedipy
from jedipy.linear.checks import taylor_errors
from jedipy.radiation.builtin import builtin_model
from jedipy.radiation.columns import HYDROMETEORS, Clouds, Surface, View, some_profiles
from jedipy.radiation.radiometers import Channel, get_radiometer
from tests.radiation.columns import atmosphere

ATMS = get_radiometer("atms_n20")
CHANNELS = (1, 2, 3, 6, 10, 14, 16, 17, 18, 22)
# Each species' mixing ratio in a storm, and the pressures (Pa) between which it lies.
STORM = np.array([[2e-4, 9e4, 6e4], [1e-4, 4e4, 2e4], [5e-4, 11e4, 6.5e4], [8e-4, 6.5e4, 3e4], [4e-4, 7e4, 4e4]])
SKIES = ("clear", "empty", "storm")


def case(sky):
    air, clouds = atmosphere(), None
    if sky != "clear":
        amount, low, high = STORM.T[..., None]
        is_within = (air.pressure[:, None] < low) & (air.pressure[:, None] > high)
        content = (sky == "storm") * amount * is_within * -np.diff(air.level_pressure)[:, None] / 9.8
        fraction = np.linspace(0.3, 1, 40) + np.zeros((3, 1)) if sky == "storm" else np.ones((3, 40))
        clouds = Clouds(HYDROMETEORS[:5], content, np.zeros(content.shape), fraction)
    fractions = np.array([[1, 0, 0, 0], [0.6, 0.4, 0, 0], [0.2, 0, 0.4, 0.4]])
    surface = Surface.with_defaults(fractions, np.tile([[300.0], [286.0], [270.0]], 4), wind_speed=np.full(3, 8.0))
    return {"air": air, "surface": surface, "view": View.with_defaults(np.array([-10.0, 54.7, 45.0])), "clouds": clouds}


def see(given, jacobians=True):
    return builtin_model(ATMS, CHANNELS).radiances(**given, jacobians=jacobians)


def assert_first_order(given, part, name, change, tangent):
    def moved(step):
        changed = replace(given[part], **{name: getattr(given[part], name) + step * change})
        return see(given | {part: changed}, jacobians=False).brightness_temperature

    coarse, fine = taylor_errors(moved, tangent, [1e-1, 1e-2])
    assert fine < max(0.12 * coarse, 1e-6) and fine < 1e-3


@pytest.mark.parametrize("sky", SKIES)
@pytest.mark.parametrize(("name", "size"), [("temperature", 1.0), ("mixing_ratio", 3e-6)])
def test_taylor_of_the_air(sky, name, size, rng):
    given, change = case(sky), size * rng.random((3, 40))
    assert_first_order(given, "air", name, change, np.einsum("pck,pk->pc", getattr(see(given), f"by_{name}"), change))


@pytest.mark.parametrize("sky", SKIES[1:])
@pytest.mark.parametrize("species", range(5))
def test_taylor_of_the_water(sky, species, rng):
    given, change = case(sky), np.zeros((3, 5, 40))
    change[:, species] = 1e-8 * -np.diff(given["air"].level_pressure) * rng.random((3, 40))
    tangent = np.einsum("spck,psk->pc", see(given).by_water_content, change)
    assert_first_order(given, "clouds", "water_content", change, tangent)


@pytest.mark.parametrize("sky", SKIES)
def test_taylor_of_the_surface(sky):
    given = case(sky)
    seen = see(given)
    assert_first_order(given, "surface", "temperatures", 1.0, seen.by_skin_temperature)
    assert_first_order(given, "surface", "wind_speed", 0.1, seen.by_wind_speed / 10)
    given["surface"] = replace(given["surface"], emissivity=seen.emissivity)
    assert_first_order(given, "surface", "emissivity", 0.01, see(given).by_emissivity / 100)


def rows_of(given, rows):
    return {name: part and some_profiles(part, rows) for name, part in given.items()}


@pytest.mark.parametrize("sky", ["clear", "storm"])
def test_many_blocks_in_single_precision_give_the_same(sky):
    given, rows = case(sky), np.arange(601) % 3
    given["air"].level_pressure[1, -1] = 700.0  # so that it needs fewer layers above it than the others
    many = rows_of(given, rows)
    many["air"] = replace(many["air"], temperature=many["air"].temperature.astype(np.float32))
    few, many = see(given), see(many)
    np.testing.assert_allclose(many.brightness_temperature, few.brightness_temperature[rows], atol=1e-3, rtol=0)
    for name in ("by_temperature", "by_mixing_ratio", "by_water_content", "optical_depth"):
        values = getattr(few, name)
        assert (values.dtype, getattr(many, name).dtype) == (np.float64, np.float32)
        np.testing.assert_allclose(
            getattr(many, name), values[..., rows, :, :], atol=1e-4 * np.abs(values).max(initial=0)
        )
    none = see(rows_of(given, rows[:0]))
    assert none.brightness_temperature.shape == (0, len(CHANNELS))
    assert none.by_temperature.shape == (0, len(CHANNELS), 40)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_a_bad_profile_gives_nan_and_spares_the_others(bad):
    good = see(case("storm"))
    for part, values in case("storm").items():
        for name in (name for name, array in vars(values).items() if getattr(array, "dtype", None) == np.float64):
            given = rows_of(case("storm"), np.arange(3))
            getattr(given[part], name).reshape(3, -1)[1, -1] = bad
            seen = see(given)
            for result in (seen.brightness_temperature, seen.by_emissivity, seen.optical_depth, *seen.by_water_content):
                assert np.isnan(result[1]).all(), name
            np.testing.assert_allclose(seen.brightness_temperature[::2], good.brightness_temperature[::2], rtol=1e-12)


def test_unknown_channels_and_species_are_refused():
    with pytest.raises(jedipy.InputError, match="atms_n20 has no channel 23"):
        builtin_model(ATMS, [1, 23])
    given = case("storm")
    with pytest.raises(jedipy.InputError, match="unknown hydrometeor 'sleet'"):
        see(given | {"clouds": replace(given["clouds"], species=("sleet",) * 5)})
    with pytest.raises(jedipy.InputError, match="in GHz"):
        Channel(1, 23.8, (), 270.0, "V")
