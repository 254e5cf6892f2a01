"""Radar, GNSS, scatterometers and values at 2 and 10 m: from CSV and BUFR to files that their operators read."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import jedipy
from jedipy.cli import main
from tests.formats.convert.test_gsi_diag import diag
from tests.support import globe

TIME = "2018-04-15 00:00"


@pytest.fixture
def csv(tmp_path):
    def written(header, *rows):
        path = tmp_path / "table.csv"
        path.write_text("\n".join([f"time,{header}", *(f"{TIME},{row}" for row in rows)]))
        return path

    return written


def test_a_radars_scan_becomes_gates(convert, accounts, csv):
    header = "id,radar latitude,radar longitude,elevation (m),tilt,azimuth,range (km),"
    header += "radial velocity (kt),reflectivity (dBZ)"
    rows = ["K,0,10,100,0,90,100,10,30", "K,0,10,100,0,90.01,100,10,30", "K,0,10,100,90,0,5,,93", "K,0,10,,1,0,5,1,1"]
    radar = convert(csv(header, *rows))["radar"]
    assert_allclose(radar["MetaData/longitude"], [10 + 100 / 111.195, 10 + 100 / 111.195, 10], atol=1e-4)
    assert_allclose(radar["MetaData/latitude"], 0, atol=1e-3)
    assert_allclose(radar["MetaData/height"], [100 + 1e10 / (2 * 4 / 3 * 6371e3)] * 2 + [5100], atol=0.1)
    assert_allclose(radar["MetaData/sinTilt"], [1e5 / (4 / 3 * 6371e3)] * 2 + [1], rtol=1e-3)
    for eastward in ("sinAzimuthCosTilt", "cosazm_costilt"):
        assert_allclose(radar[f"MetaData/{eastward}"], [1, 1, 0], atol=1e-4)
    assert_allclose(radar["ObsValue/radialVelocity"], [5.14444, 5.14444, np.nan], rtol=1e-5)
    assert_array_equal(radar["ObsError/equivalentReflectivityFactor"], 5)
    assert_array_equal(radar["PreQC/equivalentReflectivityFactor"], [0, 0, 15])
    assert [why[:9] for _, why in accounts["table.csv"].dropped] == ["no height"]


def test_each_rows_values_tell_its_type(convert, accounts, csv):
    header = (
        "type,lat,lon,height (m),t2m (C),temperature error (K),u10 (m/s),v10 (m/s),ztd (mm),reflectivity (dBZ),"
        "radial velocity (m/s),bending angle (mrad),impact parameter (km),radius of curvature (km),geoid undulation (m)"
    )
    files = convert(
        csv(
            header,
            ",1,1,300,20,0.5,1,2,,,,,,,",
            ",2,2,300,20,,,,2400,,,,,,",
            ",3,3,4000,,,,,,25,3,,,,",
            ",4,4,,,,,,,,,8,6381,6371,50",
            "scatterometer,5,5,,,,-7,4,,,,,,,",
        )
    )
    assert files.keys() == {"sfc", "ground_gnss", "radar", "gnssro", "scatwind"}

    def row(kind, *keys):
        return np.concatenate([files[kind][key] for key in keys])

    keys = ("ObsValue/airTemperature", "ObsError/airTemperature", "ObsValue/windNorthward", "MetaData/stationElevation")
    assert_allclose(row("sfc", *keys), [293.15, 0.5, 2, 300])
    assert_allclose(row("ground_gnss", "ObsValue/zenithTotalDelay", "MetaData/stationElevation"), [2.4, 300])
    assert_allclose(row("radar", "ObsValue/equivalentReflectivityFactor", "ObsValue/radialVelocity"), [25, np.nan])
    assert_allclose(row("gnssro", "ObsValue/bendingAngle", "MetaData/impactHeightRO"), [0.008, 9950])
    assert_allclose(
        row("scatwind", "ObsValue/windEastward", "MetaData/height", "MetaData/surfaceQualifier"), [-7, 10, 0]
    )
    assert accounts["table.csv"].noted == {
        ("values of column 't2m (C)'", "the type ground_gnss has no such value"): 1,
        ("radial velocities", "no azimuth, or no tilt"): 1,
    }


def test_a_delay_in_the_wrong_unit_is_refused(convert, csv, capsys):
    convert(csv("lat,lon,elevation (m),ztd (m)", "1,1,10,2400"), status=2)
    assert "is not between 0.3 and 4" in " ".join(capsys.readouterr().err.split())


def test_a_stations_values_are_read_at_2_m_too_but_not_a_balloons(csv, tmp_path):
    path = csv(
        "lat,lon,elevation (m),pressure (hPa),temperature (K),u (m/s),v (m/s)", "1,1,50,,290,3,4", "1,1,50,500,250,9,9"
    )
    assert main(["convert-obs", str(path), "--output", str(tmp_path)]) == 0
    names = ["airTemperatureAt2M", "windNorthwardAt10M"]
    station = jedipy.read_observations(tmp_path / "sfc.h5", globe(162), names)
    assert_allclose([station.values[0], station.errors[0]], [[290, 4], [2, 2.5]])
    assert np.isnan(jedipy.read_observations(tmp_path / "sondes.h5", globe(162), names).values).all()


def test_zenith_delays_in_bufr(convert, accounts, tmp_path):
    def report(name, elevations, delays):
        return {
            "dataCategory": 0,
            "unexpandedDescriptors": [307022],
            **{"year": 2024, "month": 2, "day": 29, "hour": 12, "minute": 15},
            **{"stationOrSiteName": name, "latitude": 52.0, "longitude": 5.0, "heightOfStation": 40},
            **{"elevation": elevations, "atmosphericPathDelayInSatelliteSignal": delays},
        }

    reports = [report("DELF", [90.0, 45.0], [2.4123, 3.4]), report("KOSG", [45.0], [3.4])]
    program = Path(__file__).with_name("encode_bufr.py")
    subprocess.run(
        [sys.executable, program, tmp_path], input=json.dumps(dict(enumerate(reports))), text=True, check=True
    )
    (path := tmp_path / "delays").write_bytes((tmp_path / "0").read_bytes() + (tmp_path / "1").read_bytes())
    delays = convert(path)["ground_gnss"]
    assert_allclose(delays["ObsValue/zenithTotalDelay"], [2.4123])
    assert [delays[f"MetaData/{name}"][0] for name in ("stationIdentification", "stationElevation")] == ["DELF", 40]
    assert accounts["delays"].noted == {("slant delays", "only the zenith's is converted"): 2}


def test_nceps_scatterometer_types(convert, tmp_path):
    place = {"Latitude": [10.0, 11.0], "Longitude": 200.0, "Time": 0.0, "Pressure": 1013.0}
    winds = diag(tmp_path / "uv", "uv", **place, Observation_Type=[290, 285], u_Observation=9.0, v_Observation=-2.0)
    scatwind = convert(winds)["scatwind"]
    assert_array_equal(scatwind["ObsType/windEastward"], [290, 285])
    assert_array_equal([scatwind[key] for key in ("MetaData/height", "ObsError/windEastward")], [[10, 10], [2, 2]])


def test_superob_refuses_a_radars_gates(csv, tmp_path, capsys):
    assert (
        main(["convert-obs", str(csv("lat,lon,z (m),reflectivity (dBZ)", "1,1,900,9")), "--output", str(tmp_path)]) == 0
    )
    assert main(["superob", str(tmp_path / "radar.h5"), "--spacing", "30km", "--output", str(tmp_path / "out.h5")]) == 2
    assert "holds a radar's" in capsys.readouterr().err
