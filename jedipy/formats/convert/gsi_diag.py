"""GSI's netCDF diagnostic files, laid out as its setup routines write them and JCSDA's ioda-converters read them."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np

from jedipy.errors import InputError
from jedipy.fields import units
from jedipy.formats.convert.contents import Contents
from jedipy.formats.convert.netcdf_columns import declared_unit, number_attribute, numbers, texts
from jedipy.formats.convert.report_types import by_kind
from jedipy.formats.convert.table import (
    ELEVATION,
    HEIGHT,
    PRESSURE,
    RECORD,
    REJECTED,
    STATION,
    SUSPECT,
    Table,
    first_known,
    same_rows,
    seconds_since_1970,
)
from jedipy.formats.storage import declared, time_units
from jedipy.formats.storage.netcdf import NetcdfFile
from jedipy.observations.space import DATE_TIME, LATITUDE, LONGITUDE

_NO_ELEVATION = 9999.0
_HIGHEST_HECTOPASCALS = 1200.0
#: s. A time further from the analysis is one of GSI's undeclared marks for what is missing.
_LONGEST_WINDOW = 366 * 86400
#: Of Prep_Use_Flag: GSI has rejected the level for the mark of its pressure.
_BAD_PRESSURE = 102
_BACKGROUNDS = {"GsiHofX": "Obs_Minus_Forecast_unadjusted", "GsiHofXBc": "Obs_Minus_Forecast_adjusted"}
_RADIANCE_ANGLES = {
    "sensorZenithAngle": "Sat_Zenith_Angle",
    "sensorAzimuthAngle": "Sat_Azimuth_Angle",
    "sensorViewAngle": "Scan_Angle",
    "solarZenithAngle": "Sol_Zenith_Angle",
    "solarAzimuthAngle": "Sol_Azimuth_Angle",
}


def is_gsi_diag(file: NetcdfFile) -> bool:
    return file.attribute("date_time") is not None and file.dimension("nobs") is not None


def read_gsi_diag(file: NetcdfFile, contents: Contents) -> Iterator[Table]:
    count = file.dimension("nobs") or 0
    if not count:
        return
    what = str(texts(file, "Observation_Class")[0]) if "Observation_Class" in file else "unnamed"
    # A spot has a row for each channel.
    contents.read += count // max(len(numbers(file, "sensor_chan")), 1) if what == "rad" else count
    if what == "rad":
        yield _radiances(file)
    elif what == "gps":
        yield _occultations(file)
    elif what in ("t", "q", "uv", "ps"):
        yield from by_kind(_conventional(file, what), _column(file, "Observation_Type"), contents)
    else:
        contents.drop(count, f"GSI observations of class '{what}'", "only t, q, uv, ps, gps and rad are converted")


def _conventional(file: NetcdfFile, what: str) -> Table:
    has_elevation = _column(file, "Station_Elevation") != _NO_ELEVATION
    columns = _place_and_time(file, "Time") | {
        PRESSURE: _column(file, "Pressure", measure=units.PRESSURE, unit=_pressure_unit(file, "Pressure")),
        HEIGHT: np.where(has_elevation, _length(file, "Height"), np.nan),
        ELEVATION: np.where(has_elevation, _length(file, "Station_Elevation"), np.nan),
    }
    if "Station_ID" in file:
        columns[STATION] = texts(file, "Station_ID")
    if what == "uv":
        columns |= _variable(file, "windEastward", units.SPEED, prefix="u_")
        columns |= _variable(file, "windNorthward", units.SPEED, prefix="v_")
    elif what == "ps":
        columns |= _variable(file, "stationPressure", units.PRESSURE, unit=_pressure_unit(file, "Observation"))
    elif what == "q":
        columns |= _variable(file, "specificHumidity", units.MASS_RATIO)
    else:
        virtual = numbers(file, "Setup_QC_Mark") == 0  # in these files it is no quality mark, but this switch
        columns |= _variable(file, "airTemperature", units.TEMPERATURE, ~virtual)
        columns |= _variable(file, "virtualTemperature", units.TEMPERATURE, virtual)
    return Table("", columns)


def _occultations(file: NetcdfFile) -> Table:
    bending, height = numbers(file, "GPS_Type") != 0, _length(file, "Height")
    satellite = _column(file, "Observation_Type")
    columns = _place_and_time(file, "Time") | {
        HEIGHT: np.where(bending, np.nan, height),  # beside a bending angle it is the impact height
        RECORD: 1.0 * same_rows(satellite, _column(file, "record_number", "Observation_Subtype")),
        "MetaData/satelliteIdentifier": satellite,
        "MetaData/impactHeightRO": first_known(_length(file, "Impact_Height"), np.where(bending, height, np.nan)),
        "MetaData/impactParameterRO": _length(file, "impact_parameter"),
        "MetaData/earthRadiusCurvature": _length(file, "earth_radius_of_curvature"),
        "MetaData/geoidUndulation": _length(file, "geoid_height_above_reference_ellipsoid"),
    }
    kinds = (("atmosphericRefractivity", units.REFRACTIVITY, ~bending), ("bendingAngle", units.RADIANS, bending))
    for variable, measure, where in kinds:
        if where.any():
            columns |= _variable(file, variable, measure, where) | {f"PreQC/{variable}": _column(file, "Setup_QC_Mark")}
    return Table("gnssro", columns)


def _variable(
    file: NetcdfFile,
    name: str,
    measure: units.Measure,
    where: np.ndarray | bool = True,
    prefix: str = "",
    unit: str | None = None,
) -> dict[str, np.ndarray]:
    """`unit` holds if the observation declares none. Errors and departures that declare none share its unit."""
    values = np.where(where, numbers(file, f"{prefix}Observation", measure=measure, unit=unit), np.nan)
    unit = _unit_of(file, f"{prefix}Observation") or unit
    inverse_error = _column(file, "Errinv_Input")
    from_inverse = measure.conversion(unit or "").factor / np.where(inverse_error > 1e-8, inverse_error, np.nan)
    error = first_known(_difference(file, "Error_Input", measure, unit), from_inverse)
    groups = {"ObsValue": values, "ObsError": error}
    for group, departure in _BACKGROUNDS.items():
        groups[group] = values - _difference(file, prefix + departure, measure, unit)
    marks = _column(file, "Prep_QC_Mark")
    groups["PreQC"] = np.where((_column(file, "Prep_Use_Flag") == _BAD_PRESSURE) & ~(marks > SUSPECT), REJECTED, marks)
    groups["GsiUseFlag"] = _column(file, "Analysis_Use_Flag")
    return {f"{group}/{name}": column for group, column in groups.items()}


def _radiances(file: NetcdfFile) -> Table:
    """The file has a row for each channel of each spot, channel fastest."""
    kind, channels = str(file.attribute("Satellite_Sensor", "")).strip().lower(), numbers(file, "sensor_chan")
    if not re.fullmatch(r"[a-z0-9-]+_[a-z0-9_-]+", kind):
        raise InputError(f"{file.name} needs a global attribute Satellite_Sensor such as amsua_n19, not '{kind}'.")
    values, count = numbers(file, "Observation", measure=units.TEMPERATURE), len(channels)
    unit = _unit_of(file, "Observation")
    if not count or np.isnan(channels).any() or len(np.unique(channels)) < count:
        raise InputError(f"{file.name}: sensor_chan must give each channel a number of its own.")
    in_turn = np.tile(np.arange(1, count + 1), len(values) // count)
    if not np.array_equal(_column(file, "Channel_Index"), in_turn):
        raise InputError(f"{file.name}: Channel_Index must run from 1 to {count} for each spot in turn.")
    values = np.where(values > 0, values, np.nan)
    # Despite its name, error_variance holds the standard deviation from GSI's satinfo table.
    assigned = np.resize(numbers(file, "error_variance", like="sensor_chan"), len(values))
    groups = {
        "ObsValue": values,
        "ObsError": first_known(_difference(file, "Input_Observation_Error", units.TEMPERATURE, unit), assigned),
        "PreQC": _column(file, "QC_Flag"),
    }
    for group, departure in _BACKGROUNDS.items():
        groups[group] = values - _difference(file, departure, units.TEMPERATURE, unit)
    spots = _place_and_time(file, "Obs_Time") | {"MetaData/sensorScanPosition": _column(file, "Scan_Position")}
    for name, source in _RADIANCE_ANGLES.items():
        spots[f"MetaData/{name}"] = _column(file, source, measure=units.ANGLE)
    columns, order = {key: column[::count] for key, column in spots.items()}, np.argsort(channels)
    for group, column in groups.items():
        columns[f"{group}/brightnessTemperature"] = column.reshape(-1, count)[:, order]
    return Table(kind, columns, tuple(channels[order].astype(int).tolist()))


def _place_and_time(file: NetcdfFile, hours: str) -> dict[str, np.ndarray]:
    date = int(np.nan_to_num(number_attribute(file, "date_time")))
    analysis = seconds_since_1970(*np.array([date // 10**6, date // 10**4 % 100, date // 100 % 100, date % 100, 0, 0]))
    if np.isnan(analysis):
        raise InputError(f"{file.name}: the global attribute date_time is {date}, which is not YYYYMMDDHH.")
    if time_units.has_epoch(declared_unit(file, hours)):
        times = time_units.time_conversion(vars(file.dataset[hours]), f"{file.name}: {hours}")(_column(file, hours))
        times = np.where(np.abs(times - analysis) < _LONGEST_WINDOW, times, np.nan)
    else:
        times = analysis + numbers(file, hours, measure=units.DURATION, unit="hours")
    return {
        LATITUDE: numbers(file, "Latitude", measure=units.LATITUDE),
        LONGITUDE: numbers(file, "Longitude", measure=units.LONGITUDE),
        DATE_TIME: np.rint(times),
    }


def _column(file: NetcdfFile, *names: str, measure: units.Measure | None = None, unit: str | None = None) -> np.ndarray:
    return numbers(file, *names, like="Latitude", measure=measure, unit=unit)


def _length(file: NetcdfFile, name: str) -> np.ndarray:
    return _column(file, name, measure=units.LENGTH)


def _difference(file: NetcdfFile, name: str, measure: units.Measure, unit: str | None) -> np.ndarray:
    """An error or a departure, to which a unit's offset does not apply."""
    conversion = declared.unit_conversion({"units": declared_unit(file, name)}, f"{file.name}: {name}", measure, unit)
    return conversion.of_difference(_column(file, name))


def _unit_of(file: NetcdfFile, name: str) -> str | None:
    unit = declared_unit(file, name)
    return unit if units.is_declared(unit) else None


def _pressure_unit(file: NetcdfFile, name: str) -> str:
    """For a pressure that declares none. GSI writes hPa, and its branches for JEDI write Pa."""
    pressure = _column(file, name)
    known = pressure[np.isfinite(pressure)]
    return "Pa" if len(known) and np.median(known) > _HIGHEST_HECTOPASCALS else "hPa"
