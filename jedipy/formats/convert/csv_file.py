"""A researcher's own observations, in a table of text with a row for each place and time."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace
from difflib import get_close_matches
from functools import partial

import numpy as np

from jedipy.errors import InputError, suggest
from jedipy.fields.units import Measure, is_declared
from jedipy.formats.convert import csv_text
from jedipy.formats.convert.contents import Contents
from jedipy.formats.convert.csv_columns import KNOWN_NAMES, WIND_ERROR, Column, conversion, identify, shortened
from jedipy.formats.convert.csv_rows import CsvRows, read_rows
from jedipy.formats.convert.csv_text import LONGEST_CELL, BadCell, Spelling
from jedipy.formats.convert.csv_times import TIME_KEYS, read_times
from jedipy.formats.convert.remote_sensing import (
    CURVATURE_RADIUS,
    IMPACT_PARAMETER,
    RADAR_LATITUDE,
    RADAR_LONGITUDE,
    UNDULATION,
)
from jedipy.formats.convert.table import (
    ELEVATION,
    FLIGHT_LEVEL,
    GEOPOTENTIAL_HEIGHT,
    HEIGHT,
    PRESSURE,
    RECORD,
    STATION,
    Table,
    first_known,
    same_rows,
)
from jedipy.formats.storage.output import FileName
from jedipy.observations.operators.radar import beam
from jedipy.observations.space import DATE_TIME, LATITUDE, LONGITUDE

KINDS = ("sondes", "aircraft", "satwind", "profiler", "sfc", "scatwind", "ground_gnss", "gnssro", "radar")
_OTHER_NAMES = {
    "sonde": "sondes",
    "radiosonde": "sondes",
    "amv": "satwind",
    "surface": "sfc",
    "scatterometer": "scatwind",
    "occultation": "gnssro",
}
#: So many unknown columns are named in the summary, and the rest counted.
_MOST_NAMED = 50
_HEMISPHERES = {LATITUDE: "NS", LONGITUDE: "EW", RADAR_LATITUDE: "NS", RADAR_LONGITUDE: "EW"}
#: What only a surface station reports, and the variable that each is written as.
_AT_STANDARD_HEIGHT = {
    "airTemperatureAt2M": "airTemperature",
    "specificHumidityAt2M": "specificHumidity",
    "windEastwardAt10M": "windEastward",
    "windNorthwardAt10M": "windNorthward",
}
#: The columns that belong to one type of observation alone. A value in one of them gives its row that type.
_OWN_COLUMNS = {
    "sfc": tuple(f"ObsValue/{name}" for name in _AT_STANDARD_HEIGHT),
    "ground_gnss": ("ObsValue/zenithTotalDelay",),
    "gnssro": (
        "ObsValue/bendingAngle",
        "ObsValue/atmosphericRefractivity",
        IMPACT_PARAMETER,
        CURVATURE_RADIUS,
        UNDULATION,
    ),
    "radar": (
        "ObsValue/radialVelocity",
        "ObsValue/equivalentReflectivityFactor",
        RADAR_LATITUDE,
        RADAR_LONGITUDE,
        beam.AZIMUTH,
        beam.TILT,
        beam.RANGE,
    ),
}
_WIND = ("ObsValue/windEastward", "ObsValue/windNorthward", "Reported/windSpeed")
#: The columns that give the value to which an error belongs, besides the one of its own name.
_OTHER_SOURCES = {
    WIND_ERROR: (*_WIND, "ObsValue/windEastwardAt10M", "ObsValue/windNorthwardAt10M"),
    "ObsError/windEastward": ("Reported/windSpeed",),
    "ObsError/windNorthward": ("Reported/windSpeed",),
    "ObsError/airTemperature": ("ObsValue/airTemperatureAt2M",),
    "ObsError/specificHumidity": ("Reported/dewPoint", "Reported/relativeHumidity", "ObsValue/specificHumidityAt2M"),
    "ObsError/stationPressure": (PRESSURE,),
}


def read_csv(path: FileName, text: str, spelling: Spelling, kind: str | None, contents: Contents) -> Iterator[Table]:
    """`kind` is for the rows that name no type."""
    rows = _without_unit_row(path, read_rows(path, text, contents), contents)
    found = _columns(path, rows, contents)
    contents.read += len(rows.cells)
    if not rows.cells:
        return
    numeric = {key: column for key, column in found.items() if column.quantity.measure}
    proofs = (csv_text.decimal_sign(cell) for column in numeric.values() for cell in column.cells)
    decimal = spelling.decimal or next(filter(None, proofs), None)
    has_commas = any("," in "".join(column.cells) for column in numeric.values())
    if decimal is None and rows.delimiter == "," and not has_commas:
        decimal = "point"
    columns = {key: _numbers(column, decimal, rows.header_line) for key, column in numeric.items()}
    columns[DATE_TIME] = read_times(path, found, spelling, contents)
    if STATION in found:
        columns[STATION] = np.array(found[STATION].cells)
    if WIND_ERROR in columns:
        both = columns.pop(WIND_ERROR)
        for key in ("ObsError/windEastward", "ObsError/windNorthward"):
            columns[key] = first_known(columns.get(key, both), both)
    table = Table("", columns)
    kinds = _kinds(found.get("type"), table, kind)
    for name in dict.fromkeys(kinds.tolist()):
        yield _as_kind(_without_foreign(table.rows(kinds == name), name, found, contents), name)


def _columns(path: FileName, rows: CsvRows, contents: Contents) -> dict[str, Column]:
    """By the key of their quantity. Those that are not used are counted."""
    found: dict[str, Column] = {}
    lines = list(rows.cells)
    unknown: list[int] = []
    where = f"{path}, line {rows.header_line}"
    for index, header in enumerate(rows.headers):
        quantity, unit = identify(header)
        cells = [row[index] for row in rows.cells.values()]
        if quantity is None:
            if any(cells):
                unknown.append(index)
        elif quantity.key in found:
            raise InputError(
                f"{where}: '{found[quantity.key].header}' and '{header}' are the same quantity. Remove or rename one."
            )
        else:
            column = Column(path, header, quantity, unit, lines, cells)
            if too_long := [row for row, cell in enumerate(cells) if len(cell) > LONGEST_CELL]:
                raise column.fault(too_long[0], f"is longer than {LONGEST_CELL} letters")
            found[quantity.key] = replace(
                column, cells=list(map(csv_text.plain_name if quantity.key == STATION else csv_text.plain, cells))
            )
    for index in unknown[:_MOST_NAMED]:
        header = rows.headers[index]
        contents.note(1, f"column '{shortened(header)}'" if header else f"column {index + 1}", _unknown(header))
    contents.note(len(unknown[_MOST_NAMED:]), "further columns", "not known names")
    if ("Reported/windSpeed" in found) != ("Reported/windDirection" in found):
        raise InputError(f"{where}: a wind needs both a wind speed and a wind direction column.")
    for key in [key for key in found if key.startswith("ObsError/")]:
        if not {key.replace("ObsError", "ObsValue"), *_OTHER_SOURCES.get(key, ())} & set(found):
            contents.note(1, f"column '{found.pop(key).header}'", "no column holds the values that it is the error of")
    return found


def _unknown(header: str) -> str:
    name = re.split(r"[(\[]", header[:LONGEST_CELL])[0].strip().lower()
    measured, _ = identify(name.removesuffix("error").strip(" _"))
    if measured and measured.measure:  # the nearest name would be another variable's error
        return "errors are read for the variables that are written, such as specific humidity"
    near = get_close_matches(name, KNOWN_NAMES, n=1, cutoff=0.75)
    return "not a known name" + (f"; is it '{near[0]}'?" if near else "")


def _without_unit_row(path: FileName, rows: CsvRows, contents: Contents) -> CsvRows:
    """Data loggers write the units under the header. They go into the header, and the row goes wherever it recurs."""
    line, first = next(iter(rows.cells.items()), (0, []))
    given = [(*identify(header), cell.strip("()[]")) for header, cell in zip(rows.headers, first, strict=False)]
    numeric = [cell for quantity, _, cell in given if quantity and quantity.measure and not csv_text.is_missing(cell)]
    if not numeric or any(re.match(r"\W*+\d", cell) for cell in numeric):
        return rows
    headers = []
    for header, (quantity, unit, cell) in zip(rows.headers, given, strict=True):
        measure = quantity.measure if quantity else None
        if not (quantity and is_declared(cell) and (measure or quantity.key in TIME_KEYS)):
            headers.append(header)
        elif not unit:
            headers.append(f"{header} ({cell})")
        elif measure and not _is_one_unit(measure, unit, cell):
            problem = f"'{shortened(cell)}' is neither a number nor the unit of '{header}'"
            raise InputError(f"{path}, line {line}: {problem}.")
        else:
            headers.append(header)
    cells = {line: row for line, row in rows.cells.items() if row != first}
    contents.note(len(rows.cells) - len(cells) - 1, "lines", "they repeat the units")
    return replace(rows, headers=headers, cells=cells)


def _is_one_unit(measure: Measure, first: str, second: str) -> bool:
    return measure.knows(first) and measure.knows(second) and measure.conversion(first) == measure.conversion(second)


def _numbers(column: Column, decimal: str | None, header_line: int) -> np.ndarray:
    quantity = column.quantity
    try:
        to_ours = conversion(column)
    except BadCell as error:
        raise InputError(f"{column.path}, line {header_line}: the column '{column.header}' {error}.") from None
    parse = partial(csv_text.parse_number, decimal=decimal)
    if quantity.key in _HEMISPHERES:
        parse = partial(csv_text.parse_angle, decimal=decimal, hemispheres=_HEMISPHERES[quantity.key])
        if to_ours.factor != 1:  # a letter for the hemisphere would turn the sign of degrees west a second time
            parse = partial(csv_text.parse_number, decimal=decimal)
    with np.errstate(over="ignore"):  # what overflows is refused below
        values = to_ours(column.parsed(parse))
    impossible = np.flatnonzero((values < quantity.limits[0]) | (values > quantity.limits[1]))
    if len(impossible):
        low, high = sorted((limit - to_ours.offset) / to_ours.factor for limit in quantity.limits)
        raise column.fault(
            impossible[0], f"is not between {low:g} and {high:g}. Check the unit, and leave a missing value empty"
        )
    return values


def _kinds(types: Column | None, table: Table, default: str | None) -> np.ndarray:
    """(row,) the type column's, or else the user's, or else the one that the row's values point to."""
    aloft = np.isfinite(first_known(table[PRESSURE], table[HEIGHT], table[GEOPOTENTIAL_HEIGHT], table[FLIGHT_LEVEL]))
    kinds = np.where(aloft, "sondes", "sfc")
    for kind, keys in _OWN_COLUMNS.items():
        values = first_known(*(table[key] for key in keys if key.startswith("ObsValue/")))
        kinds = np.where(np.isfinite(values), kind, kinds)
    if default:
        kinds = np.full(len(table), default)
    if types is None:
        return kinds

    def number(text: str) -> float:
        name = _OTHER_NAMES.get(text.lower(), text.lower())
        if name not in KINDS:
            raise BadCell(f"is not a type of observation. {suggest(name, KINDS).removesuffix('.')}")
        return KINDS.index(name)

    named = types.parsed(number)
    return np.where(np.isnan(named), kinds, np.array(KINDS)[np.nan_to_num(named).astype(int)])


