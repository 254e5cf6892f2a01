"""What an IODA file declares about its variables is honoured, or refused."""

import logging
from datetime import datetime

import h5py
import netCDF4
import numpy as np
import pytest

import jedipy
from jedipy.formats.ioda.feedback_reader import read_departures
from jedipy.formats.ioda.satbias import read_bias
from jedipy.formats.ioda.writer import write_observations
from jedipy.observations.huge_errors import report_huge_errors
from jedipy.observations.plausibility import check_observer
from tests.support import jets, read, whole_obs

pytestmark = pytest.mark.parallel

NAN = np.nan
MIDNIGHT = 1523750400
WINDOW = jedipy.TimeWindow(datetime(2018, 4, 14, 21), datetime(2018, 4, 15, 3))
LAT, LON, TIME, P = (f"MetaData/{name}" for name in ("latitude", "longitude", "dateTime", "pressure"))
T, T_ERROR, Q = "ObsValue/airTemperature", "ObsError/airTemperature", "ObsValue/specificHumidity"
RH = "ObsValue/relativeHumidity"
USUAL = {
    LAT: [10.0, 60, -40, -70],
    LON: [0.0, 100, 200, 300],
    TIME: (0, "seconds since 2018-04-15T00:00:00Z"),
    P: 85000.0,
    T: 280.0,
    T_ERROR: 1.0,
}


@pytest.fixture
def ioda(comm, folder):
    """Writes four reports. A variable is its values, or a pair of those and its unit or attributes; None omits it."""

    def write(changes, trailing=()):
        with comm.together():
            if comm.is_root:
                with h5py.File(folder / "in.h5", "w") as file:
                    file["Location"] = np.arange(4)
                    for key, entry in (USUAL | changes).items():
                        values, notes = entry if isinstance(entry, tuple) else (entry, {})
                        if values is not None:
                            values = np.full(4, values) if np.isscalar(values) else np.asarray(values)
                            file[key] = values.reshape(values.shape + trailing)
                            file[key].attrs.update({"units": notes} if isinstance(notes, str) else notes)
        return folder / "in.h5"

    return write


def observations(path, *variables, **options):
    return jedipy.read_observations(path, jets(162).geometry, variables or None, window=WINDOW, **options)


def column(space, key):
    return whole_obs(space, space[key]).tolist()


def feedback(space, path):
    jedipy.write_feedback(path, [jedipy.Observer(space, jedipy.VertInterp()).evaluate(jets(162))])
    return path


def said(caplog, comm, text):
    return comm.any(text in caplog.text)


@pytest.mark.parametrize(
    ("key", "value", "unit", "expected"),
    [
        (T, 50, "degrees_F", 283.15),
        (T_ERROR, 9, "degF", 5),
        ("GsiFinalObsError/airTemperature", 2, "degC", 2),
        ("GsiHofX/airTemperature", 2, "degC", 275.15),
        ("PreQC/airTemperature", 2, "degC", 2),
        ("ObsValue/dewpointTemperatureAt2M", -5, "°C", 268.15),
        ("ObsValue/waterVaporMixingRatio", 5, "g kg**-1", 0.005),
        ("ObsValue/qc", 2, "g/kg", 0.002),
        ("ObsValue/windDirection", np.pi, "rad", 180),
        (P, 85, "kPa", 85000),
        (LAT, np.pi / 4, "radians", 45),
        (LON, 30, "degrees_west", -30),
        ("MetaData/station_elevation", 1000, "feet", 304.8),
        ("MetaData/geopotentialHeight", 9806.65, "m2 s-2", 1000),
        ("MetaData/sensorZenithAngle", np.pi / 6, "radian", 30),
        ("MetaData/releaseTime", -2, "hours since 2018-4-15", MIDNIGHT - 7200),
        (TIME, 0.25, "days since 2018-04-14 12:00 -6:00", MIDNIGHT),
    ],
)
def test_a_declared_unit_is_converted_once(ioda, folder, key, value, unit, expected):
    space = observations(ioda({key: (float(value), unit)}), "airTemperature")
    again = observations(feedback(space, folder / "out.h5"), "airTemperature")
    for each in (space, again):
        found = column(each, key.replace("station_elevation", "stationElevation"))
        assert found == pytest.approx([expected] * 4, rel=1e-6 if expected < 1e9 else 1e-12)


