"""Files made here in GSI's layout. There is no real one to test on."""

import netCDF4
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

ANALYSIS = np.datetime64("2018-04-15T00", "s").astype(float)


def diag(path, what, attributes=None, channels=None, **variables):
    count = max(np.size(values) for values in variables.values())
    common = {"Observation_Class": what.rjust(7), "Latitude": 40.0, "Longitude": 255.0, "Time": -0.5}
    with netCDF4.Dataset(path, "w") as file:
        file.setncatts({"date_time": np.int32(2018041500)} | (attributes or {}))
        file.createDimension("nobs", None)
        for name, values in (common | variables).items():
            values = np.resize(values, count)
            if values.dtype.kind == "U":
                file.createDimension(f"{name}_maxstrlen", 8)
                letters = np.strings.ljust(values, 8).astype("S8").view("S1").reshape(count, 8)
                file.createVariable(name, "S1", ("nobs", f"{name}_maxstrlen"))[:] = letters
            else:
                file.createVariable(name, "i4" if values.dtype.kind == "i" else "f4", ("nobs",))[:] = values
        if channels:
            file.createDimension("nchans", len(channels["sensor_chan"]))
            for name, values in channels.items():
                file.createVariable(name, "f8", ("nchans",))[:] = values
    return path


def test_conventional_files_merge(convert, tmp_path, capsys):
    sonde = {"Station_ID": "72469", "Station_Elevation": 1611.0, "Prep_QC_Mark": 2.0, "Height": 1e11}
    files = convert(
        diag(
            tmp_path / "t",
            "t",
            **sonde,
            Observation_Type=[120, 120, 120, 133],
            Pressure=[700.0, 500.0, 200.0, 250.0],
            Setup_QC_Mark=[0.0, 0.0, 1.0, 1.0],
            Observation=[281.0, 260.0, 215.0, 225.0],
            Errinv_Input=[2.0, 1.0, 0.0, 1.0],
            Obs_Minus_Forecast_unadjusted=0.5,
        ),
        diag(tmp_path / "q", "q", **sonde, Observation_Type=120, Pressure=700.0, Observation=0.005),
        diag(
            tmp_path / "uv",
            "uv",
            **sonde,
            Observation_Type=[245, 283],
            Pressure=3e4,
            u_Observation=9.0,
            v_Observation=-2.0,
        ),
        diag(tmp_path / "ps", "ps", **sonde, Observation_Type=181, Pressure=835.0, Observation=835.0, Errinv_Input=0.5),
    )
    sondes = files["sondes"]
    assert_allclose(sondes["ObsValue/virtualTemperature"], [281, 260, np.nan, np.nan])
    assert_allclose(sondes["ObsValue/airTemperature"], [281 / 1.00304, np.nan, 215, np.nan], atol=0.01)
    assert_allclose(sondes["ObsError/airTemperature"], [0.5, np.nan, 1.2, np.nan])
    assert_allclose(sondes["GsiHofX/virtualTemperature"][:2], [280.5, 259.5])
    assert_array_equal(sondes["MetaData/pressure"], [7e4, 5e4, 2e4, 7e4])
    assert_array_equal(sondes["MetaData/dateTime"], ANALYSIS - 1800)
    assert_array_equal(sondes["MetaData/longitude"], -105)
    assert np.isnan(sondes["MetaData/height"]).all()
    assert set(sondes["MetaData/stationIdentification"]) == {"72469"}
    assert files["aircraft"]["ObsValue/airTemperature"] == [225]
    assert [files["satwind"][key][0] for key in ("MetaData/pressure", "ObsValue/windNorthward")] == [3e4, -2]
    assert [files["sfc"][f"{group}/stationPressure"][0] for group in ("ObsValue", "ObsError")] == [83500, 200]
    report = capsys.readouterr().out
    assert "type 283" in report
    assert "only virtualTemperature is known" in report


def test_occultations(convert, tmp_path):
    variables = {"Observation_Type": 825, "Observation_Subtype": [7, 7, 9], "Setup_QC_Mark": [0.0, 3.0, 0.0]}
    path = diag(
        tmp_path / "gps",
        "gps",
        **variables,
        GPS_Type=[0.0, 0.0, 1.0],
        Height=[5e3, 6e3, 7e3],
        Observation=[160, 140, 0.01],
    )
    columns = convert(path)["gnssro"]
    assert_allclose(columns["ObsValue/atmosphericRefractivity"], [160, 140, np.nan])
    assert_allclose(columns["ObsValue/bendingAngle"], [np.nan, np.nan, 0.01])
    assert_allclose(columns["MetaData/height"], [5e3, 6e3, np.nan])
    assert_allclose(columns["PreQC/atmosphericRefractivity"], [0, 3, np.nan])
    assert_array_equal(columns["MetaData/sequenceNumber"], [1, 1, 2])


