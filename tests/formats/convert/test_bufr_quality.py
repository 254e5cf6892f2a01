"""Quality marks, corrections and repeats, in messages that are made here and in real ones."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from jedipy.formats.convert import bufr_conventional, bufr_ncep, bufr_radiances
from jedipy.formats.convert.bufr_messages import split_messages
from jedipy.formats.convert.bufr_reports import REPORT_SPAN, Reports
from jedipy.formats.convert.contents import Contents

WHEN_AND_WHERE = [301011, 301012, 301021]
NOON = {"year": 2024, "month": 2, "day": 29, "hour": 12, "minute": 0, "latitude": 60.0, "longitude": 10.0}
AIR = [10004, 12101, 11001, 11002]
WEATHER = {"nonCoordinatePressure": 99000.0, "airTemperature": 280.0, "windDirection": 90, "windSpeed": 5.0}


def synop(station, descriptors=AIR, before=None, **values):
    header = {"dataCategory": 0, **(before or {})}
    template = {"unexpandedDescriptors": [301001, *WHEN_AND_WHERE, 7030, *descriptors]}
    site = {"blockNumber": 1, "stationNumber": station, "heightOfStationGroundAboveMeanSeaLevel": 100.0}
    return header | template | NOON | site | WEATHER | values


def associated(station, bits, significance, **fields):
    values = {"#1#airTemperature->associatedField->associatedFieldSignificance": significance}
    values |= {f"#1#{name}->associatedField": fields.get(name, 100 * (significance == 7)) for name in WEATHER}
    return synop(station, [204000 + bits, 31021, *AIR, 204000], **values)


def bitmap(station, present, confidence):
    """Confidences for those of the four values whose bit is 0."""
    descriptors = [*AIR, 222000, 101004, 31031, 1031, 1032, 101002, 33007]
    judged = [name for name, bit in zip(WEATHER, present, strict=True) if not bit]
    values = {f"#1#{name}->percentConfidence": percent for name, percent in zip(judged, confidence, strict=True)}
    return synop(station, descriptors, {"inputDataPresentIndicator": present}, **values)


def temp(pressure, temperature, station=5, elevation=80.0, **values):
    return {
        "dataCategory": 2,
        "inputExtendedDelayedDescriptorReplicationFactor": [len(pressure)],
        "inputDelayedDescriptorReplicationFactor": [0],
        "unexpandedDescriptors": [309052],
        **NOON,
        "blockNumber": 3,
        "stationNumber": station,
        "heightOfStationGroundAboveMeanSeaLevel": [elevation],
        "pressure": pressure,
        "airTemperature": temperature,
    } | values


MESSAGES = {
    "one bit": associated(1, 1, 1, airTemperature=1),
    "two bits": associated(2, 2, 2, airTemperature=1, windDirection=2),
    "GTSPP": associated(3, 4, 6, airTemperature=1, nonCoordinatePressure=4),
    "per cent": associated(4, 7, 7, windSpeed=20),
    "corrected value": associated(5, 1, 21, airTemperature=1),
    "bitmap": bitmap(6, [0, 0, 1, 1], [10, 70]),
    "other bitmap": bitmap(7, [1, 0, 1, 0], [70, 10]),
    "ahead": synop(8, [10004, 33020, 12101, 11001, 11002], qualityControlIndicationOfFollowingValue=3),
    "first": synop(9),
    "correction": synop(9, before={"updateSequenceNumber": 1}, airTemperature=270.0),
    "bulletin": synop(9, airTemperature=260.0),
    "other code": synop(9, [*AIR, 12103], latitude=60.01667, airTemperature=280.2, dewpointTemperature=275.0),
    "north": synop(10, windDirection=0, windSpeed=8.0),
    "variable": synop(11, windDirection=0, windSpeed=1.0),
    "part A": temp([85000.0, 50000.0], [275.0, 250.0], nonCoordinateGeopotentialHeight=[1500, 5500]),
    "part B": temp([85000.0, 60000.0], [275.2, 260.0], windDirection=[0, 90], windSpeed=[10.0, 5.0]),
    "part C": temp([5000.0], [215.0], nonCoordinateGeopotentialHeight=[20000]),
    "detail": temp([90000.0, 70000.0, 40000.0], [279.0, 268.0, 240.0], hour=11, minute=15, timePeriod=[0, 400, 1200]),
    "drop": temp([85000.0], [290.0], 6, None),
    "next drop": temp([85000.0], [293.0], 6, None, latitude=60.05),
    "ascent": {
        "dataCategory": 4,
        "inputDelayedDescriptorReplicationFactor": [3],
        "unexpandedDescriptors": [311009],
        **NOON,
        "latitude": [60.0, 60.0, 60.1, 60.2],
        "longitude": [10.0] * 4,
        "flightLevel": [1000, 2000, 3000],
        "airTemperature": [280.0, 274.0, 268.0],
        "windDirection": [0, 90, 180],
        "windSpeed": [5.0, 6.0, 7.0],
        "aircraftRollAngleQuality": [0, 1, 0],
    },
}


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    """A function that joins the named messages, and any bytes between them, into one file."""
    folder = tmp_path_factory.mktemp("messages")
    program = Path(__file__).with_name("encode_bufr.py")
    subprocess.run([sys.executable, program, folder], input=json.dumps(MESSAGES), text=True, check=True)

    def join(*parts):
        path = folder / "joined"
        path.write_bytes(b"".join(part if isinstance(part, bytes) else (folder / part).read_bytes() for part in parts))
        return path

    return join


def test_wmo_marks_reach_their_own_values(convert, made):
    expected = {  # pressure, temperature, wind
        "one bit": [0, 15, 0],
        "two bits": [0, 3, 15],
        "GTSPP": [15, 0, 0],
        "per cent": [0, 0, 15],
        "corrected value": [0, 0, 0],
        "bitmap": [15, 0, 0],
        "other bitmap": [0, 0, 15],
        "ahead": [0, 15, 0],
    }
    surface = convert(made(*expected))["sfc"]
    marks = np.transpose([surface[f"PreQC/{name}"] for name in ("stationPressure", "airTemperature", "windNorthward")])
    order = np.argsort(surface["MetaData/stationIdentification"])
    assert dict(zip(expected, marks[order].tolist(), strict=True)) == expected
    assert_array_equal(surface["ObsValue/airTemperature"], 280)


def test_the_latest_correction_stays_and_another_code_adds_what_is_new(convert, made, accounts):
    heading = b"\x01\r\r\n001\r\r\nISMD01 ENMI 291200 CCB\r\r\n"
    surface = convert(made("first", heading, "bulletin", "correction", "other code", "north", "variable"))["sfc"]
    ours = surface["MetaData/stationIdentification"] == "01009"
    assert_array_equal(surface["ObsValue/airTemperature"][ours], [260, np.nan])
    assert_array_equal(np.isfinite(surface["ObsValue/specificHumidity"][ours]), [False, True])
    assert_array_equal(surface["ObsValue/windNorthward"][~ours], [-8, np.nan])
    assert accounts["joined"].dropped.total() == 2
    assert accounts["joined"].noted["sfc winds by speed and direction", "one is missing, or the wind is variable"] == 1


def test_the_parts_of_a_sounding_are_one_ascent(convert, made):
    files = convert(made("part B", "part A", "part C", "part A", "ascent"))
    sondes = files["sondes"]
    assert_array_equal(sondes["MetaData/pressure"], [85000, 60000, 50000, 5000])
    assert_array_equal(sondes["MetaData/sequenceNumber"], 1)
    assert_allclose(sondes["ObsValue/windNorthward"][:2], [-10, 0], atol=1e-6)
    assert_array_equal(sondes["MetaData/geopotentialHeight"], [1500, np.nan, 5500, 20000])
    # At 60° normal gravity is 9.8192 m/s², and it falls with the square of the distance from the centre.
    geometric = 20000 / (9.8192 / 9.80665 - 20000 / 6.371e6)
    assert sondes["MetaData/height"][3] == pytest.approx(geometric, abs=0.5)

    aircraft = files["aircraft"]
    assert_allclose(aircraft["MetaData/latitude"], [60, 60.1, 60.2])
    assert_array_equal(aircraft["MetaData/flightLevel"], [1000, 2000, 3000])
    assert np.isnan(aircraft["MetaData/height"]).all()
    assert_array_equal(aircraft["PreQC/windEastward"], [0, 15, 0])
    assert_array_equal(aircraft["PreQC/airTemperature"], 0)


def test_an_ascent_in_two_codes_keeps_the_detailed_one(convert, made):
    """The coarse one stays where it reaches higher, and for its wind. Two dropsondes close together stay two."""
    sondes = convert(made("part A", "part B", "part C", "detail", "drop", "next drop"))["sondes"]
    dropped = sondes["MetaData/stationIdentification"] == "03006"
    assert_array_equal(sondes["ObsValue/airTemperature"][dropped], [290, 293])
    sondes = {key: values[~dropped] for key, values in sondes.items()}
    pressure = sondes["MetaData/pressure"]
    assert sorted(pressure[np.isfinite(sondes["ObsValue/airTemperature"])]) == [5000, 40000, 70000, 90000]
    assert sorted(pressure[np.isfinite(sondes["ObsValue/windEastward"])]) == [60000, 85000]


def test_real_associated_fields_and_confidences(convert, samples):
    files = convert(*samples.glob("*_associated_fields.bufr"), *samples.glob("am*.bufr"))
    assert [len(files[kind]["Location"]) for kind in ("aircraft", "sfc", "sondes", "satwind")] == [186, 3, 12, 6900]
    assert set(files["aircraft"]["PreQC/airTemperature"]) == {15}  # ecCodes shows "suspected" on each
    assert set(files["aircraft"]["PreQC/windEastward"]) == {0, 15}
    assert set(files["sondes"]["PreQC/airTemperature"]) == {0}
    winds = files["satwind"]  # whose producer's threshold is 80 %
    assert_array_equal(winds["PreQC/windEastward"] == 15, winds["MetaData/percentConfidence"] < 80)


def test_nceps_dump_keeps_its_purges_and_has_each_level_once(convert, samples, accounts):
    path = samples / "ncep_sonde_dump_20201101.bufr"
    sondes = convert(path)["sondes"]
    batches = list(bufr_ncep.decode(split_messages(path.read_bytes())[0], []))
    assert accounts[path.name].read == 2 + sum(len(batch.elements["VSIG"][0]) for batch in batches)  # two are empty
    written = list(zip(sondes["MetaData/stationIdentification"], sondes["MetaData/pressure"].tolist(), strict=True))
    for variable, value, mark in (("airTemperature", "TMDB", "QMAT"), ("windEastward", "WSPD", "QMWN")):
        reported, purged = set(), set()
        for batch in batches:
            levels = batch.split(batch.positions("VSIG"))
            places = np.rec.fromarrays([batch.text("RPID")[levels.report], levels.number("PRLC")])
            known = np.isfinite(levels.number(value) + levels.number("PRLC"))
            reported |= set(places[known].tolist())
            purged |= set(places[known & ((levels.number(mark) == 14) | (levels.number("QMPR") == 14))].tolist())
        marks = np.where(np.isnan(sondes["MetaData/pressure"]), np.nan, sondes[f"PreQC/{variable}"])
        assert {written[row] for row in np.flatnonzero(marks >= 0)} == reported
        assert {written[row] for row in np.flatnonzero(marks == 14)} == purged
        assert len(purged) > 200
        once = {(*written[row], sondes["MetaData/dateTime"][row]) for row in np.flatnonzero(marks >= 0)}
        assert len(once) == (marks >= 0).sum()


def reports_of(category, *rows):
    """Decoded reports from lists of (element, value)."""
    found = {}
    for report, row in enumerate(rows):
        for place, (element, value) in enumerate(row):
            found.setdefault(element, []).append((report * REPORT_SPAN + place, float(value)))
    elements = {element: tuple(map(np.array, zip(*pairs, strict=True))) for element, pairs in found.items()}
    return Reports.whole(category, elements, np.zeros(len(rows)))


def marks_from(reader, reports, *variables):
    (table,) = reader(reports, Contents())
    return np.nan_to_num([table[f"PreQC/{variable}"] for variable in variables]).T.tolist()


def test_nceps_marks_on_other_kinds_of_report():
    reports = reports_of(0, *([(10004, 1e5), mark] for mark in (("QMPR", 14), ("QMAT", 4), ("QMDD", 12), ("QMWN", 3))))
    variables = ("stationPressure", "airTemperature", "specificHumidity", "windNorthward")
    expected = [[14, 0, 14, 0], [0, 1, 0, 0], [0, 0, 12, 0], [0, 0, 0, 3]]
    assert marks_from(bufr_conventional.read_surface, reports, *variables) == expected

    reports = reports_of(4, [("QMAT", 13)], [(33026, 5)], [(7004, 25000), ("QMPR", 14)], [(33002, 1)])
    expected = [[13, 0, 0], [0, 15, 0], [14, 14, 14], [15, 15, 15]]
    assert marks_from(bufr_conventional.read_aircraft, reports, *variables[1:]) == expected

    by_kind = [[(1044, 7), (33007, 40), (1044, 5), (33007, percent)] for percent in (90, 30)]
    reports = reports_of(5, [("SWQM", 14)], [(33007, 70), (33036, 75)], [(33007, 70), (33035, 0)], *by_kind)
    assert marks_from(bufr_conventional.read_satellite_winds, reports, "windEastward") == [[14], [15], [0], [0], [15]]


def test_radiance_flags_mark_a_scan_or_one_channel():
    def spot(table, bit):
        channels = [pair for number in range(1, 6) for pair in ((5042, number), (12163, 250))]
        return [(1007, 3), (2019, 203), (table, 1 << (24 - bit)), *channels]

    reports = reports_of(3, spot(33030, 3), spot(33030, 5), spot(33031, 10), spot(33031, 15), spot(33033, 3))
    (table,) = bufr_radiances.read_radiances(reports, Contents())
    expected = [[0] * 5, [15] * 5, [15] * 5, [3] * 5, [0, 15, 0, 0, 0]]
    assert_array_equal(table["PreQC/brightnessTemperature"], expected)