def test_an_error_without_a_unit_has_that_of_its_value(ioda):
    space = observations(ioda({T: (50.0, "degF"), T_ERROR: 1.8}))
    assert column(space, T_ERROR) == pytest.approx([1] * 4)


def test_an_unknown_unit_is_refused_only_where_it_is_needed(ioda):
    path = ioda({P: (12.0, "psi"), "ObsValue/windSpeed": (5.0, "beaufort"), "ObsValue/windDirection": 90.0})
    space = observations(path, "airTemperature")
    jedipy.Observer(space, jedipy.Identity()).evaluate(jets(162))
    with pytest.raises(jedipy.InputError, match="MetaData/pressure has the unit 'psi', which is not a unit of press"):
        jedipy.Observer(space, jedipy.VertInterp())
    with pytest.raises(jedipy.InputError, match="ObsValue/windSpeed has the unit 'beaufort'"):
        observations(path, "windEastward")


@pytest.mark.parametrize("key", [T, T_ERROR, LAT])
def test_the_unit_of_another_quantity_is_refused(ioda, key):
    with pytest.raises(jedipy.InputError, match=f"{key} has the unit 'hPa'"):
        observations(ioda({key: (1.0, "hPa")}))


def test_a_coordinate_under_a_name_of_the_users_own_must_be_in_si_units(ioda):
    space = observations(ioda({"MetaData/level": (850.0, "hPa")}))
    with pytest.raises(jedipy.InputError, match="MetaData/level has the unit 'hPa', but under that name"):
        check_observer(jedipy.Observer(space, jedipy.VertInterp("pressure", "MetaData/level")))


def test_every_variable_follows_the_rule_for_missing_values(ioda, caplog, comm):
    changes = {
        T: ([280.0, 999, 281, 282], {"valid_range": [150.0, 350]}),
        T_ERROR: ([1.0, 1, -9, 1], {"missing_value": -9}),
        P: np.int32([85000, 85000, 85000, -2147483647]),
    }
    evaluation = jedipy.Observer(observations(ioda(changes)), jedipy.VertInterp()).evaluate(jets(162))
    assert whole_obs(evaluation.space, evaluation.flags)[:, 0].tolist() == [0, 10, 10, 15]
    assert said(caplog, comm, "1 values of ObsValue/airTemperature are outside its declared valid range")


def test_a_valid_range_takes_no_pressure_or_error_in_silence(ioda, caplog, comm):
    changes = {
        P: ([85000.0, 15000, 10000, -1], {"valid_range": [20000.0, 110000], "missing_value": -1}),
        T_ERROR: ([1.0, 1, 1, 9], {"valid_max": 5.0}),
        LAT: (USUAL[LAT], {"valid_range": [-90.0, 90]}),
    }
    observations(ioda(changes))
    assert said(caplog, comm, "2 values of MetaData/pressure are outside its declared valid range")
    assert said(caplog, comm, "1 values of ObsError/airTemperature are outside its declared valid range")
    assert not said(caplog, comm, "latitude")


def test_locations_without_a_possible_position_are_dropped_and_counted(ioda, folder, caplog, comm):
    changes = {
        LAT: ([10.0, -99, 20, 30], {"missing_value": -99.0}),
        LON: ([350.0, 0, -999, NAN], {"valid_range": [-180.0, 180]}),
    }
    space = observations(ioda(changes))
    assert space.left_out == {"outside the window": 0, "without a position": 3}
    assert read(feedback(space, folder / "out.h5"), LON).tolist() == [350]
    assert said(caplog, comm, "1 of the 4 locations have an impossible position")
    with pytest.raises(jedipy.InputError, match="Are latitude and longitude swapped"):
        observations(ioda({LAT: USUAL[LON], LON: USUAL[LAT]}))


