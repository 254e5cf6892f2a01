"""What each observed variable measures, and so which unit it has inside jedipy."""

from __future__ import annotations

import re

from jedipy.fields import units
from jedipy.fields import variables as v
from jedipy.fields.units import Measure
from jedipy.observations.names import split_channel

EPOCH_UNITS = "seconds since 1970-01-01T00:00:00Z"

# IODA's names, and the model's for what an operator can interpolate. "At2M" or "At10M" may follow any of them.
# Relative humidity and confidences are left out: JEDI's files hold them in per cent or as fractions, and the limits
# in users' filters follow the file.
_NAMES = {
    units.LATITUDE: "latitude stationLatitude",
    units.LONGITUDE: "longitude stationLongitude",
    units.PRESSURE: "pressure stationPressure surfacePressure pressureReducedToMeanSeaLevel standardPressure "
    f"altimeterSetting pressureAtTopOfCloud pressureAtBaseOfCloud {v.SURFACE_PRESSURE}",
    units.LENGTH: "height stationElevation heightOfSurface heightOfLandSurface pressureSensorAltitude flightLevel "
    "earthRadiusCurvature geoidUndulation impactParameterRO impactHeightRO zenithTotalDelay gateRange",
    units.GEOPOTENTIAL_HEIGHT: "geopotentialHeight geopotential_height",
    units.TEMPERATURE: "airTemperature virtualTemperature dewPointTemperature dewpointTemperature wetBulbTemperature "
    "potentialTemperature brightnessTemperature skinTemperature seaSurfaceTemperature waterTemperature "
    f"{v.TEMPERATURE} sst skintemp",
    units.MASS_RATIO: f"specificHumidity waterVaporMixingRatio {v.HUMIDITY} {' '.join(v.HYDROMETEORS)}",
    units.SPEED: "windEastward windNorthward windUpward windSpeed radialVelocity "
    f"{v.EASTWARD_WIND} {v.NORTHWARD_WIND} {v.UPWARD_WIND}",
    units.ANGLE: "windDirection sensorZenithAngle satelliteZenithAngle sensorViewAngle sensorScanAngle "
    "sensorAzimuthAngle solarZenithAngle solarAzimuthAngle beamAzimuthAngle beamTiltAngle",
    units.RADIANS: "bendingAngle",
    units.REFRACTIVITY: "atmosphericRefractivity",
    units.REFLECTIVITY: f"equivalentReflectivityFactor {v.REFLECTIVITY}",
    units.VOLUME_RATIO: "o3vmr",
    units.FREQUENCY: "sensorCentralFrequency",
    units.WATER_PATH: "cloudWaterRetrievedFromObservation cloudWaterRetrievedFromSimulatedObservation",
}
_MEASURES = {name: measure for measure, names in _NAMES.items() for name in names.split()}

# Other groups name a variable without holding numbers in its unit: flags, types, weights and predictors.
_VALUE_GROUPS = re.compile(r"MetaData|.*ObsValue|.*hofx.*", re.IGNORECASE)
_DIFFERENCE_GROUPS = re.compile(r".*Error(Data)?\d*|ObsBias\d*|GsiBc|ombg|oman|innov\d*|BackgroundSpread")


def measure_of(key: str) -> Measure | None:
    """What "Group/name" measures, if jedipy knows."""
    group, _, name = key.removeprefix("Derived").rpartition("/")
    if not (_VALUE_GROUPS.fullmatch(group) or is_difference(key)):
        return None
    return _MEASURES.get(re.sub(r"At(2|10)M$", "", split_channel(name)[0]))


def is_difference(key: str) -> bool:
    """Whether "Group/name" is an error, a bias or a departure, whose unit has no offset."""
    return _DIFFERENCE_GROUPS.fullmatch(key.removeprefix("Derived").rpartition("/")[0]) is not None


def unit_of(key: str) -> str | None:
    """The unit that "Group/name" has inside jedipy, as IODA spells it."""
    if key.endswith("MetaData/dateTime"):
        return EPOCH_UNITS
    measure = measure_of(key)
    return measure.unit if measure else None
