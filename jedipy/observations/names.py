"""Names of observed variables. Inside jedipy each has one: that of IODA v3, with `_7` added for channel 7."""

from __future__ import annotations

import re
from collections.abc import Iterable

_OLD_NAMES = {
    "air_temperature": "airTemperature",
    "virtual_temperature": "virtualTemperature",
    "brightness_temperature": "brightnessTemperature",
    "eastward_wind": "windEastward",
    "u_wind_component": "windEastward",
    "northward_wind": "windNorthward",
    "v_wind_component": "windNorthward",
    "upward_air_velocity": "windUpward",
    "wind_speed": "windSpeed",
    "wind_direction": "windDirection",
    "wind_from_direction": "windDirection",
    "specific_humidity": "specificHumidity",
    "relative_humidity": "relativeHumidity",
    "dew_point_temperature": "dewPointTemperature",
    "air_dew_point_temperature": "dewPointTemperature",
    "surface_pressure": "stationPressure",
    "air_pressure": "pressure",
    "refractivity": "atmosphericRefractivity",
    "bending_angle": "bendingAngle",
    "equivalent_reflectivity_factor": "equivalentReflectivityFactor",
    "radial_velocity": "radialVelocity",
    "altitude": "height",
    "station_elevation": "stationElevation",
    "station_altitude": "stationElevation",
    "earth_radius_of_curvature": "earthRadiusCurvature",
    "geoid_height_above_reference_ellipsoid": "geoidUndulation",
    "impact_parameter": "impactParameterRO",
    "impact_height": "impactHeightRO",
    "sensor_zenith_angle": "sensorZenithAngle",
    "sensor_view_angle": "sensorViewAngle",
    "sensor_azimuth_angle": "sensorAzimuthAngle",
    "solar_zenith_angle": "solarZenithAngle",
    "solar_azimuth_angle": "solarAzimuthAngle",
    "scan_position": "sensorScanPosition",
    "sensor_channel": "sensorChannelNumber",
    "station_id": "stationIdentification",
    "record_number": "sequenceNumber",
    "datetime": "dateTime",
}
# Their variables are the model's and the operator's, which IODA never renamed.
_OTHER_VOCABULARIES = ("GeoVaLs", "ObsDiag", "ObsFunction")


def split_channel(name: str) -> tuple[str, int | None]:
    """("brightnessTemperature", 7) from "brightnessTemperature_7". Any other name has no channel."""
    match = re.fullmatch(r"(.+)_([0-9]{1,9})", name)
    return (match[1], int(match[2])) if match else (name, None)


def with_channels(name: str, channels: Iterable[int] | None) -> list[str]:
    """A name for each channel, or the name itself if there are none."""
    return [f"{name}_{channel}" for channel in channels or ()] or [name]


def current_name(name: str) -> str:
    """IODA v3's name for a variable of any version."""
    stem, _ = split_channel(name)
    return _OLD_NAMES.get(stem, stem) + name[len(stem) :]


def current_key(reference: str) -> str:
    """Group/name as in IODA v3, from that or from the older name@Group."""
    if "@" in reference:
        name, _, group = reference.rpartition("@")
    else:
        group, _, name = reference.rpartition("/")
    if not group:
        return reference
    return f"{group}/{name if group in _OTHER_VOCABULARIES else current_name(name)}"
