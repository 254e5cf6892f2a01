"""CSV as people save it gives the same observations, or a message that says what to do."""

import re
import time

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_equal

from tests.support import TESTDATA

SAMPLE = TESTDATA / "own_observations.csv"
TEXT = SAMPLE.read_text(encoding="utf-8")
DATE = r"2018-04-(\d\d)"
SEMICOLONS = re.sub(r"(\d)\.(\d)", r"\1,\2", TEXT.replace(",", ";"))
HEADER = "time;lat;lon;pressure (hPa);temperature (C)\n"
ROW = "2024-02-01 12:00;1;2;850;3\n"


def test_reported_quantities_become_observed_variables(convert):
    files, knot = convert(SAMPLE), 0.514444
    sondes, aircraft, surface = files["sondes"], files["aircraft"], files["sfc"]
    assert list(sondes["MetaData/stationIdentification"]) == ["Höhe 1", "Höhe 1", "Kite 2"]
    assert sondes["MetaData/dateTime"][1] == np.datetime64("2018-04-15T00:12", "s").astype(float)
    assert_allclose(sondes["MetaData/pressure"], [85000, 50000, np.nan])
    assert_allclose(sondes["MetaData/height"], [1480, 5620, 1250])
    assert_allclose(sondes["ObsValue/airTemperature"], [277.65, 253.65, 287.35])
    assert_allclose(sondes["ObsError/airTemperature"][:2], [0.7, 0.8])
    assert_allclose(sondes["ObsValue/windEastward"][[0, 2]], [20 * knot, 0], atol=1e-4)
    assert_allclose(sondes["ObsValue/windNorthward"][[0, 2]], [0, 8 * knot], atol=1e-4)
    # Saturation at -1.5 °C is 548 Pa and at 3.1 °C is 763 Pa; the standard atmosphere has 872 hPa at 1250 m.
    assert_allclose(sondes["ObsValue/specificHumidity"][[0, 2]], [0.622 * 548 / 84800, 0.622 * 763 / 86900], 3e-3)
    assert list(aircraft["MetaData/stationIdentification"]) == ["007"]
    expected = {"ObsValue/stationPressure": 101320, "MetaData/stationElevation": 4, "ObsValue/windEastward": 0}
    assert {key: surface[key][0] for key in expected} == expected


def test_other_units_and_a_row_of_them(convert, tmp_path):
    path = tmp_path / "logger.dat"
    path.write_text(
        "Year,Month,Day,Hour,Lat,Lon,Pressure altitude,T,RH,wind_error_kt,u_m/s\n"
        ",,,,deg,deg,ft,°F,%,,\n2024,2,1,6,10.5 S,20°W,18289,-4,50,10,3\n",
        encoding="utf-8",
    )
    columns = convert(path, "--type", "aircraft")["aircraft"]
    expected = {"MetaData/latitude": -10.5, "MetaData/longitude": -20, "MetaData/pressure": 50000}
    expected |= {"ObsValue/airTemperature": 253.15, "ObsError/windEastward": 5.1444}
    assert {key: columns[key][0] for key in expected} == pytest.approx(expected, rel=1e-4)
    assert columns["ObsValue/specificHumidity"][0] == pytest.approx(0.622 * 0.5 * 125.6 / 50000, rel=3e-3)
    assert columns["MetaData/dateTime"][0] == np.datetime64("2024-02-01T06", "s").astype(float)


SAME = {
    "byte-order mark": TEXT.encode("utf-8-sig"),
    "UTF-16 with tabs": TEXT.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "old Macintosh": TEXT.replace("\n", "\r").encode(),
    "decimal commas": f"sep=;\n{SEMICOLONS}".encode(),
    "thousands": SEMICOLONS.replace("1013,2", "1.013,2").replace("5620", "5.620").encode(),
    "title and blank rows": ("Field campaign,,\n\n" + TEXT.replace("\n", "\n,,,\n")).encode(),
    "day first": re.sub(DATE, r"\1.04.2018", TEXT).encode(),
    "month first": re.sub(DATE, r"4/\1/2018", TEXT)
    .replace(" 23:30", " 11:30 PM")
    .replace(" 00:12", " 12:12 AM")
    .encode(),
    "month names": re.sub(DATE, r"\1-Apr-2018", TEXT).encode(),
    "time zones": TEXT.replace("2018-04-14 23:30", "2018-04-15T01:00:00+01:30").replace(" 00:00", "").encode(),
    "decomposed accents": TEXT.replace("Höhe ", "Ho\u0308he\u00a0", 1).encode(),
    "missing marks": TEXT.replace("250,,,", "250,NA,-999,").replace("-52.5", "\u221252.5").encode(),
}