def test_radiances_merge_by_channel_number(convert, tmp_path, capsys):
    def radiances(name, channels, values, index=None):
        return diag(
            tmp_path / name,
            "rad",
            {"Satellite_Sensor": "amsua_n19   "},
            {"sensor_chan": channels, "error_variance": np.divide(channels, 10)},
            Channel_Index=index or [1, 2],
            Observation=values,
            Obs_Time=1.0,
            Sat_Zenith_Angle=[-30.0, -30.0, 10.0, 10.0][: len(values)],
            QC_Flag=[0.0, 50.0],
        )

    files = convert(radiances("a", [5, 7], [250.0, 230.0, 251.0, -9.99e9]), radiances("b", [6, 7], [240.0, 231.0]))
    columns, nan = files["amsua_n19"], np.nan
    assert_array_equal(columns["Channel"], [5, 6, 7])
    assert_allclose(columns["ObsValue/brightnessTemperature"], [[250, nan, 230], [251, nan, nan], [nan, 240, 231]])
    assert_allclose(columns["ObsError/brightnessTemperature"][0], [0.5, nan, 0.7])
    assert_allclose(columns["PreQC/brightnessTemperature"][0], [0, nan, 50])
    assert_allclose(columns["MetaData/sensorZenithAngle"], [-30, 10, -30])
    convert(radiances("c", [5, 7], [250.0, 230.0], index=[2, 1]), status=2)
    assert "Channel_Index must run from 1 to 2" in capsys.readouterr().err


def test_declared_units_are_converted_or_refused(convert, tmp_path, capsys):
    variables = {"Observation": 7.0, "Error_Input": 1.5, "Obs_Minus_Forecast_adjusted": 2.0, "Setup_QC_Mark": 1.0}
    variables |= {"Observation_Type": 120, "Pressure": [70.0, 50.0], "Height": 3.0, "Station_Elevation": 0.0}
    path = diag(tmp_path / "t", "t", **variables, Prep_QC_Mark=1.0, Prep_Use_Flag=[0.0, 102.0])
    with netCDF4.Dataset(path, "r+") as file:
        for name, unit in {"Observation": "degC", "Pressure": "kPa", "Height": "km", "Time": "minutes"}.items():
            file[name].units = unit
    sondes = convert(path)["sondes"]
    expected = {"ObsValue/airTemperature": 280.15, "ObsError/airTemperature": 1.5, "GsiHofXBc/airTemperature": 278.15}
    expected |= {"MetaData/pressure": 70000, "MetaData/geopotentialHeight": 3000}
    assert {key: sondes[key][0] for key in expected} == pytest.approx(expected)
    assert_array_equal(sondes["MetaData/dateTime"], ANALYSIS - 30)
    assert_array_equal(sondes["PreQC/airTemperature"], [1, 15])
    with netCDF4.Dataset(path, "r+") as file:
        file["Height"].units = "hPa"
    convert(path, status=2)
    assert "Height has the unit 'hPa'" in capsys.readouterr().err


def test_an_impossible_position_is_never_usable(convert, tmp_path):
    variables = {"Observation_Type": 120, "Observation": 280.0, "Setup_QC_Mark": 1.0, "Prep_QC_Mark": 1.0}
    path = diag(
        tmp_path / "t", "t", **variables, Latitude=[40.0, 95.0, 41.0, 42.0], Pressure=[700.0, 700.0, 1190.0, -5.0]
    )
    sondes = convert(path)["sondes"]
    assert_array_equal(sondes["MetaData/latitude"], [40, 41])
    assert_array_equal(sondes["PreQC/airTemperature"], [1, 15])


def test_times_may_count_from_1970(convert, tmp_path):
    variables = {"Observation_Type": 120, "Observation": 280.0, "Setup_QC_Mark": 1.0, "Pressure": [700.0, 500.0]}
    path = diag(tmp_path / "t", "t", **variables, Time=[int(ANALYSIS) - 30, -2_000_000_000])
    with netCDF4.Dataset(path, "r+") as file:
        file["Time"].units = "seconds since 1970-01-01"
    assert_array_equal(convert(path)["sondes"]["MetaData/dateTime"], [ANALYSIS - 30])
