"""Soundings, surface, aircraft and ground GNSS reports and satellite winds in BUFR. Numbers are of WMO's table B."""

from collections.abc import Iterator

import numpy as np

from jedipy.fields import units
from jedipy.formats.convert.bufr_quality import (
    PERCENT_CONFIDENCE,
    attached_mark,
    coded_mark,
    confidence_mark,
    ncep_mark,
    position_mark,
)
from jedipy.formats.convert.bufr_reports import Element, Reports, flagged
from jedipy.formats.convert.contents import Contents
from jedipy.formats.convert.table import (
    CORRECTION,
    ELEVATION,
    FLIGHT_LEVEL,
    GEOPOTENTIAL_HEIGHT,
    HEIGHT,
    LAUNCH,
    PRESSURE,
    RECORD,
    STATION,
    TIME_SINCE_LAUNCH,
    Table,
    first_known,
    worst,
)
from jedipy.observations.space import DATE_TIME, LATITUDE, LONGITUDE

Columns = dict[str, np.ndarray]

_AT_SEA = 1  # data category
_PRESSURE, _STATION_PRESSURE, _SEA_LEVEL_PRESSURE = 7004, 10004, 10051
_ELEVATIONS = (7031, 7030, 7001)  # of the barometer, the ground, the station
_GEOMETRIC_HEIGHTS, _GEOPOTENTIAL_HEIGHTS, _GEOPOTENTIALS = (7007, 7002), (10009, 7009), (10008, 10003, 7008, 7003)
_FLIGHT_LEVEL = 7010
_ALTIMETER: tuple[Element, ...] = (_FLIGHT_LEVEL, 7002, 7007, "FLVL", "PSAL", "IALT")
_TIME_SINCE_LAUNCH, _DRIFT_NORTH, _DRIFT_EAST = 4086, 5015, 6015
_SIGNIFICANCE_BITS = {8001: 7, 8042: 18}  # what kind of level it is; the first bit marks the surface
_VERTICAL_COORDINATES = (_PRESSURE, 7002, 7003, 7007, 7009)
_TEMPERATURES, _DEW_POINTS = (12101, 12001, 12104, 12004), (12103, 12003, 12106, 12006)
_MIXING_RATIO, _RELATIVE_HUMIDITY = 13002, 13003
_SPEEDS, _DIRECTIONS = (11002, 11012), (11001, 11011)
_LIGHT_WIND = 3.0  # m/s
_ROLL_QUALITY, _REPORT_QUALITY, _SENSOR_QUALITY, _MOISTURE_QUALITY = 2064, 33002, 33003, 33026
_TRANSMISSION_QUALITY, _POSITION_QUALITY, _ELEVATION_QUALITY, _CHECKS = 33022, 33023, 33024, 33035
_INDICATOR_KIND, _WITHOUT_FORECAST = 1044, (4, 5)
_THRESHOLD = 33036
PATH_DELAY, _SATELLITE_ELEVATION, _DELAY_FLAGS = 15031, 7021, 33038
_WIND_MARKS = ("PreQC/windEastward", "PreQC/windNorthward")


