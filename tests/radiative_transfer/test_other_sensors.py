"""Hyperspectral sounders and conical imagers, on made-up files that Fortran CRTM was run on too."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import yaml

from jedipy.formats.crtm.folder import read_model
from jedipy.radiative_transfer import simulate
from tests.formats.crtm.files import File
from tests.radiation.reference import Reference
from tests.radiative_transfer.made_up import write_fastem_5, write_imager, write_sounder

CRTM = yaml.safe_load(Path(__file__).with_name("crtm_means.yaml").read_text())
GASES = {"CO2": 400e-6, "N2O": 0.3e-6, "CO": 0.1e-6, "CH4": 1.7e-6}
AMSR_2 = 478


def assert_as_crtm(case, brightness_temperature, channels=None):
    np.testing.assert_allclose(brightness_temperature.mean(axis=0)[:channels], CRTM[case][:channels], atol=1e-4, rtol=0)


def off_nadir(shared):
    """At nadir, CRTM gives NaN for a rotating polarisation."""
    crtm = Reference(shared, "atms_npp")
    return Reference(shared, crtm.name, crtm.rows[crtm["scan_angle"] != 0])


@pytest.fixture
def sounder(shared, tmp_path):
    crtm = Reference(shared, "abi_gr")
    write_sounder(crtm.folder, tmp_path)
    gases = {gas: amount * (0.8 + 0.4 * crtm.air.pressure / 1e5) for gas, amount in GASES.items()}
    return crtm, read_model("sounder", tmp_path), replace(crtm.air, trace_gases=crtm.air.trace_gases | gases)


def test_a_sounder_with_six_gases_and_non_lte(sounder, tmp_path):
    crtm, model, air = sounder
    assert "non-LTE" in model.description
    assert_as_crtm("sounder", simulate("sounder", crtm.columns("prescribed_emissivity"), tmp_path)["tb"])
    seen = model.radiances(air, crtm.surface(), crtm.view, crtm.clouds, jacobians=False)
    assert_as_crtm("sounder with all gases", seen.brightness_temperature)


@pytest.mark.parametrize("name", ["temperature", "mixing_ratio", "O3", *GASES])
def test_its_jacobians_are_derivatives(sounder, name, rng):
    crtm, model, air = sounder
    surface, is_trace = crtm.surface(), name in air.trace_gases
    values = air.trace_gases[name] if is_trace else getattr(air, name)
    step = 1e-7 * values * rng.uniform(0, 1, values.shape)

    def moved(change):
        fields = {"trace_gases": air.trace_gases | {name: values + change}} if is_trace else {name: values + change}
        return model.radiances(replace(air, **fields), surface, crtm.view, jacobians=False).brightness_temperature

    seen = model.radiances(air, surface, crtm.view, jacobians=True)
    tangent = np.einsum("pck,pk->pc", seen.by_trace_gas[name] if is_trace else getattr(seen, f"by_{name}"), step)
    error = np.linalg.norm((moved(step) - moved(-step)) / 2 - tangent, axis=0)
    assert (error < 1e-3 * np.linalg.norm(tangent, axis=0)).all()


def test_non_lte_from_a_netcdf_file_beside_the_sensors(sounder, tmp_path):
    crtm, *_ = sounder
    spectral, folder = write_sounder(crtm.folder, tmp_path), tmp_path / "netcdf"
    folder.mkdir()
    File(tmp_path / "sounder.TauCoeff.bin").write(folder, "NETCDF4")
    records = spectral.records
    spectral.records = records[:-8]
    spectral.write(folder, "NETCDF4")
    spectral.name, spectral.records = "sounder.NLTECoeff.bin", records[-8:]
    spectral.write(folder, "NETCDF4")
    columns = crtm.columns("water_content")
    np.testing.assert_array_equal(*(simulate("sounder", columns, files)["tb"] for files in (folder, tmp_path)))


@pytest.mark.parametrize("sea", ["FASTEM5", "FASTEM6"])
def test_an_imager_with_every_polarisation(shared, tmp_path, sea):
    crtm = off_nadir(shared)
    write_imager(crtm.folder, tmp_path, AMSR_2)
    write_fastem_5(crtm.folder, tmp_path)
    model = read_model("imager", tmp_path, microwave_water=sea)
    seen = model.radiances(crtm.air, crtm.surface(), crtm.view, crtm.clouds, jacobians=False)
    assert_as_crtm(f"imager with {sea}", seen.brightness_temperature)


@pytest.mark.parametrize(
    ("instrument", "wmo_sensor"), [("SSMIS", 908), ("SSM/I", 905), ("AMSR-E", 345), ("AMSU-B", 574), ("MSU", 623)]
)
def test_snow_and_ice_from_each_instruments_observations(shared, tmp_path, instrument, wmo_sensor):
    crtm = off_nadir(shared)
    write_imager(crtm.folder, tmp_path, wmo_sensor)
    profile, skin = np.arange(len(crtm.rows)), np.linspace(235, 272, len(crtm.rows))
    columns = crtm.columns("prescribed_emissivity", "water_fraction", "land_fraction") | {
        "snow_fraction": profile % 2,
        "ice_fraction": 1 - profile % 2,
        "snow_temperature": skin,
        "ice_temperature": skin,
        "snow_depth": np.geomspace(0.05, 900, len(profile)),
        "soil_type": 1 + profile % 8,
    }
    channels = 16 if instrument == "AMSR-E" else None  # its fits end at its highest frequency, 89 GHz
    assert_as_crtm(f"snow and ice for {instrument}", simulate("imager", columns, tmp_path)["tb"], channels)
