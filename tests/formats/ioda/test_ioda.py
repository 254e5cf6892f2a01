import re
from datetime import datetime

import h5py
import netCDF4
import numpy as np
import pytest

import jedipy
from jedipy.formats.ioda.writer import write_observations
from tests.support import TESTDATA, jets, read, whole_obs

pytestmark = pytest.mark.parallel

MISSING = np.float32(-3.3687953e38)


@pytest.fixture
def sondes(comm, folder):
    """Five reports, three hours apart, written with another library, another epoch and another fill value."""
    with comm.together():
        if comm.is_root:
            with netCDF4.Dataset(folder / "sondes.nc4", "w") as file:
                file.createDimension("Location", 5)
                file.createDimension("Channel", 5)
                file.createVariable("Location", "i4", ("Location",))[:] = [70, 50, 30, 90, 10]
                file.createVariable("Channel", "i4", ("Channel",))[:] = [1, 2, 3, 5, 8]
                file.createVariable("MetaData/frequency", "f4", ("Channel",))[:] = np.arange(5)
                file.title = "made up"
                columns = {
                    "MetaData/dateTime": ("i8", 10800 * np.arange(5)),
                    "MetaData/latitude": ("f4", [80, -60, 0, 50, -10]),
                    "MetaData/longitude": ("f4", [0, -170, 350, 100, 10]),
                    "MetaData/pressure": ("f4", [50000] * 5),
                    "ObsValue/airTemperature": ("f4", [250, 251, -999, 253, 254]),
                    "ObsError/airTemperature": ("f4", [1] * 5),
                }
                for key, (kind, values) in columns.items():
                    file.createVariable(key, kind, ("Location",), fill_value=-999)[:] = values
                file["MetaData/dateTime"].units = "seconds since 2018-04-14T18:00:00Z"
                file.createVariable("MetaData/stationIdentification", str, ("Location",))[:] = np.array(
                    list("abcdé"), object
                )
    return folder / "sondes.nc4"


def window(include="end"):
    return jedipy.TimeWindow(datetime(2018, 4, 14, 21), datetime(2018, 4, 15, 3), include)


@pytest.mark.parametrize(("include", "values"), [("end", [np.nan, 253]), ("begin", [251, np.nan])])
def test_the_window_includes_one_of_its_ends(sondes, include, values):
    space = jedipy.read_observations(sondes, jets(162).geometry, window=window(include))
    assert whole_obs(space, space.values)[:, 0] == pytest.approx(values, nan_ok=True)


@pytest.mark.parametrize(
    ("include", "hour", "advice"), [("end", -3, "begin"), ("begin", 3, "end"), ("begin", -3, None)]
)
def test_many_reports_on_the_excluded_bound_are_a_warning(include, hour, advice, folder, comm, caplog):
    geometry = jets(162).geometry
    columns = {"MetaData/latitude": 0, "MetaData/longitude": 0, "ObsValue/airTemperature": 250}
    columns["MetaData/dateTime"] = 1523750400 + 3600 * np.repeat([0, hour], [30, 12])
    write_observations(folder / "dump.h5", jedipy.ObsSpace.from_arrays("dump", geometry, columns), {})
    jedipy.read_observations(folder / "dump.h5", geometry, window=window(include))
    said = re.findall(r"12 of the 42 locations .* 'bound to include: (\w+)'", caplog.text)
    assert said == [advice] * bool(advice and comm.is_root)


def test_feedback_holds_the_input_and_jedis_groups_in_input_order(sondes, folder):
    state = jets(162)
    wide = jedipy.TimeWindow(datetime(2018, 4, 14, 19), datetime(2018, 4, 16))
    space = jedipy.read_observations(sondes, state.geometry, window=wide)
    analysis = jedipy.analyse(state, jedipy.StaticCovariance(state), [jedipy.Observer(space, jedipy.VertInterp())])
    path = folder / "feedback.h5"
    jedipy.write_feedback(path, analysis.evaluations[0])
    with netCDF4.Dataset(path) as file:
        numbered = {f"{group}{i}" for group in ("hofx", "ObsBias", "EffectiveQC", "EffectiveError") for i in range(3)}
        assert set(file.groups) == {"MetaData", "ObsValue", "ObsError", "ombg", "innov1", "oman"} | numbered
        assert file["hofx0/airTemperature"].dimensions == ("Location",)
        assert file["MetaData/frequency"].dimensions == ("Channel",)
        assert file["MetaData/dateTime"].units == "seconds since 2018-04-14T18:00:00Z"
        assert list(file["MetaData/stationIdentification"][:]) == list("bcdé")
        assert (file.title, file.jedipy_format_version) == ("made up", 1)
    assert read(path, "Location").tolist() == [50, 30, 90, 10]
    assert read(path, "Channel").tolist() == [1, 2, 3, 5, 8]
    assert read(path, "EffectiveQC2/airTemperature").tolist() == [0, 10, 0, 0]
    assert read(path, "EffectiveError0/airTemperature").tolist() == [1, MISSING, 1, 1]
    observed = read(path, "ObsValue/airTemperature")
    for departures, hofx in (("ombg", "hofx0"), ("oman", "hofx2")):
        expected = np.where(observed > 0, observed - read(path, f"{hofx}/airTemperature"), MISSING)
        assert read(path, f"{departures}/airTemperature") == pytest.approx(expected, abs=1e-4)

    # As the input of a shorter run, it hands on none of its results.
    again = jedipy.Observer(jedipy.read_observations(path, state.geometry), jedipy.VertInterp()).evaluate(state)
    jedipy.write_feedback(folder / "again.h5", [again])
    with h5py.File(folder / "again.h5", locking=False) as file:
        assert "hofx0" in file
        assert not {"hofx2", "oman"} & set(file)


