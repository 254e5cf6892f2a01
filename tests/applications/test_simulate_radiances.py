"""`jedipy simulate-obs` for sensors that have coefficient files."""

from dataclasses import replace
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import yaml
from numpy.testing import assert_allclose, assert_array_equal

from jedipy.cli import main
from jedipy.formats.convert import bufr_ncep
from jedipy.formats.convert.bufr_messages import split_messages
from jedipy.observations.scanning import Conical, CrossTrack, Geostationary, solar_angles, usual_scanning
from jedipy.radiation.radiometers import get_radiometer
from jedipy.radiation.sensor import Polarisation
from tests.formats.convert.conftest import _columns
from tests.support import jedipy_on

COMMAND = ["simulate-obs", "testdata/truth.nc", "--mesh", "testdata/mesh.nc"]
VALUE = "ObsValue/brightnessTemperature"


def test_geostationary_zenith_angles_are_those_of_real_spots(shared):
    with netCDF4.Dataset(shared / "data/obs/ioda/test-AHIClear.hdf") as file:
        latitude, longitude, zenith = (
            file["MetaData"][name][:] for name in ("latitude", "longitude", "sensorZenithAngle")
        )
    # On a sphere the vertical points away from the centre, so the latitude that counts is the geocentric one.
    latitude = np.degrees(np.arctan((1 - 1 / 298.257) ** 2 * np.tan(np.radians(latitude))))
    assert_allclose(Geostationary(140.7).zenith(latitude, longitude, None), zenith, atol=0.1)


def test_a_geostationary_satellite_is_seen_towards_the_point_below_it():
    latitude, longitude = np.array([[30.0, -30, 0, 0], [10, 10, -20, 40]])
    assert_allclose(np.exp(1j * np.radians(Geostationary(10).azimuth(latitude, longitude, None))), [-1, 1, 1j, -1j])


def test_the_sun_is_where_a_real_instrument_reports_it(shared):
    messages, _ = split_messages((shared / "data/obs/ncep_bufr/gdas.2020102700.1bmhs.bufr_d").read_bytes())
    spots = list(bufr_ncep.decode(messages, []))[-1]
    zenith, azimuth = solar_angles(*spots.place_and_time().values())
    assert_allclose(zenith, spots.number(7025), atol=0.1)
    assert_allclose((azimuth - spots.number(5022) + 180) % 360, 180, atol=0.3)


def test_the_polarisation_tells_a_conical_scanner():
    sounder = get_radiometer("mhs_n19").sensor
    assert usual_scanning(sounder) == CrossTrack()
    assert usual_scanning(replace(sounder, polarisation=np.full(5, Polarisation.VERTICAL))) == Conical()


def test_the_operator_gives_back_what_was_simulated_on_any_ranks(workdir, shared):
    folder = str(shared / "data/crtm/coefficients")
    flags = ["--coefficients", folder, "--noise", "0", "--radiances", "ahi_himawari8:80", "atms_npp:20"]
    flags += ["--view", "ahi_himawari8:geostationary=140.7", "atms_npp:conical=50"]
    flags += ["--channels", "ahi_himawari8:7-10", "--error", "ahi_himawari8:2"]
    assert main([*COMMAND, *flags, "--output", "obs"]) == 0
    ahi, atms = _columns("obs/ahi_himawari8.h5"), _columns("obs/atms_npp.h5")
    assert_array_equal(ahi["Channel"], [7, 8, 9, 10])
    assert_array_equal(ahi["ObsError/brightnessTemperature"], 2)
    assert ((ahi[VALUE] > 200) & (ahi[VALUE] < 340)).all()
    assert 50 < ahi["MetaData/sensorZenithAngle"].max() < 75
    assert 7 < ahi["MetaData/sensorViewAngle"].max() < 8.7  # the earth's disc
    assert np.median(ahi["MetaData/solarZenithAngle"]) < 70  # it is morning there
    assert atms[VALUE].shape == (20, 22)
    assert_array_equal(atms["MetaData/sensorZenithAngle"], 50)

    files = {"obsdatain": "obs/ahi_himawari8.h5", "obsdataout": "feedback.h5"}
    space = {key: {"engine": {"type": "H5File", "obsfile": name}} for key, name in files.items()}
    observer = {
        "obs space": {"name": "ahi", "simulated variables": ["brightnessTemperature"], **space},
        "obs operator": {"name": "CRTM", "obs options": {"Sensor_ID": "ahi_himawari8", "CoefficientPath": folder}},
    }
    run = {
        "time window": {"begin": "2018-04-14T21:00:00Z", "length": "PT6H"},
        "geometry": {"mesh file": "testdata/mesh.nc"},
        "state": {"filename": "testdata/truth.nc"},
        "observations": {"observers": [observer]},
    }
    Path("hofx.yaml").write_text(yaml.safe_dump(run))
    assert main(["hofx", "hofx.yaml"]) == 0
    assert_allclose(_columns("feedback.h5")["hofx/brightnessTemperature"], ahi[VALUE], atol=0.01)

    assert main([*COMMAND, *flags[:4], "--like", "obs/ahi_himawari8.h5", "--output", "again"]) == 0
    assert_allclose(_columns("again/ahi_himawari8.h5")[VALUE], ahi[VALUE], atol=0.01)

    done = jedipy_on(3, *COMMAND, *flags, "--output", "parallel")
    assert done.returncode == 0, done.stderr
    for key, values in _columns("parallel/ahi_himawari8.h5").items():
        assert_allclose(values, ahi[key], rtol=1e-6, err_msg=key)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--radiances abi_gr:5", "under --coefficients"),
        ("--radiances abi_gr:5 --coefficients testdata", "has no abi_gr.SpcCoeff.bin"),
        ("--radiances ../abi:5 --coefficients testdata", "not a sensor's id"),
        ("--radiances mhs_n19:5 --coefficients nowhere", "not a folder"),
        ("--radiances sondes:5", "is no sensor"),
        ("--radiances mhs_n19:5 --view mhs_n19:geostationary", "geostationary=LONGITUDE"),
        ("--radiances mhs_n19:5 --view mhs_n18:conical", "not among --radiances"),
        ("--radiances mhs_n19:5 --channels mhs_n19:4-6", "has no channel 6"),
    ],
)
def test_faults_are_named(workdir, capsys, flags, message):
    assert main([*COMMAND, "--output", "obs", *flags.split()]) == 2
    assert message in capsys.readouterr().err
