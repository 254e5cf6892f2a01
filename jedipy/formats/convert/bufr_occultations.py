"""GNSS radio occultations in WMO's template 3-10-026: a list of bending angles, then one of refractivities."""

from collections.abc import Iterator

import numpy as np

from jedipy.formats.convert.bufr_reports import LATITUDES, LONGITUDES, Reports, flagged
from jedipy.formats.convert.contents import Contents
from jedipy.formats.convert.table import HEIGHT, RECORD, REJECTED, Table, first_known
from jedipy.observations.space import LATITUDE, LONGITUDE

BENDING_ANGLE, REFRACTIVITY = 15037, 15036
_FREQUENCY, _IMPACT_PARAMETER, _HEIGHT, _AZIMUTH, _FLAGS = 2121, 7040, 7007, 5021, 33039
_CONFIDENCE = 33007
_FLAG_BITS, _NOT_NOMINAL, _RISING, _BAD_PHASE, _BAD_BENDING, _BAD_REFRACTIVITY = 16, 1, 3, 4, 5, 6
_METADATA = {
    "satelliteIdentifier": 1007,
    "satelliteConstellationRO": 2020,
    "satelliteTransmitterId": 1050,
    "earthRadiusCurvature": 10035,
    "geoidUndulation": 10036,
    "sensorAzimuthAngle": _AZIMUTH,
    "percentConfidence": _CONFIDENCE,
    "qualityFlags": _FLAGS,
}


def read_occultations(reports: Reports, contents: Contents) -> Iterator[Table]:
    """Lists of equal length are two views of the same levels and share locations; others are put end to end."""
    points = reports.split(reports.positions(*LATITUDES))
    points = points.only(np.diff(points.report, prepend=-1) == 0)  # the first of a report is its nominal position
    layers = reports.split(reports.positions(_HEIGHT))
    point_counts, layer_counts = (np.bincount(part.report, minlength=len(reports)) for part in (points, layers))
    ahead = np.where(point_counts == layer_counts, 0, point_counts)
    counts = np.maximum(point_counts, ahead + layer_counts)
    report, first_row = np.repeat(np.arange(len(reports)), counts), np.cumsum(counts) - counts
    contents.expand(len(reports), report, "occultations")

    def rows(part: Reports, start: np.ndarray) -> np.ndarray:
        return start[part.report] + np.arange(len(part)) - np.searchsorted(part.report, part.report)

    def column(where: np.ndarray, values: np.ndarray) -> np.ndarray:
        result = np.full(len(report), np.nan)
        result[where] = values
        return result

    point_rows, layer_rows = rows(points, first_row), rows(layers, first_row + ahead)
    rays = reports.split(reports.positions(_FREQUENCY))
    rays = rays.only(rays.number(_FREQUENCY) == 0)  # the frequency of the angle corrected for the ionosphere
    ray_rows = point_rows[np.searchsorted(points.begin, rays.begin) - 1]

    header = reports.place_and_time() | {f"MetaData/{name}": reports.number(code) for name, code in _METADATA.items()}
    columns = {key: values[report] for key, values in header.items()}
    for key, elements in ((LATITUDE, LATITUDES), (LONGITUDE, LONGITUDES), ("MetaData/sensorAzimuthAngle", [_AZIMUTH])):
        columns[key] = first_known(column(point_rows, points.number(*elements)), columns[key])
    impact, flags = column(ray_rows, rays.number(_IMPACT_PARAMETER)), columns["MetaData/qualityFlags"]
    sea_level = columns["MetaData/earthRadiusCurvature"] + columns["MetaData/geoidUndulation"]
    # Centres grade their confidence differently, but all mean the same by none at all.
    bad = flagged(flags, _FLAG_BITS, _NOT_NOMINAL, _BAD_PHASE) | (columns["MetaData/percentConfidence"] == 0)
    bad_bending = flagged(flags, _FLAG_BITS, _BAD_BENDING) | (column(point_rows, points.number(_CONFIDENCE)) == 0)
    bad_layer = flagged(flags, _FLAG_BITS, _BAD_REFRACTIVITY) | (column(layer_rows, layers.number(_CONFIDENCE)) == 0)
    columns |= {
        RECORD: report.astype(float),
        HEIGHT: column(layer_rows, layers.number(_HEIGHT)),
        "MetaData/impactParameterRO": impact,
        "MetaData/impactHeightRO": impact - sea_level,
        "MetaData/satelliteAscendingFlag": 1.0 * flagged(flags, _FLAG_BITS, _RISING),
        "ObsValue/atmosphericRefractivity": column(layer_rows, layers.number(REFRACTIVITY)),
        "ObsValue/bendingAngle": column(ray_rows, rays.number(BENDING_ANGLE)),
        "PreQC/atmosphericRefractivity": REJECTED * (bad | bad_layer),
        "PreQC/bendingAngle": REJECTED * (bad | bad_bending),
    }
    yield Table("gnssro", columns)