def test_an_impossible_position_from_python_has_no_hofx():
    columns = {LAT: [10, 10, 1e9], LON: [20, 9999, 20], P: 85000, T: 280, T_ERROR: 1}
    space = jedipy.ObsSpace.from_arrays("few", jets(162).geometry, columns)
    flags = jedipy.Observer(space, jedipy.VertInterp()).evaluate(jets(162)).flags
    assert whole_obs(space, flags)[:, 0].tolist() == [0, 15, 15]


def test_variables_with_a_second_dimension_of_length_one_are_columns(ioda, folder):
    changes = {"MetaData/stationIdentification": np.bytes_(["ab", "c", "de", "f"]), T: [280.0, 281, 282, 283]}
    expected = read(feedback(observations(ioda(changes)), folder / "flat.h5"), "ombg/airTemperature")
    path = feedback(observations(ioda(changes, trailing=(1,))), folder / "out.h5")
    assert read(path, "ombg/airTemperature").tolist() == expected.tolist()
    assert column(observations(path), "MetaData/stationIdentification") == ["ab", "c", "de", "f"]


def test_a_single_channel_makes_no_channel_of_a_temperature(ioda):
    columns = {key: np.full((4, 1), 45.0) for key in (LAT, T, "ObsValue/brightnessTemperature")}
    assert observations(ioda(columns | {"Channel": [7]})).variables == ("airTemperature", "brightnessTemperature_7")


def test_a_variable_with_several_values_for_each_location_is_refused_by_its_shape(ioda):
    with pytest.raises(jedipy.InputError, match=r"one value for each location, but it has the shape \(4, 3\)"):
        observations(ioda({T: np.ones((4, 3))}), "airTemperature")


def test_pressure_under_obsvalue_places_the_observations(ioda, folder, comm):
    expected = read(feedback(observations(ioda({})), folder / "usual.h5"), "hofx0/airTemperature")
    space = observations(ioda({P: None, "ObsValue/pressure": (850, "hPa")}), "airTemperature")
    path = feedback(space, folder / "out.h5")
    assert read(path, "hofx0/airTemperature").tolist() == expected.tolist()
    assert read_departures(path)[0].pressure.tolist() == [85000] * 4


@pytest.mark.parametrize(
    "changes",
    [
        {TIME: np.bytes_(["2018-04-15T01:00:00Z", "2018-04-15_01:00:00", "2018-04-15 03:00+02:00", "2018-04-15T01"])},
        {TIME: (np.float32(1 / 24), "d since 2018-04-15")},
        {TIME: None, "MetaData/time": (60, "minutes since 2018-04-15 00:00:00 UTC")},
    ],
)
def test_times_come_back_as_whole_seconds(ioda, folder, changes):
    path = feedback(observations(ioda(changes)), folder / "out.h5")
    assert read(path, TIME).tolist() == [MIDNIGHT + 3600] * 4


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({TIME: (0, {"units": "days since 2018-04-15", "calendar": "noleap"})}, "the calendar 'noleap'"),
        ({TIME: np.bytes_(["2018041500"] * 4)}, "but one is '2018041500'"),
        ({TIME: None, "MetaData/time": 0.0}, "global attribute date_time, .* but there is none"),
    ],
)
def test_times_that_cannot_be_placed_are_refused(ioda, changes, message):
    with pytest.raises(jedipy.InputError, match=message):
        observations(ioda(changes))


def test_derived_groups_take_the_place_of_their_originals_and_both_are_kept(ioda, folder):
    changes = {f"Derived{T}": (10.0, "degC"), f"Derived{T_ERROR}": 3.0, f"Derived{P}": 5e4, f"Derived{Q}": 0.002}
    space = observations(ioda(changes), "airTemperature", "specificHumidity")
    path = feedback(space, folder / "out.h5")
    for each in (space, observations(path)):
        assert [column(each, key)[0] for key in (T, T_ERROR, P, Q)] == pytest.approx([283.15, 3, 5e4, 0.002])
    assert [read(path, key)[0] for key in (T, T_ERROR, P)] == [280, 1, 85000]

    write_observations(folder / "made.h5", space, {"ObsValue": np.full(space.values.shape, 7.0)})
    assert column(observations(folder / "made.h5"), T) == [7] * 4


