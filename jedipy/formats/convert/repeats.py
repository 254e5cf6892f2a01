"""Finding what was reported more than once: repeats, corrections, the parts of a sounding, one report in two codes."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from jedipy.formats.convert.table import (
    CORRECTION,
    ELEVATION,
    GEOPOTENTIAL_HEIGHT,
    HEIGHT,
    LAUNCH,
    PRESSURE,
    RECORD,
    STATION,
    SUSPECT,
    TIME_SINCE_LAUNCH,
    Table,
    same_rows,
    worst,
)
from jedipy.observations.space import DATE_TIME, LATITUDE, LONGITUDE

#: For each variable, (location,) whether its value is to go.
Surplus = dict[str, np.ndarray]

#: How far two codings of one value may differ: half the last digit of the coarser, and half a knot.
_ROUNDING = {
    "airTemperature": 0.051,
    "virtualTemperature": 0.051,
    "windEastward": 0.26,
    "windNorthward": 0.26,
    "stationPressure": 5.1,
    "zenithTotalDelay": 5.1e-4,
}
_RELATIVE_ROUNDING = 0.005  # of the others: what 0.05 K of dew point does to the humidity
_DEGREES_APART = 0.1  # ships give their position to a tenth of a degree
_AIRCRAFT_DEGREES_APART = 0.02  # and aircraft to a minute of arc
_AIRCRAFT_LOG_PRESSURE_APART = 0.002  # 50 ft: flight levels are rounded to 100 ft
_METRES_APART = 5.0
#: A balloon is launched up to this long before the hour that its coarse report names.
_SECONDS_FROM_LAUNCH = 5400
_EDGE_OF_ASCENT = 0.005  # in ln p, for the rounding of its lowest and highest level
_SCALE_HEIGHT = 8000.0  # m
#: How many different reports are told apart at one station, time, level and latitude. It bounds the work.
_MOST_RIVALS = 20


def with_ascents_joined(table: Table) -> Table:
    """The parts of a sounding that came as reports of their own share one record. Records keep their order."""
    launched = np.flatnonzero(np.isfinite(table[LAUNCH[DATE_TIME]]) & _is_named(table))
    if not len(launched):
        return table
    parts = table.rows(launched)
    ascent = same_rows(_station(parts), parts[LAUNCH[DATE_TIME]])
    for key in (LATITUDE, LONGITUDE):
        ascent = _split_at_gaps(ascent, parts[LAUNCH[key]], _DEGREES_APART)
    records = table[RECORD].copy()
    records[launched] = _reduced(np.fmin, ascent, parts[RECORD])[ascent]
    return replace(table, columns=table.columns | {RECORD: records})


def coarse_copies(table: Table) -> Surplus:
    """The values of a sounding without times for its levels that lie within the same ascent with such times.

    Stations send an ascent in the old code, under the nominal hour, and again in BUFR, level by level from the launch.
    """
    launched = np.isfinite(table[LAUNCH[DATE_TIME]]) & _is_named(table)
    timed = launched & (table[TIME_SINCE_LAUNCH] > 0)
    if not timed.any():
        return {}
    record = same_rows(table[RECORD])
    detailed = np.isin(record, record[timed])
    partner = _nearest_launch(table, np.flatnonzero(timed)[np.unique(record[timed], return_index=True)[1]])
    copy = launched & ~detailed & (partner >= 0)
    # Levels without a pressure are compared by height, in the same measure.
    log_pressure, scaled_height = np.log(table[PRESSURE]), table[HEIGHT] / _SCALE_HEIGHT

    def is_covered(level: np.ndarray, usable: np.ndarray) -> np.ndarray:
        covering = np.where(usable, level, np.nan)
        low, high = (_reduced(extreme, record, covering)[record[partner]] for extreme in (np.fmin, np.fmax))
        return (level >= low - _EDGE_OF_ASCENT) & (level <= high + _EDGE_OF_ASCENT)

    surplus = {}
    for variable in table.variables:
        usable = table[f"PreQC/{variable}"] <= SUSPECT
        covered = np.where(np.isnan(log_pressure), is_covered(scaled_height, usable), is_covered(log_pressure, usable))
        surplus[variable] = copy & covered & np.isfinite(table[f"ObsValue/{variable}"])
    return surplus


def repeated_values(table: Table) -> tuple[Table, Surplus]:
    """The values that a named station gives again for one time and level, and the table with what their copies add.

    The newest correction stays, or else the usable value, or else the first. In BUFR as the stations send it, a second
    value is a repeat even if it differs, as codes round differently. In other formats, and of aircraft, which move
    between two reports of one minute, it is a repeat only if the two locations agree in all that both have.
    """
    named = _is_named(table)
    if not named.any():
        return table, {}
    visit = _split_at_gaps(same_rows(_station(table), np.rint(table[DATE_TIME])), table[LATITUDE], _DEGREES_APART)
    level = _split_by_level(table, visit)
    columns = dict(table.columns)
    surplus: Surplus = {}
    for variable in table.variables:
        marks = table[f"PreQC/{variable}"]
        # A sounding has one station pressure, on however many of its levels it is written.
        of_the_ground = variable == "stationPressure" and table.kind != "sfc"
        place = visit if of_the_ground else level
        rows = np.flatnonzero(named & np.isfinite(table[f"ObsValue/{variable}"]))
        rows = rows[np.lexsort((marks[rows] > SUSPECT, -np.nan_to_num(table[CORRECTION][rows]), place[rows]))]
        copies, originals = _copies_and_originals(_ground_of(table) if of_the_ground else table, rows, place)
        surplus[variable] = np.zeros(len(table), bool)
        surplus[variable][copies] = True
        # A mark against one copy of a value is against the value. Not so in PREPBUFR, which marks copies as copies.
        same_issue = table[CORRECTION][copies] == table[CORRECTION][originals]
        against = same_issue & ~_differ(table, variable, copies, originals)
        inherited = np.full(len(table), np.nan)
        np.fmax.at(inherited, originals[against], marks[copies[against]])
        columns[f"PreQC/{variable}"] = worst(marks, inherited)
        for key in {ELEVATION, *(() if of_the_ground else (HEIGHT, GEOPOTENTIAL_HEIGHT))} & set(columns):
            lacking = np.isnan(columns[key][originals]) & np.isfinite(table[key][copies])
            columns[key] = columns[key].copy()
            columns[key][originals[lacking]] = table[key][copies[lacking]]
    return replace(table, columns=columns), surplus


def exact_repeats(table: Table) -> Surplus:
    """All values of the locations that repeat an earlier one in every digit of their place, time and values."""
    values = [column for name in table.variables for column in np.atleast_2d(table[f"ObsValue/{name}"].T)]
    label = same_rows(*(table[key] for key in (LATITUDE, LONGITUDE, DATE_TIME, PRESSURE, HEIGHT, STATION)), *values)
    first = np.unique(label, return_index=True)[1][label]
    return dict.fromkeys(table.variables, first != np.arange(len(table)))


def _station(table: Table) -> np.ndarray:
    """Without leading zeros, which a spreadsheet takes off WMO's numbers."""
    return np.strings.lstrip(table[STATION], "0")