def read_soundings(reports: Reports, contents: Contents) -> Iterator[Table]:
    """TEMP and PILOT, with the balloon's drift where it is given."""
    levels = reports.split(_level_starts(reports))
    report = levels.report
    contents.expand(len(reports), report, "soundings")
    header = _surface_header(reports) | {RECORD: np.arange(float(len(reports)))}
    columns = {key: values[report] for key, values in header.items()}
    for key, drift in ((LATITUDE, _DRIFT_NORTH), (LONGITUDE, _DRIFT_EAST), (DATE_TIME, _TIME_SINCE_LAUNCH)):
        columns[LAUNCH[key]] = columns[key]
        columns[key] = columns[key] + np.nan_to_num(levels.number(drift))
    surface = np.any([flagged(levels.number(code), bits, 1) for code, bits in _SIGNIFICANCE_BITS.items()], axis=0)
    pressure = levels.number(_PRESSURE)
    from_geopotential = units.GEOPOTENTIAL_HEIGHT.conversion("m2 s-2")(levels.number(*_GEOPOTENTIALS))
    columns |= {
        TIME_SINCE_LAUNCH: levels.number(_TIME_SINCE_LAUNCH),
        PRESSURE: pressure,
        HEIGHT: levels.number(*_GEOMETRIC_HEIGHTS),
        GEOPOTENTIAL_HEIGHT: first_known(levels.number(*_GEOPOTENTIAL_HEIGHTS), from_geopotential),
        "ObsValue/stationPressure": np.where(surface, pressure, np.nan),
    }
    height_mark = worst(
        attached_mark(levels, *_GEOMETRIC_HEIGHTS, *_GEOPOTENTIAL_HEIGHTS, *_GEOPOTENTIALS), ncep_mark(levels, "QMGP")
    )
    pressure_mark = worst(attached_mark(levels, _PRESSURE), ncep_mark(levels, "QMPR"))
    columns["PreQC/stationPressure"] = worst(height_mark, _elevation_mark(reports)[report])
    # A level is placed by its pressure if it has one, and is no better than what places it.
    place_mark = worst(position_mark(reports)[report], np.where(np.isnan(pressure), height_mark, pressure_mark))
    yield Table("sondes", _no_better_than(place_mark, columns | _air(levels) | _wind(levels)))


def read_surface(reports: Reports, contents: Contents) -> Iterator[Table]:
    """SYNOP, SHIP and BUOY. A pressure reduced to sea level is used only at sea, where it is a measurement."""
    columns = _surface_header(reports) | _air(reports) | _wind(reports)
    pressure, reduced = reports.number(_STATION_PRESSURE), reports.number(_SEA_LEVEL_PRESSURE)
    pressure_mark = attached_mark(reports, _STATION_PRESSURE)
    if reports.category == _AT_SEA:
        use_reduced = np.isnan(pressure + columns[ELEVATION]) & np.isfinite(reduced)
        pressure = np.where(use_reduced, reduced, pressure)
        pressure_mark = np.where(use_reduced, attached_mark(reports, _SEA_LEVEL_PRESSURE), pressure_mark)
        columns[ELEVATION] = np.where(use_reduced, 0.0, np.nan_to_num(columns[ELEVATION]))
    unused = np.isnan(pressure) & np.isfinite(reduced)
    contents.note(unused.sum(), "sea-level pressures", "on land only the station's own pressure is used")

    pressure_mark = np.where(np.isnan(pressure), np.nan, worst(pressure_mark, ncep_mark(reports, "QMPR")))
    columns["ObsValue/stationPressure"] = pressure
    columns["PreQC/stationPressure"] = worst(pressure_mark, _elevation_mark(reports))
    columns["PreQC/specificHumidity"] = worst(columns["PreQC/specificHumidity"], pressure_mark)  # which is made with it
    speed, direction = columns["Reported/windSpeed"], columns["Reported/windDirection"]
    columns["Reported/windDirection"] = np.where(_is_variable(speed, direction), np.nan, direction)
    buoy_marks = (coded_mark(reports, table) for table in (_TRANSMISSION_QUALITY, _POSITION_QUALITY))
    yield Table("sfc", _no_better_than(worst(position_mark(reports), *buoy_marks), columns))


