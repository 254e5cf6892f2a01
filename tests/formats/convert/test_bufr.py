"""Real BUFR files, against figures found with other decoders and against physics."""

import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from jedipy.formats.convert import bufr_ncep
from jedipy.formats.convert.any_file import read_any
from jedipy.formats.convert.bufr_messages import split_messages
from jedipy.formats.convert.csv_text import Spelling
from jedipy.formats.convert.table import concatenate
from tests.support import read

NOON = np.datetime64("2020-11-01T12", "s").astype(float)


def count(values):
    return np.isfinite(values).sum()


def first_messages(source, number, folder):
    path = folder / source.name
    path.write_bytes(b"".join(message.data for message in split_messages(source.read_bytes())[0][:number]))
    return path


def test_prepbufr_gives_nceps_counts_and_departures(convert, obs):
    """By their own marks 29284 temperatures, 13011 humidities, 36511 winds and 596 pressures are usable.

    Of those, 173, 77 and 1 are at a rejected pressure, and 8 pressures are at a rejected height.
    """
    path = obs / "ncep_bufr/adpupa.2020110112.prepbufr"
    sondes, with_repeats = convert(path)["sondes"], concatenate(read_any(path, Spelling()).tables)

    def departures(*names):
        table = with_repeats
        both = [(table[f"ObsValue/{n}"] - table[f"NcepHofX/{n}"])[table[f"PreQC/{n}"] <= 3] for n in names]
        values = np.concatenate(both)
        return count(values), np.sqrt(np.nanmean(values**2))

    names = ("airTemperature", "specificHumidity", "windEastward")
    assert [count(with_repeats[f"ObsValue/{name}"]) for name in names] == [29505, 27740, 36868]
    assert departures("airTemperature", "virtualTemperature") == (29284 - 173, pytest.approx(1.558, abs=5e-4))
    assert departures("windEastward") == (36511 - 1, pytest.approx(3.230, abs=5e-4))
    assert departures("windNorthward") == (36511 - 1, pytest.approx(3.304, abs=5e-4))
    assert departures("specificHumidity") == (13011 - 77, pytest.approx(938e-6, abs=5e-7))
    assert departures("stationPressure") == (596 - 8, pytest.approx(109.7, abs=0.05))

    def places(table, name):
        known = np.isfinite(table[f"ObsValue/{name}"])
        keys = ("stationIdentification", "dateTime", "pressure")
        station, time, pressure = (table[f"MetaData/{key}"][known] for key in keys)
        return set(zip(station.tolist(), time.tolist(), pressure.round().tolist(), strict=True))

    for name in names:
        assert places(sondes, name) == places(with_repeats, name)
        assert count(sondes[f"ObsValue/{name}"]) < count(with_repeats[f"ObsValue/{name}"]) - 10
    assert count(sondes["MetaData/geopotentialHeight"]) > 15000

    # NCEP made Tv from T and q and rounded it to 0.1 K, so airTemperature is the one from before that step.
    t, tv, q = (sondes[f"ObsValue/{name}"] for name in ("airTemperature", "virtualTemperature", "specificHumidity"))
    assert np.nanmax(tv - t) > 3
    unlike = np.abs(t * (1 + 0.61 * q) - tv) > 0.1
    assert sorted(sondes["MetaData/pressure"][unlike]) == [100140, 100900]  # the file has each one's Tv on the other
    surface = np.flatnonzero(np.isfinite(sondes["ObsValue/stationPressure"]))[0]
    assert sondes["MetaData/stationIdentification"][surface] == "89002"
    expected = {"MetaData/stationElevation": 38, "MetaData/longitude": -8.26999, "ObsType/stationPressure": 120}
    expected |= {"ObsError/airTemperature": 1.1, "ObsError/stationPressure": 100}
    assert {key: sondes[key][surface] for key in expected} == pytest.approx(expected)
    assert sondes["MetaData/dateTime"][surface] == NOON - 0.93 * 3600
    assert sondes["ObsError/specificHumidity"][surface] == pytest.approx(0.2 * 0.622 * 143 / 96600, rel=0.01)
    ascent = sondes["MetaData/sequenceNumber"] == sondes["MetaData/sequenceNumber"][surface]
    assert np.ptp(sondes["MetaData/longitude"][ascent]) > 0.1
    assert np.ptp(sondes["MetaData/dateTime"][ascent]) > 1800


def test_prepbufr_windows_merge_and_get_default_errors(convert, obs, capsys):
    files = convert(*(obs / f"ncep_bufr/prepqm.19890101{hour}.prepbufr" for hour in ("06", "12", "18")))
    assert set(files) == {"sondes", "aircraft", "satwind", "sfc", "profiler"}
    sondes = files["sondes"]
    mass = (sondes["ObsType/airTemperature"] == 120) | (sondes["ObsType/stationPressure"] == 120)
    assert len(np.unique(sondes["MetaData/sequenceNumber"][mass])) == 108 + 721 + 161
    assert np.isnan(files["aircraft"]["MetaData/height"]).all()
    assert count(files["aircraft"]["MetaData/flightLevel"]) == len(files["aircraft"]["Location"])
    assert "157 | locations of type 191" in capsys.readouterr().out
    for columns in files.values():
        for key in (key for key in columns if key.startswith("ObsValue/")):
            assert_array_equal(columns[key.replace("Value", "Error")] > 0, np.isfinite(columns[key]))
    assert_allclose(np.nanmax(sondes["ObsError/windEastward"][sondes["MetaData/pressure"] == 50000]), 2.1)
    assert np.nanmax(sondes["ObsValue/airTemperature"][sondes["PreQC/airTemperature"] <= 3]) < 335


