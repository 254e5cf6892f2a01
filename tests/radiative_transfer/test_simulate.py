"""What `simulate` takes, and what it refuses."""

import logging

import netCDF4
import numpy as np
import pytest

import jedipy
from jedipy.radiative_transfer import simulate
from tests.radiation.reference import Reference
from tests.test_docs import ROOT, blocks

LEVELS = np.geomspace(10, 1000, 21)
COLUMN = {
    "level_pressure": LEVELS,
    "temperature": np.linspace(220, 288, 20),
    "water_vapor": 0.003 + 8 * (LEVELS[1:] / 1000) ** 3.5,
    "zenith_angle": 30.0,
    "water_fraction": 1.0,
    "water_temperature": 290.0,
    "wind_speed": 7.0,
}
CLOUD = {"water_content": np.outer([1, 0, 0, 0, 0], 0.1 * (np.arange(20) == 17)), "effective_radius": 10.0}


def test_the_manuals_example_runs(capsys):
    exec(blocks(ROOT / "docs/radiative-transfer.md", "python")[0], {})
    assert capsys.readouterr().out == "(1, 15) (1, 15, 55)\n"


def test_one_column_needs_no_files_and_few_names():
    seen = simulate("mhs_n19", COLUMN | {"remark": "is ignored"})
    assert seen["tb"].shape == (1, 5) and seen["channel"].tolist() == [1, 2, 3, 4, 5]
    np.testing.assert_array_equal(seen["tb"], seen["tb_clear"])
    assert not any(name.startswith("k_") for name in seen)


def test_half_a_footprint_of_cloud_is_the_mean_of_clear_and_twice_the_water():
    half = simulate("mhs_n19", COLUMN | CLOUD | {"cloud_fraction": 0.5})
    twice = simulate("mhs_n19", COLUMN | CLOUD | {"water_content": 2 * CLOUD["water_content"]})
    clear = simulate("mhs_n19", COLUMN)
    assert twice["tb"][0, 0] > clear["tb"][0, 0] + 5
    np.testing.assert_allclose(half["radiance"], (twice["radiance"] + clear["radiance"]) / 2, rtol=1e-9)


def test_some_channels_in_any_order(shared):
    crtm = Reference(shared, "ahi_himawari8")
    columns = crtm.columns("prescribed_emissivity")
    every, some = (simulate(crtm.name, columns | more, crtm.folder, True) for more in ({}, {"channel": [10, 8]}))
    for name in ("tb", "k_water_vapor", "k_water_content"):
        np.testing.assert_allclose(some[name], every[name][:, [3, 1]], rtol=1e-9, atol=1e-12)


def test_more_carbon_dioxide_cools_its_band(shared):
    folder = shared / "data/crtm/coefficients"
    less, more = (simulate("abi_gr", COLUMN | {"carbon_dioxide": ppmv}, folder, True) for ppmv in (380.0, 381.0))
    change = (more["tb"] - less["tb"])[0, -1]
    assert change < -0.005
    assert less["k_carbon_dioxide"][0, -1].sum() == pytest.approx(change, rel=0.01)


def test_the_log_says_what_stands_in_for_a_missing_file(shared, tmp_path, caplog):
    for kind in ("SpcCoeff", "TauCoeff"):
        (tmp_path / f"mhs_n19.{kind}.bin").symlink_to(shared / f"data/crtm/coefficients/mhs_n19.{kind}.bin")
    with caplog.at_level(logging.WARNING, "jedipy"):
        simulate("mhs_n19", COLUMN | CLOUD, tmp_path)
    assert "mhs_n19.TauCoeff.bin; particles from the built-in" in caplog.text
    assert "there is no" in caplog.text and "FASTEM6" in caplog.text


def test_files_may_be_renamed_but_two_sensors_files_are_a_warning(shared, tmp_path, caplog):
    source, column = shared / "data/crtm/coefficients", COLUMN | {"prescribed_emissivity": 0.9}
    for name, other in (("mine", "abi_gr"), ("mixed", "ahi_himawari8")):
        (tmp_path / f"{name}.SpcCoeff.bin").symlink_to(source / "abi_gr.SpcCoeff.bin")
        (tmp_path / f"{name}.TauCoeff.bin").symlink_to(source / f"{other}.TauCoeff.bin")
    with caplog.at_level(logging.WARNING, "jedipy"):
        np.testing.assert_array_equal(
            simulate("mine", column, tmp_path)["tb"], simulate("abi_gr", column, source)["tb"]
        )
        assert not caplog.text
        simulate("mixed", column, tmp_path)
    assert "made for ahi_himawari8, but its SpcCoeff file for abi_gr" in caplog.text