@pytest.mark.parametrize("name", SAME)
def test_the_spelling_does_not_matter(convert, tmp_path, name):
    (tmp_path / "saved.csv").write_bytes(SAME[name])
    assert_equal(convert(tmp_path / "saved.csv"), convert(SAMPLE))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEADER + "01/02/2024 12:00;1;2;850;3", "line 2, column 'time': '01/02/2024 12:00' may have .* --date-order"),
        (HEADER + "2024-02-01 12:00;1;2;1,013;3", r"line 2, column 'pressure \(hPa\)': '1,013' may .* --decimal"),
        (HEADER + "2024-02-01 12:00;1,5;2.5;850;3", "'2.5' does not have the decimal comma"),
        (HEADER + "\n2024-02-01 12:00;1;2;850;280", "line 3, .*'280' is not between -123.15 and 76.85"),
        (HEADER + "2024-02-30 12:00;1;2;850;3", "has no day 30"),
        (HEADER + "01/02/24 12:00;1;2;850;3", "four-digit year"),
        (HEADER + "2024-02-01;1;2;850;3", "has no time of day"),
        (HEADER + "2024-02-01 12:00;1;2;850", "line 2 has 4 cells, but the header has 5"),
        (HEADER + "2024-02-01 12:00;1;2;850;warm", "'warm' is not a number"),
        (HEADER.replace(" (hPa)", "") + "2024-02-01 12:00;1;2;850;3", "'pressure' needs its unit"),
        (HEADER.replace("time", "time (CET)") + "2024-02-01 12:00;1;2;850;3", "must be in UTC"),
        (TEXT, "line 2: the byte 0xF6 is not UTF-8.* --encoding"),
        (HEADER.replace("time", "time (MST)") + ROW, "must be in UTC"),
        (HEADER + "local;;;hPa;C\n" + ROW, "must be in UTC"),
        (HEADER + "UTC;;;Pa;C\n" + ROW, "'Pa' is neither a number nor the unit of 'pressure"),
        ("hour;" + HEADER + "6;" + ROW.replace("12:00", "00:00"), "'6' disagrees with 'time'"),
        ("hour;second;" + HEADER + "6;30;" + ROW.replace(" 12:00", ""), "none for the minute"),
        (HEADER + ROW.replace("2024-02-01 12:00", "9999-12-31 24:00"), "end of the calendar"),
        (HEADER + ROW.replace("2024-02-01 12:00", "0001-01-01 00:00+01:00"), "end of the calendar"),
        (HEADER + ROW.replace("12:00", "12:00+99"), "no such time zone"),
        ('id;";' + HEADER + "a;b;" + ROW, "line 1: .* quotation mark"),
        (HEADER + ROW + ROW.replace(";3", ';"3') + ROW, "line 3: .* quotation mark"),
        ("site;" + HEADER + 2 * ('"A;' + ROW), "line 2: .* runs on over the next row"),
        ("x,y\n1,2\n", "no header row with columns latitude and longitude"),
    ],
)
def test_what_is_unclear_is_refused(convert, tmp_path, capsys, text, message):
    (tmp_path / "unclear.csv").write_text(text, encoding="cp1252")
    assert convert(tmp_path / "unclear.csv", status=2) == {}
    assert re.search(message, capsys.readouterr().err)


def test_flags_settle_what_the_file_cannot(convert, tmp_path):
    (tmp_path / "a.csv").write_text("site;" + HEADER + "Höhe;01/02/2024 12:00;1;2;1,013;3", encoding="cp1252")
    columns = convert(tmp_path / "a.csv", "--date-order", "dmy", "--decimal", "point", "--encoding", "cp1252")["sondes"]
    assert columns["MetaData/dateTime"][0] == np.datetime64("2024-02-01T12", "s").astype(float)
    assert (columns["MetaData/pressure"][0], columns["MetaData/stationIdentification"][0]) == (101300, "Höhe")


def converted(convert, tmp_path, text, *flags):
    (tmp_path / "own.csv").write_text(text, encoding="utf-8")
    return convert(tmp_path / "own.csv", *flags)


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("time;hour", "2024-02-01;6"),
        ("date;hour;minute", "2024-02-01;6;0"),
        ("year;month;day;time", "2024;2;1;06:00"),
        ("time;hour", "2024-02-01 06:00;7"),
        ("time (yyyy-mm-dd hh:mm UTC)", "2024-02-01 06:00"),
        ("time (hours since 2024-01-31 12:00)", "18"),
    ],
)
def test_each_column_of_time_is_used_or_counted(convert, tmp_path, accounts, header, cells):
    sondes = converted(convert, tmp_path, f"{HEADER.replace('time', header)}{cells};1;2;850;3")["sondes"]
    assert sondes["MetaData/dateTime"] == np.datetime64("2024-02-01T06", "s").astype(float)
    assert [what for what, _ in accounts["own.csv"].noted] == (["column 'hour'"] if cells.endswith("7") else [])


