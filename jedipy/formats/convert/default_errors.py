"""Observation errors for files that give none: round figures of the size that global systems use, not tuned."""

import numpy as np

from jedipy.fields.conversions import standard_pressure
from jedipy.fields.thermodynamics import saturation_humidity
from jedipy.formats.convert.table import ELEVATION, HEIGHT, PRESSURE, Table, first_known

LEVELS = (1000, 850, 700, 500, 300, 200, 100, 50, 10)  # hPa
TEMPERATURE = {
    "sondes": (1.2, 1.0, 0.8, 0.8, 0.9, 1.2, 1.2, 1.3, 1.8),
    "aircraft": (1.5, 1.3, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0),
}
WIND = {
    "sondes": (1.5, 1.5, 1.6, 2.1, 3.0, 2.7, 2.1, 2.1, 2.5),
    "aircraft": (2.5, 2.5, 2.5, 2.5, 3.0, 3.0, 3.0, 3.0, 3.0),
    "satwind": (3.0, 3.0, 3.0, 4.0, 5.0, 5.0, 5.0, 5.0, 5.0),
}
SURFACE_TEMPERATURE, SURFACE_WIND, STATION_PRESSURE = 2.0, 2.5, 120.0
RELATIVE_HUMIDITY = 0.2
SCATTEROMETER_WIND = 2.0
#: In Pa, m, m/s and dBZ.
_EVERYWHERE = {
    "stationPressure": STATION_PRESSURE,
    "zenithTotalDelay": 0.015,
    "radialVelocity": 2.0,
    "equivalentReflectivityFactor": 5.0,
}
CHANNELS = {
    "amsua": (2.5, 2.2, 2.0, 0.55, 0.3, 0.25, 0.25, 0.25, 0.25, 0.35, 0.4, 0.55, 0.8, 3.0, 3.5),
    "mhs": (2.5, 2.5, 2.5, 2.0, 2.0),
    # NCEP's for NOAA-21.
    "atms": (4.5, 4.5, 4.5, 2.5, 0.55, 0.3, 0.3, 0.4, 0.4, 0.4, 0.45, 0.45, 0.55, 0.8, 4, 4, 4, 3.5, 3, 3, 3, 3),
}
# For radio occultation: the error's fraction of the value at 0 and at 10 km, and the smallest error.
_OCCULTATION = {"atmosphericRefractivity": (0.02, 0.005, 0.02), "bendingAngle": (0.1, 0.015, 6e-6)}


def default_error(table: Table, variable: str) -> np.ndarray:
    """Standard deviations in the variable's own units and shape. NaN for an instrument that has no defaults."""
    values = table[f"ObsValue/{variable}"]
    if variable == "brightnessTemperature":
        known = dict(enumerate(CHANNELS.get(table.kind.partition("_")[0], ()), start=1))
        return np.broadcast_to([known.get(channel, np.nan) for channel in table.channels], values.shape)
    if variable in _OCCULTATION:
        low, high, floor = _OCCULTATION[variable]
        height = first_known(table[HEIGHT], table["MetaData/impactHeightRO"])
        return np.maximum(np.interp(height, (0, 10000), (low, high)) * np.abs(values), floor)
    if variable == "specificHumidity":
        return RELATIVE_HUMIDITY * humidity_scale(table)
    if variable in _EVERYWHERE:
        return np.full(len(table), _EVERYWHERE[variable])
    if table.kind == "scatwind":
        return np.full(len(table), SCATTEROMETER_WIND)
    profiles, surface = (WIND, SURFACE_WIND) if variable.startswith("wind") else (TEMPERATURE, SURFACE_TEMPERATURE)
    if table.kind == "sfc":
        return np.full(len(table), surface)
    profile = profiles.get(table.kind, profiles["sondes"])
    return np.interp(-np.log(nominal_pressure(table) / 100), -np.log(LEVELS), profile)


def humidity_scale(table: Table) -> np.ndarray:
    """What turns an error of relative humidity into one of specific humidity: saturation, or else the value."""
    temperature = first_known(table["ObsValue/airTemperature"], table["ObsValue/virtualTemperature"])
    saturated = saturation_humidity(temperature, nominal_pressure(table))
    return first_known(saturated, np.maximum(table["ObsValue/specificHumidity"], 1e-5))


def nominal_pressure(table: Table) -> np.ndarray:
    """The pressure, or else that of the standard atmosphere at the location's height."""
    return first_known(table[PRESSURE], standard_pressure(first_known(table[HEIGHT], table[ELEVATION])))