def read_aircraft(reports: Reports, contents: Contents) -> Iterator[Table]:
    """AIREP, AMDAR and ACARS. Whatever a template calls the aircraft's height, it is read off an altimeter."""
    # An ascent in one report repeats the flight level. Its first level keeps the header, with the time and the place.
    starts = reports.positions(_FLIGHT_LEVEL)
    later_starts = starts[~np.isin(starts, reports.place_of(_FLIGHT_LEVEL, missing_too=True))]
    levels = reports.split(np.union1d(reports.begin, later_starts))
    report = levels.report
    contents.expand(len(reports), report, "aircraft reports")
    further = np.maximum(levels.count(*_TEMPERATURES, known=True) - 1, 0)
    contents.note(further.sum(), "aircraft temperatures", "they belong to records of turbulence within a report")

    own, header = levels.place_and_time(), reports.place_and_time()
    pressure, mixing_ratio = levels.number(_PRESSURE), levels.number(_MIXING_RATIO)
    columns = {key: first_known(own[key], header[key][report]) for key in header} | _air(levels) | _wind(levels)
    columns |= {
        STATION: reports.text(1008, 1006, "RPID")[report],
        CORRECTION: reports.correction()[report],
        PRESSURE: pressure,
        FLIGHT_LEVEL: levels.number(*_ALTIMETER),
        "ObsValue/specificHumidity": mixing_ratio / (1 + mixing_ratio),
    }
    wind_mark, humidity_mark = coded_mark(levels, _ROLL_QUALITY), coded_mark(levels, _MOISTURE_QUALITY)
    if reports.has("QMRKH"):  # NCEP's TAMDAR reports: the second to fourth judge temperature, direction and speed
        temperature, direction, speed = (coded_mark(levels, _SENSOR_QUALITY, nth) for nth in (1, 2, 3))
        columns["PreQC/airTemperature"] = worst(columns["PreQC/airTemperature"], temperature)
        wind_mark = worst(wind_mark, direction, speed)
        humidity_mark = worst(humidity_mark, confidence_mark(levels.number(PERCENT_CONFIDENCE)))
    columns["PreQC/specificHumidity"] = worst(columns["PreQC/specificHumidity"], humidity_mark)
    columns |= {key: worst(columns[key], wind_mark) for key in _WIND_MARKS}
    place_mark = worst(
        position_mark(levels),
        attached_mark(levels, _PRESSURE, *_ALTIMETER),
        ncep_mark(levels, "QMPR"),
        np.where(np.isnan(pressure), ncep_mark(levels, "QMGP"), np.nan),
        coded_mark(reports, _REPORT_QUALITY)[report],
    )
    yield Table("aircraft", _no_better_than(place_mark, columns))


def read_satellite_winds(reports: Reports, contents: Contents) -> Iterator[Table]:
    """The first pressure and wind of a report are the final ones; those after them are steps on the way."""
    in_line = reports.number(PERCENT_CONFIDENCE)
    by_bitmap = reports.at(f"about {PERCENT_CONFIDENCE}", reports.place_of(*_SPEEDS))
    without_forecast = np.full(len(reports), np.nan)
    for nth in reversed(range(reports.count(_INDICATOR_KIND).max(initial=0))):
        chosen = np.isin(reports.number(_INDICATOR_KIND, nth=nth), _WITHOUT_FORECAST)
        without_forecast = first_known(
            np.where(chosen, reports.number(PERCENT_CONFIDENCE, nth=nth), np.nan), without_forecast
        )
    columns = {
        PRESSURE: reports.number(_PRESSURE),
        "MetaData/satelliteIdentifier": reports.number(1007),
        "MetaData/windComputationMethod": reports.number(2023),
        "MetaData/sensorZenithAngle": reports.number(7024),
        "MetaData/percentConfidence": first_known(by_bitmap, in_line),
    }
    mark = worst(
        position_mark(reports),
        attached_mark(reports, _PRESSURE),
        confidence_mark(first_known(without_forecast, in_line), reports.number(_THRESHOLD)),
        coded_mark(reports, _CHECKS),
        ncep_mark(reports, "SWQM"),
    )
    yield Table("satwind", _no_better_than(mark, reports.place_and_time() | columns | _wind(reports)))