def test_every_line_and_column_is_written_or_counted(convert, tmp_path, accounts):
    header = "site;time;lat;lon;p (hPa);t (C);;wind error (kt);remark;"
    rows = [
        'A;2024-02-01 12:00;1;2;850;3;x;1;"two\nlines";y',
        "#7;2024-02-01 12:00;1;2;700;3;;;;",
        header,
        "B;;1;2;850;3;;;;",
        "C;2024-02-01 12:00;1;2;850;;;;;",
    ]
    converted(convert, tmp_path, "\n".join(["A campaign", header, *rows]))
    account = accounts["own.csv"]
    assert (account.read, account.written, account.dropped.total()) == (3, 1, 2)
    assert sorted(what for (what, _), count in account.noted.items() if count == 1) == [
        *("column 'remark'", "column 'wind error (kt)'", "column 7"),
        *("lines", "lines", "lines", "rows' last cells"),
    ]


def test_a_station_counts_once_only_where_all_agrees(convert, tmp_path):
    text = (
        "station,time,lat,lon,elevation (m),station pressure (hPa),temperature (C)\n"
        "03005,2018-04-15 00:00,47.26,11.36,580,945.2,\n"
        "3005,2018-04-15 00:00,47.26003,11.35667,581,945.23,4.5\n"  # the same in another code, with more
        "B,2018-04-15 00:00,47.26,11.36,580,945.2,\n"
        "SHIP,2018-04-15 00:00,40,-30,0,1000,10\n"
        "SHIP,2018-04-15 00:00,40,-35,0,1000,10\n"
        "SHIP,2018-04-15 00:00,40,-35,0,1000,12\n"
    )
    surface = converted(convert, tmp_path, text)["sfc"]
    assert_equal(surface["ObsValue/stationPressure"], [94520, np.nan, 94520, 1e5, 1e5, 1e5])
    assert surface["ObsValue/airTemperature"][1] == pytest.approx(277.65)


def test_heights_keep_their_kind_and_a_sounding_has_one_station_pressure(convert, tmp_path):
    text = (
        "station,time,lat,lon,elevation (m),station pressure (hPa),height (gpm),temperature (C)\n"
        "A,2018-04-15 00:00,0,10,1000,900,1000,20\n"
        "A,2018-04-15 00:00,0,10,1000,900,20000,-60\n"
    )
    sondes = converted(convert, tmp_path, text)["sondes"]
    assert_equal(sondes["MetaData/geopotentialHeight"], [1000, 20000])
    assert_allclose(sondes["MetaData/height"], [1000, 20000 / (9.7803 / 9.80665 - 20000 / 6.335e6)], atol=0.5)
    assert_equal(sondes["MetaData/pressure"], [90000, np.nan])
    assert_equal(sondes["ObsValue/stationPressure"], [90000, np.nan])


@pytest.mark.parametrize("filler", ["a ", "(", " ", ", ", "1", "1 ", "0:", '""'])
def test_long_cells_take_no_time(convert, tmp_path, filler):
    """With work that is quadratic in a cell's length, these would take minutes."""
    long = f'"x{filler * 30000}x"'
    start = time.process_time()
    converted(convert, tmp_path, f"{HEADER.strip()};{long}\n{ROW.strip()};{long}")
    for column in range(3):
        cells = ROW.split(";")
        cells[column] = long
        (tmp_path / "long.csv").write_text(HEADER + ";".join(cells))
        convert(tmp_path / "long.csv", status=2)
    assert time.process_time() - start < 2


def test_joined_files_each_have_a_byte_order_mark(convert, tmp_path):
    path = tmp_path / "joined.csv"
    path.write_bytes(b"".join((HEADER + ROW.replace("850", level)).encode("utf-8-sig") for level in ("850", "700")))
    assert_equal(convert(path)["sondes"]["MetaData/pressure"], [85000, 70000])


def test_every_unknown_column_is_counted_and_the_first_are_named(convert, accounts, tmp_path):
    names = ["rh error (%)", *(f"gate {number}" for number in range(2000))]
    converted(convert, tmp_path, f"{HEADER.strip()};{';'.join(names)}\n{ROW.strip()}{';1' * len(names)}\n")
    (contents,) = accounts.values()
    assert contents.noted.total() == len(names)
    assert len(contents.noted) == 51
    assert dict(contents.noted.keys())["column 'rh error (%)'"].startswith("errors are read for")
