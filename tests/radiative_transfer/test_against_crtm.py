"""`simulate` against Fortran CRTM 2.4.1 for 80 columns, stage by stage and channel by channel."""

from functools import cache

import numpy as np
import pytest

import jedipy
from tests.radiation.reference import INFRARED, MICROWAVE, Reference, references, stored

#: The inputs that each of CRTM's runs went without.
RUNS = {
    "clear_prescribed": ("water_content",),
    "clear_sky": ("water_content", "prescribed_emissivity"),
    "all_sky_prescribed": (),
    "all_sky": ("prescribed_emissivity",),
    "all_sky_no_observations": ("prescribed_emissivity", "observed_tb"),
    "all_sky_zero_ozone": ("prescribed_emissivity",),
}
COMMON_RUNS = list(RUNS)[:4]
CASES = [
    *((sensor, run) for sensor in MICROWAVE for run in (*COMMON_RUNS, "all_sky_no_observations")),
    *((sensor, run) for sensor in INFRARED for run in (*COMMON_RUNS, "all_sky_zero_ozone")),
]
# Jacobians are stored to 16 bits. Those by the surface are also from differences, which lose faint ones.
TOLERANCES = {"k_skin_temperature": (1e-4, 1e-6), "k_emissivity": (1e-4, 1e-6)}


@cache
def pairs(shared, sensor, run, has_files=True):
    """By name, ours and CRTM's as (channel, all else). CRTM's Jacobians are those that are true derivatives."""
    results, parts = stored(shared, f"{sensor}/{run}"), {}
    for crtm in references(shared, sensor):
        columns = crtm.columns(*RUNS[run]) | ({"ozone": 0.0} if "zero_ozone" in run else {})
        ours = jedipy.radiative_transfer.simulate(sensor, columns, crtm.folder if has_files else None, has_files)
        for name in ours.keys() & results.keys():
            if name == "k_emissivity" and "fd_emissivity" not in results:
                continue
            theirs = results.get(name.replace("k_", "fd_"), results[name] + results.get(f"{name}_correction", 0))
            theirs = theirs[crtm.rows][..., : crtm.layers] if theirs.ndim > 2 else theirs[crtm.rows]
            both = np.atleast_3d([ours[name], theirs])
            parts.setdefault(name, []).append(both.swapaxes(1, 2).reshape(2, both.shape[2], -1))
    return {name: np.concatenate(blocks, axis=2) for name, blocks in parts.items()}


def rms(values):
    return np.sqrt(np.mean(values**2, axis=-1))


@pytest.mark.parametrize(("sensor", "run"), CASES)
def test_every_result_of_every_channel(shared, sensor, run, record_property):
    results = pairs(shared, sensor, run)
    record_property("rms of the worst channel, K", rms(np.subtract(*results["tb"])).max())
    for name, (ours, theirs) in results.items():
        if name.startswith("tb"):
            np.testing.assert_allclose(ours, theirs, atol=1e-4, rtol=0, err_msg=name)
        else:
            relative, absolute = TOLERANCES.get(name, (2e-5 if name.startswith("k_") else 1e-6, 0))
            assert (rms(ours - theirs) <= relative * rms(theirs) + absolute).all(), name


@pytest.mark.parametrize("sensor", ["amsua_n19", "abi_gr"])
def test_the_all_sky_comparison_takes_in_the_jacobians(shared, sensor):
    inputs = {"temperature", "water_vapor", "water_content", "skin_temperature", "wind_speed"}
    assert {f"k_{name}" for name in inputs} | {"tb_clear", "optical_depth"} <= pairs(shared, sensor, "all_sky").keys()


@pytest.mark.parametrize("sensor", ["atms_npp", "abi_gr"])
@pytest.mark.parametrize("name", ["temperature", "water_vapor", "water_content", "wind_speed"])
def test_all_sky_jacobians_are_derivatives(shared, sensor, name, rng):
    crtm = Reference(shared, sensor)
    columns = crtm.columns("prescribed_emissivity")
    step = 1e-5 * columns[name] * rng.uniform(0, 1, columns[name].shape)
    higher, lower = (
        jedipy.radiative_transfer.simulate(sensor, columns | {name: columns[name] + change}, crtm.folder)["tb"]
        for change in (step, -step)
    )
    jacobian = jedipy.radiative_transfer.simulate(sensor, columns, crtm.folder, jacobians=True)[f"k_{name}"]
    tangent = (jacobian * step[:, None]).reshape(*higher.shape, -1).sum(axis=2)
    assert rms(tangent.T).max() > 1e-9
    assert (rms(((higher - lower) / 2 - tangent).T) < 1e-3 * rms(tangent.T) + 1e-12).all()


@pytest.mark.parametrize("run", ["clear_sky", "all_sky"])
@pytest.mark.parametrize(("sensor", "channels"), [("amsua_n19", range(7, 15)), ("atms_npp", range(8, 16))])
def test_without_files_the_upper_channels_are_within_half_a_kelvin(shared, sensor, channels, run):
    error = np.subtract(*pairs(shared, sensor, run, False)["tb"])[np.array(channels) - 1]
    assert rms(error).max() < 0.5
    assert np.abs(error[3:]).max() < 0.5


@pytest.mark.parametrize("sensor", MICROWAVE)
@pytest.mark.parametrize(("run", "limit"), [("clear_prescribed", 1.0), ("clear_sky", 4.0), ("all_sky", 6.0)])
def test_without_files_the_windows_are_some_kelvins_off(shared, sensor, run, limit, record_property):
    error = rms(np.subtract(*pairs(shared, sensor, run, False)["tb"]))
    record_property("rms by channel, K", error)
    assert error.max() < limit


def test_without_files_cloud_is_fractional(shared):
    ours, theirs = pairs(shared, "amsua_n19", "all_sky", False)["total_cloud_cover"][:, 0]
    assert ((theirs > 0) & (theirs < 1)).sum() > 15
    np.testing.assert_allclose(ours, theirs, atol=1e-6)