def read_zenith_delays(reports: Reports, contents: Contents) -> Iterator[Table]:
    """Ground GNSS in the template 3-07-022: of the delays along several paths, that towards the zenith."""
    paths = reports.split(reports.positions(_SATELLITE_ELEVATION))
    delays = paths.number(PATH_DELAY)
    is_zenith = (paths.number(_SATELLITE_ELEVATION) == 90) & np.isfinite(delays)
    contents.note((np.isfinite(delays) & ~is_zenith).sum(), "slant delays", "only the zenith's is converted")
    zenith = np.full(len(reports), np.nan)
    zenith[paths.report[is_zenith]] = delays[is_zenith]
    columns = _surface_header(reports) | {
        "MetaData/qualityFlags": reports.number(_DELAY_FLAGS),
        "ObsValue/zenithTotalDelay": zenith,
        "PreQC/zenithTotalDelay": worst(position_mark(reports), _elevation_mark(reports)),
    }
    yield Table("ground_gnss", columns)


def _level_starts(reports: Reports) -> np.ndarray:
    """Every level says what kind it is. Ahead of that, a template may put the vertical coordinate or the time."""
    starts = reports.positions(*_SIGNIFICANCE_BITS)
    return starts - np.isin(starts - 1, reports.positions(_TIME_SINCE_LAUNCH, *_VERTICAL_COORDINATES))


def _surface_header(reports: Reports) -> Columns:
    return reports.place_and_time() | {
        STATION: _station(reports),
        ELEVATION: reports.number(*_ELEVATIONS),
        CORRECTION: reports.correction(),
    }


def _elevation_mark(reports: Reports) -> np.ndarray:
    return worst(attached_mark(reports, *_ELEVATIONS), coded_mark(reports, _ELEVATION_QUALITY))


def _air(reports: Reports) -> Columns:
    temperature_mark = worst(attached_mark(reports, *_TEMPERATURES), ncep_mark(reports, "QMAT"))
    humidity_mark = attached_mark(reports, _MIXING_RATIO, *_DEW_POINTS, _RELATIVE_HUMIDITY)
    return {
        "ObsValue/airTemperature": reports.number(*_TEMPERATURES),
        "Reported/dewPoint": reports.number(*_DEW_POINTS),
        "Reported/relativeHumidity": units.FRACTION.conversion("percent")(reports.number(_RELATIVE_HUMIDITY)),
        "PreQC/airTemperature": temperature_mark,
        "PreQC/specificHumidity": worst(humidity_mark, ncep_mark(reports, "QMDD")),
    }


def _wind(reports: Reports) -> Columns:
    mark = worst(attached_mark(reports, *_SPEEDS), attached_mark(reports, *_DIRECTIONS), ncep_mark(reports, "QMWN"))
    reported = {"Reported/windSpeed": reports.number(*_SPEEDS), "Reported/windDirection": reports.number(*_DIRECTIONS)}
    return reported | dict.fromkeys(_WIND_MARKS, mark)


def _is_variable(speed: np.ndarray, direction: np.ndarray) -> np.ndarray:
    """Which surface winds have no steady direction.

    WMO's rule for surface reports is 0° for those, and 360° for north. Some producers write north as 0° all the same.
    They show it by never writing 360°, and then only a light wind from 0° is in doubt.
    """
    follows_the_rule = (direction == 360).any()
    return (direction == 0) & (follows_the_rule | (speed <= _LIGHT_WIND))


def _no_better_than(mark: np.ndarray, columns: Columns) -> Columns:
    return columns | {key: worst(marks, mark) for key, marks in columns.items() if key.startswith("PreQC/")}


def _station(reports: Reports) -> np.ndarray:
    """WMO's five digits, or else a call sign, a buoy's number, the local part of a WIGOS identifier or a name."""
    number = first_known(1000 * reports.number(1001) + reports.number(1002), reports.number(1087, 1005))
    digits = np.strings.zfill(np.nan_to_num(number).astype(np.int64).astype(str), 5)
    return np.where(np.isnan(number), reports.text(1011, "RPID", 1063, 1018, 1015, 1128, 1019), digits)
