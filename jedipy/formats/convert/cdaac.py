"""One radio occultation in the netCDF format atmPrf of UCAR's CDAAC. Lengths are in km unless they say otherwise."""

from collections.abc import Iterator

import numpy as np

from jedipy.fields import units
from jedipy.formats.convert.contents import Contents
from jedipy.formats.convert.netcdf_columns import declared_unit, number_attribute, numbers
from jedipy.formats.convert.table import HEIGHT, RECORD, REJECTED, Table, seconds_since_1970
from jedipy.formats.storage.netcdf import NetcdfFile
from jedipy.observations.space import DATE_TIME, LATITUDE, LONGITUDE


def is_cdaac_profile(file: NetcdfFile) -> bool:
    return "MSL_alt" in file and "Ref" in file


def read_cdaac_profile(file: NetcdfFile, contents: Contents) -> Iterator[Table]:
    """The levels from the lowest up, as BUFR has them."""

    def profile(name: str, measure: units.Measure | None, unit: str | None = None) -> np.ndarray:
        return numbers(file, name, like="MSL_alt", measure=measure, unit=unit)

    height, impact = profile("MSL_alt", units.LENGTH, "km"), profile("Impact_parm", units.LENGTH, "km")
    contents.read += len(height)
    radius, geoid = units.LENGTH.conversion("km")(np.array([number_attribute(file, n) for n in ("rfict", "rgeoid")]))
    if "Impact_parm" not in file:
        impact = profile("Impact_height", units.LENGTH, "km") + radius + geoid
    # CDAAC cuts the unit of the azimuth short.
    azimuth = profile("Azim", None if declared_unit(file, "Azim") == "de" else units.ANGLE)
    date = (np.array(number_attribute(file, name)) for name in ("year", "month", "day", "hour", "minute", "second"))
    mark = 0 if str(file.attribute("bad", 0)).strip() == "0" else REJECTED
    constants = {
        DATE_TIME: float(seconds_since_1970(*date)),
        RECORD: 0,
        "MetaData/earthRadiusCurvature": radius,
        "MetaData/geoidUndulation": geoid,
        "PreQC/atmosphericRefractivity": mark,
        "PreQC/bendingAngle": mark,
    }
    columns = {
        LATITUDE: profile("Lat", units.LATITUDE),
        LONGITUDE: profile("Lon", units.LONGITUDE),
        HEIGHT: height,
        "MetaData/impactParameterRO": impact,
        "MetaData/impactHeightRO": impact - radius - geoid,
        "MetaData/sensorAzimuthAngle": azimuth % 360,
        "ObsValue/atmosphericRefractivity": profile("Ref", units.REFRACTIVITY),
        "ObsValue/bendingAngle": profile("Bend_ang", units.RADIANS),
    }
    columns |= {key: np.full(len(height), float(value)) for key, value in constants.items()}
    yield Table("gnssro", columns).rows(np.argsort(height))
