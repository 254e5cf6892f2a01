"""From what a file reported to what can be assimilated. Every format goes through these steps."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from jedipy.fields import conversions
from jedipy.formats.convert.contents import Contents
from jedipy.formats.convert.default_errors import default_error, nominal_pressure
from jedipy.formats.convert.remote_sensing import GEOMETRIES
from jedipy.formats.convert.table import (
    ELEVATION,
    FLIGHT_LEVEL,
    GEOPOTENTIAL_HEIGHT,
    HEIGHT,
    PRESSURE,
    REJECTED,
    Table,
    first_known,
)
from jedipy.observations.heights import geometric_height
from jedipy.observations.space import DATE_TIME, LATITUDE, LONGITUDE

_WIND = ("windEastward", "windNorthward")
_AIR = ("airTemperature", "specificHumidity", *_WIND)
#: Always written, if need be all missing, so that one YAML serves every cycle.
_STANDARD_VARIABLES = {
    "sondes": (*_AIR, "virtualTemperature", "stationPressure"),
    "sfc": (*_AIR, "virtualTemperature", "stationPressure"),
    "aircraft": _AIR,
    "satwind": _WIND,
    "profiler": _WIND,
    "gnssro": ("atmosphericRefractivity", "bendingAngle"),
    "scatwind": _WIND,
    "ground_gnss": ("zenithTotalDelay",),
    "radar": ("radialVelocity", "equivalentReflectivityFactor"),
}
_ALOFT = ("sondes", "aircraft", "satwind", "profiler")
#: What no atmosphere does. Reports that nobody has checked hold such values.
_POSSIBLE = {
    "airTemperature": (160, 335),
    "virtualTemperature": (160, 345),
    "specificHumidity": (0, 0.045),
    "windEastward": (-160, 160),
    "windNorthward": (-160, 160),
    "stationPressure": (45000, 110000),
    "zenithTotalDelay": (0.5, 3),
    "radialVelocity": (-160, 160),
    "equivalentReflectivityFactor": (-50, 90),
}
_STATION_TOP = 20.0  # m: what is higher above its station is aloft
#: Where a sonde, an aircraft or a station can be: in Pa and m.
POSSIBLE_PRESSURE, POSSIBLE_HEIGHT, POSSIBLE_ELEVATION = (1, 115e3), (-500, 1e5), (-500, 9000)


def complete(table: Table, contents: Contents) -> Table:
    """Derive the observed variables, drop the locations that are of no use, and fill in errors and marks."""
    standard = {f"ObsValue/{name}": table[f"ObsValue/{name}"] for name in _STANDARD_VARIABLES.get(table.kind, ())}
    table = replace(table, columns=table.columns | standard)
    if table.kind == "sfc" or table.kind in _ALOFT:
        table = _with_humidity(_with_wind(_with_levels(table), contents), contents)
    if table.kind == "scatwind":
        table = _with_wind(table, contents)
    if table.kind in GEOMETRIES:
        table = GEOMETRIES[table.kind](table, contents)
    placed = (np.abs(table[LATITUDE]) <= 90) & (np.abs(table[LONGITUDE]) <= 360) & np.isfinite(table[DATE_TIME])
    observed = np.any([table.has(variable) for variable in table.variables], axis=0)
    table = contents.keep(table, observed, "no value of a variable that jedipy assimilates")
    table = contents.keep(table, placed[observed], "no valid position or time")
    if table.kind in _ALOFT:
        table = contents.keep(table, np.isfinite(table[PRESSURE]) | np.isfinite(table[HEIGHT]), "no pressure or height")
    columns = dict(table.columns)
    columns[LONGITUDE] = (table[LONGITUDE] + 180) % 360 - 180
    for variable in table.variables:
        given = columns.get(f"ObsError/{variable}", np.array(np.nan))
        columns[f"ObsError/{variable}"] = np.where(given > 0, given, default_error(table, variable))
        columns[f"PreQC/{variable}"] = _marks(table, variable)
        for key in columns:
            if key.endswith(f"/{variable}"):
                columns[key] = np.where(np.isfinite(table[f"ObsValue/{variable}"]), columns[key], np.nan)
    return replace(table, columns=columns)


def _marks(table: Table, variable: str) -> np.ndarray:
    """The file's own, or else 0, and a rejection for an impossible value or one at an impossible level."""
    values = table[f"ObsValue/{variable}"]
    impossible = _is_outside(values, _POSSIBLE.get(variable, (-np.inf, np.inf)))
    if table.kind in _ALOFT:
        by_height = np.isnan(table[PRESSURE]) & _is_outside(table[HEIGHT], POSSIBLE_HEIGHT)
        impossible |= _is_outside(table[PRESSURE], POSSIBLE_PRESSURE) | by_height
    if variable in ("stationPressure", "zenithTotalDelay") or table.kind == "sfc":
        impossible |= _is_outside(table[ELEVATION], POSSIBLE_ELEVATION)
    if variable == "specificHumidity" and table.kind == "sfc":  # which is made with the station's pressure
        impossible |= _is_outside(table[PRESSURE], _POSSIBLE["stationPressure"])
    return np.where(impossible, REJECTED, np.nan_to_num(table.columns.get(f"PreQC/{variable}", np.zeros(values.shape))))