def test_temp_is_hydrostatic(convert, obs, accounts):
    sondes = convert(obs / "wmo_bufr/temp_2008120812.bufr")["sondes"]
    assert accounts["temp_2008120812.bufr"].read == 26196  # as many as it has pressures
    assert sondes["MetaData/sequenceNumber"].max() == 420
    assert sondes["MetaData/latitude"].min() == -90
    assert sondes["MetaData/stationIdentification"][0] == "71907"
    assert sondes["ObsValue/stationPressure"][0] == 100300
    known = np.isfinite(sondes["MetaData/geopotentialHeight"] + sondes["ObsValue/airTemperature"])
    z, p, record = (sondes[f"MetaData/{name}"][known] for name in ("geopotentialHeight", "pressure", "sequenceNumber"))
    t = sondes["ObsValue/airTemperature"][known]
    thickness = 287.05 / 9.80665 * (t[1:] + t[:-1]) / 2 * np.log(p[:-1] / p[1:])
    layers = (np.diff(record) == 0) & (thickness > 500)
    assert np.median(np.abs(np.diff(z)[layers] / thickness[layers] - 1)) < 0.005
    assert np.nanmean(sondes["ObsValue/windEastward"][sondes["MetaData/pressure"] == 25000]) > 10


_ENCODE_TEMP = """
import sys, eccodes as e
h = e.codes_bufr_new_from_samples("BUFR4")
for key, value in dict(dataCategory=2, numberOfSubsets=2, compressedData=0, masterTablesVersionNumber=28).items():
    e.codes_set(h, key, value)
e.codes_set_array(h, "inputExtendedDelayedDescriptorReplicationFactor", [2, 1])
e.codes_set_array(h, "inputDelayedDescriptorReplicationFactor", [1, 0])
e.codes_set(h, "unexpandedDescriptors", 309052)
for key, values in dict(
    blockNumber=[3, 10], stationNumber=[5, 393], year=[2024, 2024], month=[2, 2], day=[29, 29], hour=[11, 23],
    minute=[15, 0], latitude=[60.0, 52.0], longitude=[-1.0, 14.0], heightOfStationGroundAboveMeanSeaLevel=[82.0, 112.0],
    timePeriod=[0, 900, 1000, 1800], extendedVerticalSoundingSignificance=[131072, 65536, 0, 65536],
    pressure=[99000.0, 50000.0, 40000.0, 25000.0], latitudeDisplacement=[0, 0.25, 0.3, -0.5],
    longitudeDisplacement=[0, 0.5, 0.6, 1.0], airTemperature=[280.0, 250.0, 220.0],
    windDirection=[90, 270, 180], windSpeed=[5.0, 20.0, 30.0],
).items():
    for rank, value in enumerate(values, 1):
        e.codes_set(h, f"#{rank}#{key}", value)
e.codes_set(h, "pack", 1)
sys.stdout.buffer.write(e.codes_get_message(h))
"""


def test_todays_temp_template_drifts(convert, tmp_path):
    """Two ascents in one message; the first has a level of wind shear, at 400 hPa."""
    path = tmp_path / "temp"
    path.write_bytes(subprocess.run([sys.executable, "-c", _ENCODE_TEMP], capture_output=True, check=True).stdout)
    sondes = convert(path)["sondes"]
    assert list(sondes["MetaData/stationIdentification"]) == ["03005", "03005", "10393"]
    times = np.array(["2024-02-29T11:15", "2024-02-29T11:30", "2024-02-29T23:30"], "datetime64[s]")
    assert_array_equal(sondes["MetaData/dateTime"], times.astype(float))
    for key, expected in {
        "MetaData/latitude": [60, 60.25, 51.5],
        "MetaData/longitude": [-1, -0.5, 15],
        "MetaData/pressure": [99000, 50000, 25000],
        "ObsValue/stationPressure": [99000, np.nan, np.nan],
        "ObsValue/airTemperature": [280, 250, 220],
        "ObsValue/windEastward": [-5, 20, 0],
    }.items():
        assert_allclose(sondes[key], expected, atol=1e-5)


