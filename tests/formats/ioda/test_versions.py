from datetime import UTC, datetime

import netCDF4
import numpy as np
import pytest

import jedipy
from tests.observations.cases import StandInRadiance
from tests.support import jets, read, whole_obs

pytestmark = pytest.mark.parallel

#: Each file's number of locations, one of its variables, and the hour in the middle of its window.
REAL = {
    "ioda/amsua_n19_obs_2021121200.nc4": (9238, "brightnessTemperature_15", "2021121200"),
    "ioda/metoffice_aircraft_v2_2018041500.h5": (200, "windDirection", "2018041500"),
    "ioda/metoffice_aircraft_v3_2018041500.h5": (200, "airTemperature", "2018041500"),
    "ioda/metoffice_atovs_v3_2018041500.h5": (200, "brightnessTemperature_20", "2018041500"),
    "ioda/metoffice_gnssro_v3_2018041500.h5": (2470, "bendingAngle", "2018041500"),
    "ioda/metoffice_satwind_v3_2018041500.h5": (300, "windSpeed", "2018041500"),
    "ioda/metoffice_sonde_v2_2018041500.h5": (1600, "dewPointTemperature", "2018041500"),
    "ioda/metoffice_sonde_v3_2018041500.h5": (1163, "dewPointTemperature", "2018041500"),
    "ioda/metoffice_surface_v3_2018041500.h5": (600, "stationPressure", "2018041500"),
    "ioda/sfc_tv_obs_2018041500.nc4": (39, "virtualTemperature", "2018041500"),
    "ioda/sondes_q_hofx_2020121500_m.nc4": (102, "specificHumidity", "2020121500"),
    "ioda/v1_layout_chlorophyll_2018041512.nc": (137, "mass_concentration_of_chlorophyll_in_sea_water", "2018041512"),
    "radiative_transfer/atms_n20_obs_2019123000.nc4": (100, "brightnessTemperature_22", "2019123000"),
}


class Zero(jedipy.ColumnOperator):
    def hofx(self, columns, space):
        return np.zeros((len(space), len(space.variables)))

    def jacobians(self, columns, space):
        return {}


@pytest.mark.parametrize("name", REAL)
def test_real_files_are_read_and_come_back_the_same_from_their_feedback(name, shared, folder):
    (count, variable, hour), state = REAL[name], jets(162)
    space = jedipy.read_observations(shared / "data/obs" / name, state.geometry)
    assert np.isfinite(whole_obs(space, space[f"ObsValue/{variable}"])).any()
    offsets = whole_obs(space, space["MetaData/dateTime"]) - datetime.strptime(hour + "Z", "%Y%m%d%H%z").timestamp()
    assert len(offsets) == count
    assert np.abs(offsets).max() <= (12 if "chlorophyll" in name else 3) * 3600

    jedipy.write_feedback(folder / "out.h5", [jedipy.Observer(space, Zero()).evaluate(state)])
    with netCDF4.Dataset(folder / "out.h5") as file:
        dimensions = {v.dimensions for v in file["hofx0"].variables.values()}
        assert dimensions == {("Location", "Channel") if space.channels else ("Location",)}
        assert file["MetaData/dateTime"].dtype == np.int64
    again = jedipy.read_observations(folder / "out.h5", state.geometry)
    assert set(again.variables) == set(space.variables)
    for key in space.columns:
        if not key.startswith(("hofx", "Effective")):
            np.testing.assert_array_equal(again[key], space[key], key)


def test_a_geovals_file_is_refused_with_the_reason(shared):
    with pytest.raises(jedipy.InputError, match=r"has no MetaData/latitude .* \(GeoVaLs\)"):
        jedipy.read_observations(shared / "data/obs/ioda/sondes_q_geoval_2020121500_m.nc4", jets(162).geometry)


def test_v2_and_v3_of_the_same_reports_agree(shared):
    variables, geometry = ["air_temperature", "eastward_wind", "northward_wind"], jets(162).geometry
    old, new = (
        jedipy.read_observations(shared / f"data/obs/ioda/metoffice_aircraft_v{n}_2018041500.h5", geometry, variables)
        for n in (2, 3)
    )
    assert np.isfinite(whole_obs(old, old.values)).sum(axis=0).tolist() == [200, 199, 199]
    np.testing.assert_array_equal(old.values, new.values)
    for key in ("MetaData/dateTime", "MetaData/stationElevation"):
        np.testing.assert_array_equal(old[key], new[key])


def write(comm, path, dimensions, variables, **attributes):
    with comm.together():
        if comm.is_root:
            with netCDF4.Dataset(path, "w") as file:
                file.setncatts(attributes)
                for name, size in dimensions.items():
                    file.createDimension(name, size)
                for key, values in variables.items():
                    values = np.asarray(values)
                    file.createVariable(key, values.dtype, tuple(dimensions)[: values.ndim])[:] = values
    return path