def _is_outside(values: np.ndarray, limits: tuple[float, float]) -> np.ndarray:
    return (values < limits[0]) | (values > limits[1])


def _with_levels(table: Table) -> Table:
    """Pressure from flight level, and geometric height from geopotential height."""
    at_station = table["ObsValue/stationPressure"]
    pressure = first_known(table[PRESSURE], conversions.standard_pressure(table[FLIGHT_LEVEL]))
    # A row of a CSV file may give the station's pressure beside a level aloft.
    above_station = first_known(table[HEIGHT], table[GEOPOTENTIAL_HEIGHT]) - table[ELEVATION] > _STATION_TOP
    at_the_station = np.where(np.isnan(pressure), np.isfinite(at_station) & ~above_station, pressure == at_station)
    at_the_station |= table.kind == "sfc"
    pressure = first_known(pressure, np.where(at_the_station, at_station, np.nan))
    # A sounding starts its geopotential heights from the station's elevation, so there the two are one number.
    ground = np.where(at_the_station, first_known(table[ELEVATION], table[GEOPOTENTIAL_HEIGHT]), np.nan)
    geometric = geometric_height(table[GEOPOTENTIAL_HEIGHT], np.radians(table[LATITUDE]))
    columns = {
        PRESSURE: np.where(pressure > 0, pressure, np.nan),
        HEIGHT: first_known(table[HEIGHT], ground, geometric),
    }
    if "stationPressure" in table.variables:
        columns[ELEVATION] = first_known(table[ELEVATION], np.where(at_the_station, columns[HEIGHT], np.nan))
    return replace(table, columns=table.columns | columns)


def _with_wind(table: Table, contents: Contents) -> Table:
    """Components from speed and direction."""
    speed, direction = table["Reported/windSpeed"], table["Reported/windDirection"]
    components = conversions.wind_components(speed, np.where(direction <= 360, direction, np.nan))
    reported = np.isfinite(speed) | np.isfinite(direction)
    given = table.has("windEastward") & table.has("windNorthward")
    what = f"{table.kind} winds by speed and direction"
    contents.note((reported & given).sum(), what, "the components are given too, and are written")
    contents.note((reported & ~given & np.isnan(components[0])).sum(), what, "one is missing, or the wind is variable")
    for variable, component in zip(_WIND, components, strict=True):
        table = _filled(table, variable, component)
    return table


def _with_humidity(table: Table, contents: Contents) -> Table:
    """Specific humidity from the dew point, or else from relative humidity, which is no better than its temperature."""
    dew_point, relative = table["Reported/dewPoint"], table["Reported/relativeHumidity"]
    pressure, given = nominal_pressure(table), table.has("specificHumidity")
    from_dew_point = conversions.humidity_from_dew_point(dew_point, pressure)
    from_relative = conversions.humidity_from_relative(relative, table["ObsValue/airTemperature"], pressure)
    humidity = first_known(from_dew_point, from_relative)

    reported, what = np.isfinite(dew_point) | np.isfinite(relative), f"{table.kind} dew points or relative humidities"
    contents.note((reported & given).sum(), what, "specific humidity or mixing ratio is given too, and is written")
    contents.note((reported & ~given & np.isnan(humidity)).sum(), what, "no temperature, or no pressure or height")
    twice = ~given & np.isfinite(from_dew_point) & np.isfinite(relative)
    contents.note(twice.sum(), f"{table.kind} relative humidities", "the dew point is given too, and is used")

    if (uses_temperature := ~given & np.isnan(from_dew_point) & np.isfinite(from_relative)).any():
        inherited = np.where(uses_temperature, _marks(table, "airTemperature"), np.nan)
        marks = np.fmax(table["PreQC/specificHumidity"], inherited)
        table = replace(table, columns=table.columns | {"PreQC/specificHumidity": marks})
    return _filled(table, "specificHumidity", humidity)


def _filled(table: Table, variable: str, derived: np.ndarray) -> Table:
    """With these values where the variable has none."""
    if not np.isfinite(derived).any():
        return table
    key = f"ObsValue/{variable}"
    return replace(table, columns=table.columns | {key: first_known(table[key], derived)})