def _is_named(table: Table) -> np.ndarray:
    """Satellites' reports are not of a station, whatever NCEP writes in its place. A radar's are not where it is."""
    if STATION not in table.columns or table.kind in ("satwind", "scatwind", "gnssro", "radar"):
        return np.zeros(len(table), bool)
    return table[STATION] != ""


def _ground_of(table: Table) -> Table:
    return Table(
        table.kind,
        {key: table[key] for key in (LATITUDE, LONGITUDE, ELEVATION, CORRECTION, "ObsValue/stationPressure")},
    )


def _split_by_level(table: Table, place: np.ndarray) -> np.ndarray:
    """Finer labels, by pressure or else by height."""
    if table.kind == "sfc":
        return place
    gap = _AIRCRAFT_LOG_PRESSURE_APART if table.kind == "aircraft" else 1e-6
    place = _split_at_gaps(place, np.log(table[PRESSURE]), gap)
    return _split_at_gaps(place, np.where(np.isnan(table[PRESSURE]), table[HEIGHT], np.nan), 0.5)


def _copies_and_originals(table: Table, rows: np.ndarray, place: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Among `rows`, sorted by place and then by preference: those that repeat another, and which one each repeats."""
    copies, originals = [rows[:0]], [rows[:0]]
    for _ in range(_MOST_RIVALS):
        is_best = np.diff(place[rows], prepend=-1) != 0
        best = rows[is_best][np.cumsum(is_best) - 1][~is_best]
        rows = rows[~is_best]
        if not len(rows):
            break
        repeats = _is_repeat(table, rows, best)
        copies.append(rows[repeats])
        originals.append(best[repeats])
        rows = rows[~repeats]
    return np.concatenate(copies), np.concatenate(originals)


def _is_repeat(table: Table, rows: np.ndarray, others: np.ndarray) -> np.ndarray:
    def apart(key: str) -> np.ndarray:
        return np.abs(table[key][rows] - table[key][others])

    agree = ~np.any([_differ(table, variable, rows, others) for variable in table.variables], axis=0)
    degrees = _degrees_apart(table, LATITUDE, LONGITUDE, rows, others)
    if table.kind == "aircraft":
        rounded = _has_rounded_position(table, rows) | _has_rounded_position(table, others)
        same_position = degrees <= np.where(rounded, _AIRCRAFT_DEGREES_APART, 0)
        return same_position & (agree | (apart(CORRECTION) > 0))
    # Dropsondes have no elevation, and one aircraft may release several within an hour and a few kilometres.
    is_fixed = (table.kind == "sfc") | np.isfinite(table[ELEVATION][rows]) | np.isfinite(table[ELEVATION][others])
    both_as_sent = (apart(CORRECTION) > 0) | (is_fixed & (apart(CORRECTION) == 0))
    return (degrees <= _DEGREES_APART) & (both_as_sent | (agree & ~(apart(HEIGHT) > _METRES_APART)))


def _has_rounded_position(table: Table, rows: np.ndarray) -> np.ndarray:
    """Whether it is given in hundredths of a degree, or in whole minutes of arc."""
    position = np.stack([table[LATITUDE][rows], table[LONGITUDE][rows]])
    in_steps = [np.abs(position - np.round(position * steps) / steps) < 1e-5 for steps in (100, 60)]
    return np.any(np.all(in_steps, axis=1), axis=0)


def _differ(table: Table, variable: str, rows: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Whether both have a value, and rounding does not explain the difference."""
    values = table[f"ObsValue/{variable}"]
    rounding = _ROUNDING.get(variable, _RELATIVE_ROUNDING * np.abs(values[rows]))
    return np.abs(values[rows] - values[others]) > rounding


def _degrees_apart(table: Table, latitude: str, longitude: str, rows: np.ndarray, others: np.ndarray) -> np.ndarray:
    """The larger of the distances to the north and to the east, in degrees of a great circle."""
    north = table[latitude][rows] - table[latitude][others]
    east = (table[longitude][rows] - table[longitude][others] + 180) % 360 - 180
    return np.maximum(np.abs(north), np.abs(east) * np.cos(np.radians(table[latitude][rows]))).round(9)


def _nearest_launch(table: Table, candidates: np.ndarray) -> np.ndarray:
    """(location,) the row among `candidates` whose launch may be this location's too, or -1."""
    station, seconds = same_rows(_station(table)), np.nan_to_num(table[LAUNCH[DATE_TIME]])
    # One axis of time on which the stations follow each other, too far apart to be confused.
    moment = seconds + station * (np.ptp(seconds) + 2 * _SECONDS_FROM_LAUNCH)
    candidates = candidates[np.argsort(moment[candidates])]
    midpoints = (moment[candidates][1:] + moment[candidates][:-1]) / 2
    nearest = candidates[np.searchsorted(midpoints, moment)]
    degrees = _degrees_apart(table, LAUNCH[LATITUDE], LAUNCH[LONGITUDE], np.arange(len(table)), nearest)
    is_close = (np.abs(moment - moment[nearest]) <= _SECONDS_FROM_LAUNCH) & (degrees <= _DEGREES_APART)
    return np.where(is_close, nearest, -1)


def _split_at_gaps(label: np.ndarray, values: np.ndarray, gap: float) -> np.ndarray:
    """Finer labels: a group is cut wherever its sorted values are more than `gap` apart. NaN goes with NaN."""
    order = np.lexsort((values, label))
    label, values = label[order], values[order]
    cut = (np.diff(label) != 0) | (np.diff(values).round(9) > gap) | np.diff(np.isnan(values))
    finer = np.empty(len(order), np.int64)
    finer[order] = np.append(0, np.cumsum(cut))
    return finer


def _reduced(extreme: np.ufunc, label: np.ndarray, values: np.ndarray) -> np.ndarray:
    """(label,) the `np.fmin` or `np.fmax` of each label's values."""
    result = np.full(label.max() + 1, np.nan)
    extreme.at(result, label, values)
    return result
