"""Filters that miss what they were meant to match are a warning, and those that merely match nothing are not."""

import numpy as np
import pytest

import jedipy
from tests.observations.cases import filters
from tests.support import jets

pytestmark = pytest.mark.parallel

COLUMNS = {
    "MetaData/latitude": [10, 20, 30, 40],
    "MetaData/longitude": [5, 100, 250, 355],
    "MetaData/pressure": [90000, 70000, 50000, np.nan],
    "MetaData/type": [120, 131, 220, 221],
    "MetaData/station": ["01001", "47002", "KDEN", "Rome, IT"],
    "MetaData/dateTime": 1523750400 + 3600 * np.arange(4),
    "ObsValue/windEastward": 1,
    "ObsValue/windNorthward": 1,
}


def warnings_of(entry, caplog, comm):
    space = jedipy.ObsSpace.from_arrays("test", jets(162).geometry, COLUMNS)
    jedipy.Observer(space, jedipy.Identity(), filters(f"- {{filter: {entry}}}"))
    return comm.broadcast(caplog.messages)


@pytest.mark.parametrize(
    ("test", "advice"),
    [
        ("station, is_in: [1001]", "the file has '01001'"),
        ("station, is_not_in: [47002, kden]", "the file has 'KDEN'"),
        ("station, is_in: ['47001, 47002']", "Write a list"),
        ("station, is_in: 47001 47002", "Write a list"),
        ("station, is_in: '[47001, 47002]'", "Write a list"),
        ("station, is_in: 47001-47005", "A range is for numbers"),
        ("station, is_in: ['47*']", "matches_wildcard"),
        ("station, matches_wildcard: 'k*'", "case counts"),
        ("station, matches_wildcard: '47*, 48*'", "Write a list"),
        ("station, matches_wildcard: '47.*'", "matches_regex"),
        ("station, matches_regex: '^47'", "the whole text"),
        ("type, matches_regex: '12'", "the file has '120'"),
        ("longitude, minvalue: -130, maxvalue: -60", "leave out 1 locations"),
        ("longitude, minvalue: -10, maxvalue: 10", "leave out 1 locations"),
        ("longitude, maxvalue: -60", "360 degrees"),
        ("pressure, minvalue: 400, maxvalue: 800", "2 are between 400 and 800 hPa"),
        ("dateTime, minvalue: 2018041500", "seconds since 1970"),
        ("dateTime, minvalue: -3600, maxvalue: 3600", "seconds since 1970"),
        ("type, is_in: 120}, {variable: MetaData/type, is_in: 220", "cannot both hold"),
        ("longitude, minvalue: 350}, {variable: MetaData/longitude, maxvalue: 10", "cannot both hold"),
    ],
)
def test_a_near_miss_is_named(test, advice, caplog, comm):
    (warning,) = warnings_of(f"RejectList, where: [{{variable: MetaData/{test}}}]", caplog, comm)
    assert warning.startswith("'test', RejectList (number 1 in obs filters): ")
    assert advice in warning


@pytest.mark.parametrize(
    "test",
    [
        "station, is_in: [72451, KORD, 0-20000-0-47002, 'Paris, FR']",
        "station, is_in: '47002, KDEN, 72451'",
        "station, is_in: 'Rome, IT'",
        "station, is_in: []",
        "station, matches_wildcard: '72*'",
        "station, matches_regex: '7.*'",
        "type, is_in: 180-199",
        "longitude, minvalue: 200, maxvalue: 300",
        "longitude, maxvalue: 0",
        "pressure, maxvalue: 1000",
        "dateTime, minvalue: 2010-01-01T00:00:00Z, maxvalue: 2011-01-01T00:00:00Z",
        "type, is_in: 120-130}, {variable: MetaData/type, is_in: 125",
    ],
)
def test_an_ordinary_test_is_no_warning_even_if_it_matches_nothing(test, caplog, comm):
    assert not warnings_of(f"RejectList, where: [{{variable: MetaData/{test}}}]", caplog, comm)


@pytest.mark.parametrize(
    ("entry", "text"),
    [
        ("RejectList, filter variables: []", "acts on nothing"),
        ("Bounds Check, flag all filter variables if any test variable is out of bounds: true", "has no effect"),
    ],
)
def test_a_key_that_does_nothing_is_named(entry, text, caplog, comm):
    (warning,) = warnings_of(entry, caplog, comm)
    assert text in warning
