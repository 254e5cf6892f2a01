"""Against values from CRTM, to which nothing in the model is fitted."""

import h5py
import netCDF4
import numpy as np
import pytest

import jedipy
from jedipy.radiation.columns import Atmosphere
from jedipy.radiation.radiometers import get_radiometer
from tests.radiation.columns import middles, see_clear


class Reference:
    def __init__(self, shared, name):
        with netCDF4.Dataset(shared / "data/obs/radiative_transfer/crtm_amsua_mhs_n18_reference.nc") as file:
            file.set_auto_mask(False)
            self.values = {key: variable[:] for key, variable in (file.variables | file[name].variables).items()}
        self.sensor = get_radiometer(name)
        self.skin = (self["surface_fraction"] * self["surface_temperature"]).sum(axis=1)
        self.columns = (
            self["level_pressure"][:, ::-1] * 100,
            self["temperature"][:, ::-1],
            self["water_vapor_mixing_ratio"][:, ::-1] / 1000,
        )

    def __getitem__(self, key):
        return self.values[key]

    def over(self, emissivity):
        levels, temperature, vapour = self.columns
        air = Atmosphere(levels, middles(levels), temperature, vapour)
        return see_clear(self.sensor, self["channel"], air, self.skin, emissivity, 30.0)


def rms(differences):
    return np.sqrt(np.mean(differences**2, axis=0))


@pytest.mark.parametrize(
    ("name", "channels", "limit"),
    [("amsua_n18", range(5, 12), 0.4), ("amsua_n18", (1, 2, 3, 4, 15), 1.0), ("mhs_n18", range(1, 6), 1.0)],
)
def test_brightness_temperatures(shared, name, channels, limit):
    crtm = Reference(shared, name)
    misfit = rms(jedipy.microwave.simulate(name, *crtm.columns, crtm.skin, 0.8, 30.0) - crtm["tb_emissivity_0p8"])
    assert misfit[np.array(channels) - 1].max() < limit


@pytest.mark.parametrize(
    ("name", "sounding", "humid"), [("amsua_n18", range(4, 14), (1, 15)), ("mhs_n18", range(2, 6), range(1, 6))]
)
def test_jacobians(shared, name, sounding, humid):
    crtm = Reference(shared, name)
    ours = crtm.over(crtm["model_emissivity"])
    # Humidity is compared per unit of ln w, or the dry stratosphere would count as much as the troposphere.
    vapour = crtm.columns[2][:, None]
    pairs = {
        "temperature": (ours.by_temperature, crtm["dtb_dtemperature"][..., ::-1], sounding),
        "humidity": (
            ours.by_mixing_ratio * vapour,
            crtm["dtb_dwater_vapor"][..., ::-1] * 1e3 * vapour,
            humid,
        ),
    }
    for variable, (mine, theirs, channels) in pairs.items():
        assert np.corrcoef(mine.ravel(), theirs.ravel())[0, 1] > 0.98, variable
        for c in np.array(channels) - 1:
            assert min(np.corrcoef(a, b)[0, 1] for a, b in zip(mine[:, c], theirs[:, c], strict=True)) > 0.98
            assert np.linalg.norm(mine[:, c]) == pytest.approx(np.linalg.norm(theirs[:, c]), rel=0.15)
    dry = crtm["surface_fraction"][:, 1] == 0
    np.testing.assert_allclose(ours.by_skin_temperature[dry], crtm["dtb_dsurface_temperature"][dry], atol=0.03)


@pytest.mark.parametrize("case", [1, 2])
def test_atms(shared, case):
    with h5py.File(shared / f"data/obs/radiative_transfer/pycrtm_case{case}.h5") as file:
        levels, kelvin, vapour = (
            file[key][:][::-1] for key in ("pressureLevels", "temperatureLayers", "humidityLayers")
        )
        skin = file["surfaceFractions"][:] @ file["surfaceTemperatures"][:]
        emissivity, expected = file["emissivity_atms_no_clouds"][:], file["Tb_atms_no_clouds"][:]
    misfit = (
        jedipy.microwave.simulate("atms_npp", levels * 100, kelvin, vapour / 1000, skin, emissivity, 30)[0] - expected
    )
    assert np.abs(misfit).max() < 1.0
    assert np.abs(misfit[5:14]).max() < 0.4