def test_the_window_judges_the_reported_time_and_filters_see_the_derived_one(ioda):
    space = observations(ioda({f"Derived{TIME}": (4, "hours since 2018-04-15")}))
    assert column(space, TIME) == [MIDNIGHT + 4 * 3600] * 4


def test_channel_numbers_in_conflict_are_reported(ioda, caplog, comm):
    radiances = {"ObsValue/brightnessTemperature": np.tile([209.0, 207, 208], (4, 1))}
    radiances["MetaData/sensorChannelNumber"] = [9, 7, 8]
    space = observations(ioda(radiances | {"Channel": [1, 2, 3]}), "brightnessTemperature", channels=[7])
    assert column(space, "ObsValue/brightnessTemperature_7") == [207] * 4
    assert said(caplog, comm, "Channel is 1, 2, 3, but MetaData/sensorChannelNumber is 9, 7, 8")
    with pytest.raises(jedipy.InputError, match="Correct the one that is wrong"):
        observations(ioda(radiances | {"Channel": [7, 8, 9]}))


#: kg/kg at 20 °C and 1000 hPa, where the vapour pressure is 2339 Pa.
SATURATED = 0.01467


@pytest.mark.parametrize(
    ("values", "unit", "fraction"),
    [([1.0] * 4, "%", 0.01), ([0.5, 0.5, 0.5, 9], "1", 0.5), ([50.0, 50, 1, 50], "", 0.5), ([0.5] * 4, "", 0.5)],
)
def test_the_unit_of_relative_humidity_is_guessed_only_if_none_is_declared(ioda, values, unit, fraction):
    changes = {P: 1e5, T: 293.15, RH: (values, unit), "ObsError/relativeHumidity": values[0] / 10}
    space = observations(ioda(changes), "specificHumidity")
    assert column(space, Q)[0] == pytest.approx(fraction * SATURATED, rel=0.012)
    assert column(space, "ObsError/specificHumidity")[0] == pytest.approx(fraction * SATURATED / 10, rel=0.012)


def test_per_cents_that_are_declared_as_fractions_are_refused(ioda):
    with pytest.raises(jedipy.InputError, match="give it the unit 'percent'"):
        observations(ioda({RH: (60.0, "1")}), "specificHumidity")


def test_the_stations_pressure_serves_only_near_the_ground(ioda):
    changes = {P: [1e5, NAN, NAN, NAN], "ObsValue/stationPressure": 1e5, "MetaData/stationElevation": 100.0}
    changes["MetaData/height"] = [NAN, 102, 5574.4, 102]  # the standard atmosphere has 500 hPa at 5574 m
    changes["ObsValue/dewPointTemperature"] = [293.15, 293.15, 293.15, -999]
    expected = [SATURATED, SATURATED, 0.622 * 2339 / (5e4 - 0.378 * 2339), NAN]
    assert column(observations(ioda(changes), "specificHumidity"), Q) == pytest.approx(expected, rel=2e-3, nan_ok=True)


def test_gaps_stay_unless_they_are_to_be_filled_and_are_counted_either_way(ioda, caplog, comm):
    caplog.set_level(logging.INFO, "jedipy")
    changes = {"ObsValue/windEastward": [3.0, NAN, NAN, NAN], "ObsValue/windSpeed": 10.0}
    path = ioda(changes | {"ObsValue/windDirection": [270.0, 270, 90, 990]})
    kept = column(observations(path, "windEastward", fill_gaps=False), "ObsValue/windEastward")
    assert kept == pytest.approx([3, NAN, NAN, NAN], nan_ok=True)
    assert said(caplog, comm, "'fill gaps: true' under 'obs space' it is derived for 2 locations")
    filled = column(observations(path, "windEastward"), "ObsValue/windEastward")
    assert filled == pytest.approx([3, 10, -10, NAN], nan_ok=True)
    assert said(caplog, comm, "windEastward is derived for 2 locations from windSpeed and windDirection")