def test_synop_aircraft_and_satellite_winds(convert, obs, tmp_path):
    parts = [
        first_messages(obs / f"wmo_bufr/{name}.bufr", 300, tmp_path)
        for name in ("synop_2018110212", "aircraft_2009012312")
    ]
    files = convert(*parts, obs / "wmo_bufr/amv2_87.bufr")
    surface, aircraft, winds = files["sfc"], files["aircraft"], files["satwind"]
    standard = 101325 * (1 - 2.25577e-5 * surface["MetaData/stationElevation"]) ** 5.25588
    assert np.nanmedian(np.abs(surface["ObsValue/stationPressure"] - standard)) < 1500
    assert count(surface["ObsValue/specificHumidity"]) > 100
    assert aircraft["MetaData/stationIdentification"][0] == "EU6349"
    low = aircraft["MetaData/flightLevel"] < 11000
    assert low.sum() > 200
    assert_allclose(
        aircraft["MetaData/pressure"][low],
        101325 * (1 - 2.25577e-5 * aircraft["MetaData/flightLevel"][low]) ** 5.25588,
        1e-5,
    )
    assert len(winds["Location"]) == 915
    first = [winds[key][0] for key in ("MetaData/pressure", "MetaData/percentConfidence", "ObsValue/windEastward")]
    assert first == pytest.approx([28930, 48, 11.6 * np.sin(np.radians(110))])


def test_radiances_have_the_geometry_of_their_scan(convert, obs):
    files = convert(obs / "ncep_bufr/gdas.2020102700.1bmhs.bufr_d", *obs.glob("wmo_bufr/*_55.bufr"))
    shapes = {kind: columns["ObsValue/brightnessTemperature"].shape for kind, columns in files.items()}
    assert shapes == {"mhs_metop-b": (22336, 5), "amsua_metop-a": (660, 15), "mhs_metop-a": (1170, 5)}
    for kind, columns in files.items():
        assert_array_equal(columns["Channel"], np.arange(1, shapes[kind][1] + 1))
        view, zenith = (np.radians(columns[f"MetaData/sensor{name}Angle"]) for name in ("View", "Zenith"))
        assert_allclose((6371 + 835) / 6371 * np.abs(np.sin(view)), np.sin(zenith), atol=0.006)
        assert_array_equal(columns["ObsError/brightnessTemperature"] > 0, columns["ObsValue/brightnessTemperature"] > 0)
    assert_allclose(files["mhs_metop-b"]["ObsValue/brightnessTemperature"][0], [208.57, 209.76, 233.42, 231.47, 218.97])
    marks = files["amsua_metop-a"]["PreQC/brightnessTemperature"]
    assert_array_equal(marks[0, :9], [0, 0, 15, 0, 0, 0, np.nan, 15, 0])


def test_refractivity_matches_the_retrieval_that_came_with_it(convert, obs):
    path = obs / "gnssro/gnssro_kompsat5_20180415_00Z.bufr"
    profiles = convert(path)["gnssro"]
    assert profiles["MetaData/sequenceNumber"].max() == 23
    reports = list(bufr_ncep.decode(split_messages(path.read_bytes())[0], []))[-1]
    levels = reports.split(reports.positions(7009))
    height, p, t, q = (levels.number(element) for element in (7009, 10004, 12001, 13001))
    retrieved = 0.776 * p / t + 3730 * p * q / (0.622 + 0.378 * q) / t**2
    misfits = []
    for number in range(23):
        ours = profiles["MetaData/sequenceNumber"] == number + 1
        z, refractivity = profiles["MetaData/height"][ours], profiles["ObsValue/atmosphericRefractivity"][ours]
        gravity = 9.7803 * (1 + 0.0053 * np.sin(np.radians(profiles["MetaData/latitude"][ours])) ** 2)
        theirs = (levels.report == number) & (height < 25000) & np.isfinite(retrieved)
        logs = np.interp(height[theirs], gravity / 9.80665 * z / (1 + z / 6371e3), np.log(refractivity), left=np.nan)
        misfits.append(logs - np.log(retrieved[theirs]))
    misfits = np.concatenate(misfits)
    assert count(misfits) > 2500
    assert np.sqrt(np.nanmean(misfits**2)) < 0.003


@pytest.mark.parametrize(
    "name",
    ["gnssro_kompsat5_20180415_00Z.bufr", "bfrPrf_C2E3.2020.349.21.26.R18.bufr", "atmPrf_C002.2007.274.03.02.G13.nc"],
)
def test_impact_parameter_is_refractive_index_times_radius(convert, obs, name):
    """Which holds only if each bending angle is on the row of its own refractivity."""
    columns = convert(obs / "gnssro" / name)["gnssro"]
    radius = sum(columns[f"MetaData/{part}"] for part in ("earthRadiusCurvature", "geoidUndulation", "height"))
    misfit = (1 + 1e-6 * columns["ObsValue/atmosphericRefractivity"]) * radius - columns["MetaData/impactParameterRO"]
    assert count(misfit) > 200
    assert np.nanmax(np.abs(misfit)) < 5
    if name.endswith(".nc"):
        assert_allclose(
            np.sort(columns["ObsValue/bendingAngle"]), np.sort(read(obs / "gnssro" / name, "Bend_ang")), 1e-6
        )


def test_an_occultation_may_have_bending_angles_alone(convert, obs):
    columns = convert(obs / "gnssro/rado_250.bufr")["gnssro"]
    assert count(columns["ObsValue/atmosphericRefractivity"]) == 0
    assert np.corrcoef(np.log(columns["ObsValue/bendingAngle"]), columns["MetaData/impactHeightRO"])[0, 1] < -0.99
