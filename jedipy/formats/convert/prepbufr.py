"""NCEP's PREPBUFR. Each value is a stack of events, newest first, with a quality mark, a program and a reason."""

from collections.abc import Iterator

import numpy as np

from jedipy.fields import units
from jedipy.formats.convert.bufr_reports import Reports
from jedipy.formats.convert.contents import Contents
from jedipy.formats.convert.default_errors import humidity_scale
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
    worst,
)
from jedipy.observations.space import DATE_TIME, LATITUDE, LONGITUDE

_KELVIN = units.TEMPERATURE.conversion("degC")
_PASCALS = units.PRESSURE.conversion("hPa")
_KG_PER_KG = units.MASS_RATIO.conversion("mg/kg")
_SECONDS = units.DURATION.conversion("hours")
#: Marks that say only that a height is not assimilated, and nothing against it.
_HEIGHT_NOT_USED = (9, 15)
_SURFACE_LEVEL = 0  # of the level categories, CAT
_MADE_VIRTUAL, _MEASURED_VIRTUAL = 8, 3  # the program VIRTMP, and its reason for an instrument that measures Tv
#: Mass reports that had no station pressure: POB is an estimate, good only as a vertical coordinate.
_ESTIMATED_PRESSURE = (183, 192, 193, 194, 195)


def is_prepbufr(reports: Reports) -> bool:
    return reports.has("TYP") and reports.has("XOB")


def read_prepbufr(reports: Reports, contents: Contents) -> Iterator[Table]:
    """A location for each level. Mass and wind stay apart, as NCEP has them."""
    levels = reports.split(reports.positions("CAT"))
    report, level = levels.report, levels.number
    contents.expand(len(reports), report, "PREPBUFR reports")
    types, hours, cycle = reports.number("TYP")[report], reports.number("DHR")[report], reports.reference_time[report]
    surface = (level("CAT") == _SURFACE_LEVEL) & (types < 200) & ~np.isin(types, _ESTIMATED_PRESSURE)
    drifted = (np.abs(level("YDR")) <= 90) & np.isfinite(level("XDR"))
    columns = {
        LATITUDE: np.where(drifted, level("YDR"), reports.number("YOB")[report]),
        LONGITUDE: np.where(drifted, level("XDR"), reports.number("XOB")[report]),
        DATE_TIME: np.rint(cycle + _SECONDS(first_known(level("HRDR"), hours))),
        PRESSURE: _PASCALS(level("POB")),
        HEIGHT: level("ZOB"),
        # Where NCEP's quality control has corrected a station's height, it has done so in ZOB alone.
        ELEVATION: first_known(np.where(surface, level("ZOB"), np.nan), reports.number("ELV")[report]),
        STATION: reports.text("SID")[report],
        RECORD: report.astype(float),
    }
    # As in GSI, a rejected pressure takes its level with it, and a rejected height the station's pressure.
    bad_pressure = np.where(level("PQM") > SUSPECT, level("PQM"), np.nan)
    bad_height = np.where((level("ZQM") > SUSPECT) & ~np.isin(level("ZQM"), _HEIGHT_NOT_USED), level("ZQM"), np.nan)
    bad_place = np.where(np.isnan(level("POB")), bad_height, bad_pressure)

    def add(variable: str, value: np.ndarray, mark: str, error: np.ndarray, background: np.ndarray) -> None:
        columns[f"ObsValue/{variable}"], columns[f"ObsError/{variable}"] = value, error
        columns[f"PreQC/{variable}"] = worst(np.nan_to_num(level(mark), nan=REJECTED), bad_place)
        if np.isfinite(background).any():
            columns[f"NcepHofX/{variable}"] = background

    sensible, is_virtual = _sensible_temperature(levels)
    virtual, background = _KELVIN(np.where(is_virtual, level("TOB"), np.nan)), _KELVIN(level("TFC"))
    add("airTemperature", _KELVIN(sensible), "TQM", level("TOE"), np.where(is_virtual, np.nan, background))
    add("virtualTemperature", virtual, "TQM", level("TOE"), background)
    add("specificHumidity", _KG_PER_KG(level("QOB")), "QQM", level("QOE"), _KG_PER_KG(level("QFC")))
    columns["ObsError/specificHumidity"] *= humidity_scale(Table("", columns)) / 10  # from tenths of saturation
    add("windEastward", level("UOB"), "WQM", level("WOE"), level("UFC"))
    add("windNorthward", level("VOB"), "WQM", level("WOE"), level("VFC"))
    at_station = np.where(surface, columns[PRESSURE], np.nan)
    add("stationPressure", at_station, "PQM", _PASCALS(level("POE")), _PASCALS(level("PFC")))
    columns["PreQC/stationPressure"] = worst(columns["PreQC/stationPressure"], bad_height)
    return by_kind(Table("", columns), types, contents)


def _sensible_temperature(levels: Reports) -> tuple[np.ndarray, np.ndarray]:
    """(level,) the newest temperature from before VIRTMP, in °C, and whether the top of the stack is virtual."""
    sensible, is_virtual, depth = levels.number("TOB"), np.zeros(len(levels), bool), 0
    while np.isfinite(programs := levels.number("TPC", nth=depth)).any():
        made_here = programs == _MADE_VIRTUAL
        measured = levels.number("TRC", nth=depth) == _MEASURED_VIRTUAL
        sensible = np.where(made_here, np.where(measured, np.nan, levels.number("TOB", nth=depth + 1)), sensible)
        is_virtual |= made_here
        depth += 1
    return sensible, is_virtual
