"""The columns that a CSV file may have, and their units."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from jedipy.errors import InputError
from jedipy.fields import units
from jedipy.formats.convert.completion import POSSIBLE_ELEVATION, POSSIBLE_HEIGHT, POSSIBLE_PRESSURE
from jedipy.formats.convert.csv_text import LONGEST_CELL, BadCell, is_missing, plain
from jedipy.formats.convert.remote_sensing import (
    CURVATURE_RADIUS,
    IMPACT_PARAMETER,
    RADAR_LATITUDE,
    RADAR_LONGITUDE,
    UNDULATION,
)
from jedipy.formats.convert.table import ELEVATION, FLIGHT_LEVEL, GEOPOTENTIAL_HEIGHT, HEIGHT, PRESSURE, STATION
from jedipy.formats.storage.output import FileName
from jedipy.observations.operators.radar import beam
from jedipy.observations.space import DATE_TIME, LATITUDE, LONGITUDE

_ANGLES = (units.LATITUDE, units.LONGITUDE, units.ANGLE)


@dataclass(frozen=True)
class KnownColumn:
    key: str
    names: str  # the spellings of its header, separated by commas
    measure: units.Measure | None = None  # None for text and for the parts of a date
    limits: tuple[float, float] = (0, 0)  # what is physically possible, to catch a wrong unit


@dataclass(frozen=True)
class Column:
    """The cells under one header, and the line of the file that each is on."""

    path: FileName
    header: str
    quantity: KnownColumn
    unit: str
    lines: list[int]
    cells: list[str]

    @property
    def has_values(self) -> bool:
        return not all(map(is_missing, self.cells))

    def parsed(self, parse: Callable[[str], float]) -> np.ndarray:
        """Each distinct text is parsed once."""
        values = {}
        for text in dict.fromkeys(self.cells):
            try:
                values[text] = np.nan if is_missing(text) else parse(text)
            except BadCell as error:
                raise self.fault(self.cells.index(text), str(error)) from None
        return np.array([values[text] for text in self.cells], float)

    def fault(self, row: int, problem: str) -> InputError:
        return InputError(
            f"{self.path}, line {self.lines[row]}, column '{self.header}': '{shortened(self.cells[row])}' {problem}."
        )


_GEOPOTENTIAL_HEIGHT = KnownColumn(
    GEOPOTENTIAL_HEIGHT, "geopotential height, geopotential, gph", units.GEOPOTENTIAL_HEIGHT, POSSIBLE_HEIGHT
)
QUANTITIES = (
    KnownColumn(LATITUDE, "latitude, lat", units.LATITUDE, (-90, 90)),
    KnownColumn(LONGITUDE, "longitude, lon, long, lng", units.LONGITUDE, (-180, 360)),
    KnownColumn(DATE_TIME, "time, date time, timestamp"),
    *(KnownColumn(name, name) for name in ("date", "year", "month", "day", "hour", "minute", "second")),
    KnownColumn("type", "type, platform"),
    KnownColumn(STATION, "station, station id, station identification, id, site"),
    KnownColumn(PRESSURE, "pressure, air pressure, p, pres", units.PRESSURE, POSSIBLE_PRESSURE),
    KnownColumn(HEIGHT, "height, altitude, alt, z, geometric height", units.LENGTH, POSSIBLE_HEIGHT),
    _GEOPOTENTIAL_HEIGHT,
    KnownColumn(FLIGHT_LEVEL, "pressure altitude, flight level", units.LENGTH, (-1000, 5e4)),
    KnownColumn(ELEVATION, "elevation, station elevation, elev", units.LENGTH, POSSIBLE_ELEVATION),
    KnownColumn("ObsValue/airTemperature", "temperature, air temperature, temp, t", units.TEMPERATURE, (150, 350)),
    KnownColumn("ObsValue/virtualTemperature", "virtual temperature, tv", units.TEMPERATURE, (150, 360)),
    KnownColumn("ObsValue/specificHumidity", "specific humidity, q", units.MASS_RATIO, (0, 0.06)),
    KnownColumn("Reported/dewPoint", "dew point, dew point temperature, td", units.TEMPERATURE, (130, 320)),
    KnownColumn("Reported/relativeHumidity", "relative humidity, rh", units.FRACTION, (0, 1.2)),
    KnownColumn("ObsValue/windEastward", "eastward wind, wind eastward, u, u wind", units.SPEED, (-200, 200)),
    KnownColumn("ObsValue/windNorthward", "northward wind, wind northward, v, v wind", units.SPEED, (-200, 200)),
    KnownColumn("Reported/windSpeed", "wind speed, speed, wspd", units.SPEED, (0, 200)),
    KnownColumn("Reported/windDirection", "wind direction, direction, wdir", units.ANGLE, (0, 360)),
    KnownColumn("ObsValue/stationPressure", "station pressure, surface pressure, ps", units.PRESSURE, (3e4, 115e3)),
    KnownColumn(
        "ObsValue/airTemperatureAt2M", "2 m temperature, air temperature at 2 m, t2m", units.TEMPERATURE, (150, 350)
    ),
    KnownColumn(
        "ObsValue/specificHumidityAt2M",
        "2 m specific humidity, specific humidity at 2 m, q2",
        units.MASS_RATIO,
        (0, 0.06),
    ),
    KnownColumn(
        "ObsValue/windEastwardAt10M", "10 m eastward wind, wind eastward at 10 m, u10", units.SPEED, (-200, 200)
    ),
    KnownColumn(
        "ObsValue/windNorthwardAt10M", "10 m northward wind, wind northward at 10 m, v10", units.SPEED, (-200, 200)
    ),
    KnownColumn("ObsValue/zenithTotalDelay", "zenith total delay, zenith delay, ztd", units.LENGTH, (0.3, 4)),
    KnownColumn("ObsValue/bendingAngle", "bending angle", units.RADIANS, (-0.01, 0.2)),
    KnownColumn(
        "ObsValue/atmosphericRefractivity", "refractivity, atmospheric refractivity", units.REFRACTIVITY, (0, 550)
    ),
    KnownColumn(IMPACT_PARAMETER, "impact parameter, impact parameter RO", units.LENGTH, (6.2e6, 6.7e6)),
    KnownColumn(CURVATURE_RADIUS, "radius of curvature, earth radius curvature", units.LENGTH, (6.2e6, 6.5e6)),
    KnownColumn(UNDULATION, "geoid undulation", units.LENGTH, (-150, 150)),
    KnownColumn("ObsValue/radialVelocity", "radial velocity, doppler velocity", units.SPEED, (-200, 200)),
    KnownColumn(
        "ObsValue/equivalentReflectivityFactor",
        "reflectivity, equivalent reflectivity factor",
        units.REFLECTIVITY,
        (-95, 95),
    ),
    KnownColumn(RADAR_LATITUDE, "radar latitude", units.LATITUDE, (-90, 90)),
    KnownColumn(RADAR_LONGITUDE, "radar longitude", units.LONGITUDE, (-180, 360)),
    KnownColumn(beam.AZIMUTH, "azimuth, beam azimuth angle", units.ANGLE, (0, 360)),
    KnownColumn(beam.TILT, "tilt, elevation angle, beam tilt angle", units.ANGLE, (-90, 90)),
    KnownColumn(beam.RANGE, "range, gate range", units.LENGTH, (0, 1e6)),
)
WIND_ERROR = "ObsError/wind"
_ERRORS = tuple(
    KnownColumn(
        quantity.key.replace("ObsValue", "ObsError"),
        ", ".join(f"{name} error" for name in quantity.names.split(", ")),
        quantity.measure,
        (1e-12, 1e6),
    )
    for quantity in (*QUANTITIES, KnownColumn("ObsValue/wind", "wind", units.SPEED))
    if quantity.key.startswith("ObsValue/")
)
KNOWN_NAMES = [name for quantity in (*QUANTITIES, *_ERRORS) for name in quantity.names.split(", ")]
_BY_NAME = {name.replace(" ", ""): q for q in (*QUANTITIES, *_ERRORS) for name in q.names.split(", ")}


def identify(header: str) -> tuple[KnownColumn | None, str]:
    """The quantity and the unit in a header such as "Temperature (°C)", "wind_speed [kt]" or "pressure_hPa"."""
    if len(header) > LONGEST_CELL:
        return None, ""
    quantity, unit = _name_and_unit(plain(header))
    if quantity and quantity.key == HEIGHT and re.match(r"gp(da)?m|geopot", unit, re.I):
        return _GEOPOTENTIAL_HEIGHT, unit
    return quantity, unit


def conversion(column: Column) -> units.Conversion:
    """To jedipy's unit. Angles need not state theirs, nor do IODA's own names for observed variables.

    Raises `BadCell` with the end of a sentence about the column.
    """
    quantity, measure = column.quantity, column.quantity.measure
    assert measure is not None
    if not units.is_declared(column.unit) and not (measure in _ANGLES or f"ObsValue/{column.header}" == quantity.key):
        raise BadCell(f"needs its unit in brackets. The choices are: {', '.join(measure.choices)}")
    try:
        result = measure.conversion(column.unit)
    except units.UnknownUnit as error:
        raise BadCell(str(error)) from None
    return result.of_difference if quantity.key.startswith("ObsError/") else result


def shortened(text: str) -> str:
    """For a message: on one line, and not too long."""
    text = " ".join(text[: LONGEST_CELL + 1].split("\n"))
    return text if len(text) <= LONGEST_CELL else text[:40] + "..."


def _name_and_unit(header: str) -> tuple[KnownColumn | None, str]:
    bracketed = re.fullmatch(r"([^(\[]*)[(\[](.*)[)\]]", header)
    name, unit = bracketed.groups() if bracketed else (header, "")
    if quantity := _BY_NAME.get(_plain(name)):
        return quantity, unit.strip()
    for gap in reversed(list(re.finditer(r"[\s_,]+", header))):
        quantity, unit = _BY_NAME.get(_plain(header[: gap.start()])), header[gap.end() :]
        # "temperature flag" is something else.
        if quantity and (quantity.measure.knows(unit) if quantity.measure else unit.lower() == "utc"):
            return quantity, unit
    return None, ""


def _plain(name: str) -> str:
    return re.sub(r"[\s_.#-]", "", name).lower()