def test_v1_radiances_with_hours_and_letters(comm, folder):
    variables = {"latitude@MetaData": [0.0, 50, -50], "longitude@MetaData": [0.0, 120, 240]}
    variables |= {"time@MetaData": [-4.0, -0.5, 3], "scan_position@MetaData": [1, 2, 3]}
    variables["station_id@MetaData"] = np.array([list("n1  "), list("n19 "), list("    ")], "S1")
    for channel in (10, 2, 7):
        variables[f"brightness_temperature_{channel}@ObsValue"] = channel + np.array([100.0, 200, 300])
        variables[f"brightness_temperature_{channel}@PreQC"] = np.full(3, channel, np.int32)
    path = write(comm, folder / "v1.nc4", {"nlocs": 3, "nstring": 4}, variables, date_time=2018041500)
    state, window = jets(162), jedipy.TimeWindow(datetime(2018, 4, 14, 21), datetime(2018, 4, 15, 3))
    space = jedipy.read_observations(path, state.geometry, ["brightness_temperature"], window=window, channels=[10, 7])
    assert (space.variables, space.channels) == (("brightnessTemperature_7", "brightnessTemperature_10"), (7, 10))

    out = folder / "out.h5"
    jedipy.write_feedback(out, [jedipy.Observer(space, StandInRadiance()).evaluate(state)])
    assert read(out, "Channel").tolist() == [7, 10]
    assert read(out, "ObsValue/brightnessTemperature").tolist() == [[207, 210], [307, 310]]
    assert read(out, "PreQC/brightnessTemperature").tolist() == [[7, 10]] * 2
    assert read(out, "MetaData/sensorScanPosition").tolist() == [2, 3]
    assert read(out, "MetaData/stationIdentification").tolist() == ["n19", "MISSING*"]
    assert read(out, "MetaData/dateTime")[0] == datetime(2018, 4, 14, 23, 30, tzinfo=UTC).timestamp()
    with pytest.raises(jedipy.InputError, match=r"has no channel 1\. Its channels are 2, 7, 10"):
        jedipy.read_observations(path, state.geometry, channels=[1, 2])


def test_channels_are_chosen_by_number(shared, folder):
    source, state = shared / "data/obs/ioda/amsua_n19_obs_2021121200.nc4", jets(162)
    space = jedipy.read_observations(source, state.geometry, channels=[5, 9, 15])
    jedipy.write_feedback(folder / "out.h5", [jedipy.Observer(space, Zero()).evaluate(state)])
    for key in ("MetaData/sensorCentralFrequency", "GsiBc/brightnessTemperature"):
        assert np.array_equal(read(folder / "out.h5", key), read(source, key)[..., [4, 8, 14]])
    nine = jedipy.read_observations(folder / "out.h5", state.geometry, channels=[9])
    used = whole_obs(nine, nine.group("GsiEffectiveQC")) == 0
    assert whole_obs(nine, nine.values - nine.group("GsiHofXBc"))[used].std() == pytest.approx(0.186, abs=1e-3)


def test_wind_and_humidity_are_derived_with_their_errors_and_marks(comm, folder):
    nan = np.nan
    variables = {
        "MetaData/latitude": [0.0, 50, -50],
        "MetaData/longitude": [0.0, 120, 240],
        "MetaData/pressure": [1e5, 1e5, nan],
        "MetaData/height": [nan, nan, 111],
        "ObsValue/windSpeed": [10.0, 10, 10],
        "ObsValue/windDirection": [270.0, 30, 90],
        "ObsValue/windEastward": [nan, nan, 3],
        "ObsError/windSpeed": [2.0, 2, 2],
        "PreQC/windSpeed": [1, 2, 1],
        "PreQC/windDirection": [9, 1, 1],
        "ObsValue/dewPointTemperature": [293.15, nan, 293.15],
        "ObsError/dewPointTemperature": [1.0, 1, 1],
        "ObsValue/relativeHumidity": [nan, 50, nan],
        "ObsValue/airTemperature": [293.15] * 3,
    }
    path, state = write(comm, folder / "in.nc4", {"Location": 3}, variables), jets(162)
    space = jedipy.read_observations(path, state.geometry, ["windEastward", "windNorthward", "specificHumidity"])
    u, v, q = whole_obs(space, space.values).T
    assert (u, v) == (pytest.approx([10, -5, 3]), pytest.approx([0, -8.660254, 0], abs=1e-5))
    assert q == pytest.approx([0.01467, 0.0073, 0.01467], rel=2e-3)  # the vapour pressure at 20 °C is 2339 Pa
    assert whole_obs(space, space.errors)[0] == pytest.approx([2, 2, 0.064 * 0.01467], rel=0.01)
    assert whole_obs(space, space["PreQC/windNorthward"]).tolist() == [9, 2, 1]
    jedipy.write_feedback(folder / "out.h5", [jedipy.Observer(space, jedipy.Identity()).evaluate(state)])
    assert read(folder / "out.h5", "ObsValue/windEastward") == pytest.approx(u)