def test_a_gas_may_be_absent_but_not_in_other_units(shared):
    folder = shared / "data/crtm/coefficients"
    for dry in (0.0, 1e-3):
        assert np.isfinite(simulate("abi_gr", COLUMN | {"ozone": 0.0, "water_vapor": dry}, folder)["tb"]).all()
    with pytest.raises(jedipy.InputError, match="ppmv, not kg/kg"):
        simulate("abi_gr", COLUMN | {"ozone": 1e-5}, folder)


def test_radii_in_millimetres_and_soil_in_celsius_are_refused():
    with pytest.raises(jedipy.InputError, match="µm, not mm"):
        simulate("amsua_n19", COLUMN | {"water_content": 0.01, "effective_radius": 0.6})
    land = {"water_fraction": 0.0, "land_fraction": 1.0, "land_temperature": 290.0, "soil_temperature": 15.0}
    with pytest.raises(jedipy.InputError, match=r"soil_temperature holds 15\. It must be in kelvin"):
        simulate("amsua_n19", COLUMN | land)


def test_a_radiance_without_a_temperature_is_a_warning(shared, caplog):
    crtm = Reference(shared, "amsua_n19")
    columns = crtm.columns("prescribed_emissivity") | {"zenith_angle": 85.0, "scan_angle": 60.0}
    with caplog.at_level(logging.WARNING, "jedipy"):
        lost = np.isnan(simulate(crtm.name, columns, crtm.folder)["tb"]).any(axis=1)
    assert f"tb is NaN in {lost.sum()} profiles" in caplog.text


def test_a_netcdf_variable_is_read_with_its_mask(tmp_path):
    with netCDF4.Dataset(tmp_path / "column.nc", "w") as file:
        variable = file.createVariable("temperature", "f8", file.createDimension("layer", 20))
        variable[1:] = COLUMN["temperature"][1:]
        with pytest.raises(jedipy.InputError, match=r"temperature\[0, 0\] is NaN, infinite or masked"):
            simulate("mhs_n19", COLUMN | file.variables)
        variable[0] = COLUMN["temperature"][0]
        seen = simulate("mhs_n19", COLUMN | file.variables)
    np.testing.assert_array_equal(seen["tb"], simulate("mhs_n19", COLUMN)["tb"])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"level_pressure": LEVELS * 100}, "hPa, not Pa"),
        ({"level_pressure": LEVELS[::-1]}, "from the ground up"),
        ({"level_pressure": LEVELS[1:]}, r"shape \(20,\), where \(1, 21\)"),
        ({"temperature": np.linspace(-50, 15, 20)}, "kelvin"),
        ({"water_vapor": np.append(np.ones(19), np.nan)}, r"water_vapor\[0, 19\] is NaN"),
        ({"water_vapor": None, "water_vapour": np.ones(20)}, "Is 'water_vapour' meant"),
        ({"water_vapor": COLUMN["water_vapor"] / 1000}, "g/kg, not kg/kg"),
        ({"water_vapor": COLUMN["water_vapor"][::-1]}, "water_vapor runs from the ground up"),
        ({"water_fraction": 0.5}, "must sum to 1"),
        ({"wind_speed": None}, "no 'wind_speed'"),
        ({"zenith_angle": 88.0}, "85 at most"),
        ({"channel": [6]}, "no channel 6"),
        (CLOUD | {"effective_radius": 1e-5}, "µm, not m"),
        (CLOUD | {"cloud_fraction": 50.0}, "from 0 to 1"),
    ],
)
def test_bad_columns_are_refused(changes, message):
    with pytest.raises(jedipy.InputError, match=message):
        simulate("mhs_n19", COLUMN | changes)


def test_a_sensor_without_its_files_is_refused(shared, tmp_path):
    source = shared / "data/crtm/coefficients"
    with pytest.raises(jedipy.InputError, match="no folder of coefficient files"):
        simulate("abi_gr", COLUMN)
    with pytest.raises(jedipy.InputError, match="must be a folder"):
        simulate("mhs_n19", COLUMN, tmp_path / "absent")
    with pytest.raises(jedipy.InputError, match=r"has no abi_g16\.SpcCoeff\.bin.*abi_gr"):
        simulate("abi_g16", COLUMN, source)
    for name, lack in (("SpcCoeff", "abi_gr.TauCoeff.bin is not"), ("TauCoeff", "Nalli.IRwater.EmisCoeff.bin")):
        (tmp_path / f"abi_gr.{name}.bin").symlink_to(source / f"abi_gr.{name}.bin")
        with pytest.raises(jedipy.InputError, match=lack):
            simulate("abi_gr", COLUMN, tmp_path)
    with pytest.raises(jedipy.InputError, match=r"has no CloudCoeff\.bin"):
        simulate("abi_gr", COLUMN | CLOUD, tmp_path)