def test_a_window_without_observations_gives_a_warning_and_an_empty_feedback(sondes, folder, caplog, comm):
    state = jets(162)
    space = jedipy.read_observations(
        sondes, state.geometry, window=jedipy.TimeWindow(datetime(2020, 1, 1), datetime(2020, 1, 2))
    )
    jedipy.write_feedback(folder / "feedback.h5", [jedipy.Observer(space, jedipy.VertInterp()).evaluate(state)])
    assert read(folder / "feedback.h5", "hofx0/airTemperature").shape == (0,)
    assert ("They run from 2018-04-14T18:00:00Z to 2018-04-15T06:00:00Z" in caplog.text) == comm.is_root


@pytest.mark.parametrize("name", ["sfc_tv_obs_2018041500.nc4", "metoffice_sonde_v3_2018041500.h5"])
def test_real_files_pass_through_unchanged(name, shared, folder):
    source, state = shared / "data/obs/ioda" / name, jets(162)
    variable = "virtualTemperature" if "tv" in name else "airTemperature"
    space = jedipy.read_observations(source, state.geometry, [variable])
    jedipy.write_feedback(folder / name, [jedipy.Observer(space, jedipy.VertInterp()).evaluate(state)])
    with netCDF4.Dataset(source) as old, netCDF4.Dataset(folder / name) as new:
        for group in old.groups.values():
            for key, original in group.variables.items():
                assert np.array_equal(np.ma.filled(original[:]), np.ma.filled(new[group.name][key][:]))
        assert 10 < np.ma.median(np.abs(new[f"hofx0/{variable}"][:])) < 320


@pytest.mark.parametrize(
    ("path", "variables", "message"),
    [
        (
            TESTDATA / "sondes.h5",
            ["airTemprature"],
            "has no ObsValue/airTemprature. Did you mean 'airTemperature'",
        ),
        (TESTDATA / "mesh.nc", None, "is not an IODA file"),
        (TESTDATA, None, "cannot be read: Is a directory"),
    ],
)
def test_the_wrong_file_is_refused(path, variables, message):
    with pytest.raises(jedipy.InputError, match=message):
        jedipy.read_observations(path, jets(162).geometry, variables)


def test_declared_units_and_packing_are_honoured(comm, folder):
    with comm.together():
        if comm.is_root:
            with netCDF4.Dataset(folder / "packed.nc", "w") as file:
                file.createDimension("Location", None)
                for key, value in (("latitude", 10), ("longitude", 20), ("pressure", 500)):
                    file.createVariable(f"MetaData/{key}", "f4", ("Location",))[:] = [value] * 3
                file["MetaData/pressure"].units = "hPa"
                packed = file.createVariable("ObsValue/airTemperature", "i2", ("Location",), fill_value=-99)
                packed.setncatts({"scale_factor": 0.01, "add_offset": -20.0, "units": "degC"})
                packed[:] = np.ma.masked_invalid([-21.5, -19.0, -20.0])
    state = jets(162)
    space = jedipy.read_observations(folder / "packed.nc", state.geometry)
    jedipy.write_feedback(folder / "feedback.h5", [jedipy.Observer(space, jedipy.VertInterp()).evaluate(state)])
    for read_back in (space, jedipy.read_observations(folder / "feedback.h5", state.geometry)):
        assert whole_obs(read_back, read_back.values)[:, 0] == pytest.approx([251.65, 254.15, 253.15])
        assert whole_obs(read_back, read_back["MetaData/pressure"]) == pytest.approx(50000)