def test_a_wrong_unit_is_reported_under_the_name_that_the_file_has(ioda, caplog, comm):
    space = observations(ioda({T: None, f"{T}At2M": [10.0, 11, 12, 13]}), "airTemperature")
    check_observer(jedipy.Observer(space, jedipy.Identity()))
    assert said(caplog, comm, "of ObsValue/airTemperatureAt2M is between 10 and 13")
    assert not said(caplog, comm, "of ObsValue/airTemperature is")


@pytest.mark.parametrize(
    ("name", "value", "usual", "huge"),
    [
        ("airTemperature", 280, 5, 999),
        ("specificHumidity", 0.01, 0.005, 0.2),
        ("windNorthward", 0, 20, 1e9),
        ("stationPressure", 1e5, 500, 1e4),
    ],
)
def test_errors_that_switch_values_off_are_counted(name, value, usual, huge, caplog, comm):
    for errors, expected in (([usual] * 4, False), ([usual, huge, huge, NAN], True)):
        columns = {LAT: USUAL[LAT], LON: USUAL[LON], f"ObsValue/{name}": value, f"ObsError/{name}": errors}
        space = jedipy.ObsSpace.from_arrays("few", jets(162).geometry, columns)
        report_huge_errors(jedipy.Observer(space, jedipy.Identity()).evaluate(jets(162)))
        assert said(caplog, comm, f"values of {name} in use") == expected
    assert said(caplog, comm, f"2 of the 3 values of {name} in use have an error of {huge:.3g}")


@pytest.mark.parametrize(
    ("name", "advice"),
    [
        ("faults/data/amdar_compressed.bufr", "jedipy convert-obs"),
        ("data/obs/gnssro/atmPrf_C002.2007.274.03.02.G13.nc", "jedipy convert-obs"),
        ("faults/data/gfs_2004120912_f072.grb", "a model's fields"),
    ],
)
def test_a_file_of_another_format_gets_the_advice_that_fits_it(shared, name, advice):
    with pytest.raises(jedipy.InputError, match=advice):
        observations(shared / name)


@pytest.mark.parametrize(
    ("name", "advice"),
    [("surface_v3", "use the operator Identity"), ("aircraft_v2", "200 of them have MetaData/stationElevation")],
)
def test_a_real_file_without_pressures_gets_advice_that_works(shared, name, advice):
    state = jets(162)
    path = shared / f"data/obs/ioda/metoffice_{name}_2018041500.h5"
    space = jedipy.read_observations(path, state.geometry, ["airTemperature"])
    with pytest.raises(jedipy.InputError, match=advice):
        jedipy.Observer(space, jedipy.VertInterp())
    by_elevation = jedipy.VertInterp(backup=jedipy.VertInterp("height", "MetaData/stationElevation"))
    departures = (
        jedipy.Observer(space, jedipy.Identity() if "surface" in name else by_elevation).evaluate(state).departures
    )
    assert np.isfinite(whole_obs(space, departures)).sum() == np.isfinite(whole_obs(space, space.values)).sum()


def test_bias_coefficients_follow_the_rule_for_missing_values(tmp_path):
    with netCDF4.Dataset(tmp_path / "satbias.nc", "w") as file:
        file.createDimension("Channel", 3)
        file.createVariable("Channel", "i4", ("Channel",))[:] = [5, 6, 7]
        constant = file.createVariable("BiasCoefficients/constant", "i4", ("Channel",))
        constant[:] = [150, -999, -2147483643]
        constant.setncatts({"scale_factor": 0.01, "missing_value": -999})
    coefficients = read_bias(tmp_path / "satbias.nc", "amsua_n19").coefficients
    assert coefficients[:, 0] == pytest.approx([1.5, NAN, NAN], nan_ok=True)