def _without_foreign(table: Table, kind: str, found: dict[str, Column], contents: Contents) -> Table:
    """Without the columns that this type of observation cannot have. Their values are counted."""
    own = set(_OWN_COLUMNS.get(kind, ()))
    if kind == "scatwind":
        own = {*_OTHER_SOURCES[WIND_ERROR], "Reported/windDirection"}
    foreign = {key for keys in _OWN_COLUMNS.values() for key in keys}
    if kind in ("scatwind", "ground_gnss", "gnssro", "radar"):
        foreign |= {key for key in table.columns if key.startswith(("ObsValue/", "Reported/"))}
    foreign -= own
    for key in (key for key in found if key in foreign):
        count = np.isfinite(table[key]).sum()
        contents.note(count, f"values of column '{found[key].header}'", f"the type {kind} has no such value")
    foreign |= {key.replace("ObsValue", "ObsError") for key in foreign}
    return Table(kind, {key: values for key, values in table.columns.items() if key not in foreign})


def _as_kind(table: Table, kind: str) -> Table:
    columns = dict(table.columns)
    for at_height, plain in _AT_STANDARD_HEIGHT.items():
        for group in ("ObsValue", "ObsError"):
            if (given := columns.pop(f"{group}/{at_height}", None)) is not None:
                columns[f"{group}/{plain}"] = first_known(given, table[f"{group}/{plain}"])
    if kind == "ground_gnss":
        columns[ELEVATION] = first_known(table[ELEVATION], table[HEIGHT])
    if kind == "gnssro":  # a profile is the rows that share a time and a name
        columns[RECORD] = 1.0 * same_rows(table[DATE_TIME], table[STATION])
    if kind == "sfc":  # a station's pressure and height are those at the ground
        columns["ObsValue/stationPressure"] = first_known(table["ObsValue/stationPressure"], table[PRESSURE])
        columns[ELEVATION] = first_known(table[ELEVATION], table[HEIGHT], table[GEOPOTENTIAL_HEIGHT])
    optional = [key for key in columns if key.startswith("Obs") or key in (GEOPOTENTIAL_HEIGHT, FLIGHT_LEVEL)]
    empty = [key for key in optional if np.isnan(columns[key]).all()]
    return Table(kind, {key: values for key, values in columns.items() if key not in empty})
