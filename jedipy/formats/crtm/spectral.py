"""SpcCoeff files: a sensor's channels. The layouts are those of CRTM's SpcCoeff_Binary_IO and SpcCoeff_netCDF_IO."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np

from jedipy.errors import InputError
from jedipy.formats.crtm.netcdf import is_netcdf, open_variables
from jedipy.formats.crtm.non_lte import non_lte_from_netcdf, non_lte_from_records
from jedipy.formats.crtm.records import Records
from jedipy.formats.storage.output import FileName
from jedipy.radiation.non_lte import NonLte
from jedipy.radiation.sensor import Polarisation, Sensor

_KIND = "SpcCoeff"
_RELEASE = 8  # in CRTM 2.1 to 2.4
_BANDS: dict[int, Literal["microwave", "infrared"]] = {1: "microwave", 2: "infrared"}
_OTHER_SENSORS = {3: "a visible sensor", 4: "an ultraviolet sensor", 101: "a radar"}
_SOLAR_FLAG = 1
_ANTENNA_RECORDS = 5
# In the order of the binary record.
_VARIABLES = {
    "Sensor_Channel": "i4",
    "Polarization": "i4",
    "Polarization_Angle": "f8",
    "Channel_Flag": "i4",
    "Frequency": "f8",
    "Wavenumber": "f8",
    "Planck_C1": "f8",
    "Planck_C2": "f8",
    "Band_C1": "f8",
    "Band_C2": "f8",
    "Cosmic_Background_Radiance": "f8",
    "Solar_Irradiance": "f8",
}
_OPTIONAL = "Polarization_Angle"
_BYTES_WITHOUT_ANGLE = 76  # for each channel


@dataclass(frozen=True, eq=False)
class SpectralFile:
    sensor: Sensor
    non_lte: NonLte | None


def read_spectral_file(path: FileName) -> SpectralFile:
    """The antenna correction is passed over, as UFO does not apply it."""
    return _from_netcdf(Path(path)) if is_netcdf(path) else _from_records(path)


def _from_records(path: FileName) -> SpectralFile:
    records = Records(path, _KIND)
    release, _ = records.integers(2)
    if release != _RELEASE:
        raise records.foreign(f"its release is {release}, and that of CRTM 2.2 to 2.4 is {_RELEASE}")
    (count,) = records.integers(1)
    name, numbers = records.read(("S20", 1), ("i4", 3))
    sensor_type, _, wmo_sensor = numbers.tolist()
    # The version number does not tell whether there are polarisation angles.
    has_angle = records.next_length() != _BYTES_WITHOUT_ANGLE * count
    stored = {variable: code for variable, code in _VARIABLES.items() if has_angle or variable != _OPTIONAL}
    arrays = dict(zip(stored, records.read(*((code, count) for code in stored.values())), strict=True))
    sensor = _sensor(path, name[0].decode("ascii", "replace"), sensor_type, wmo_sensor, arrays)
    if records.integers(1) == [1]:
        records.skip(_ANTENNA_RECORDS)
    has_non_lte = records.integers(1) == [1]
    return SpectralFile(sensor, non_lte_from_records(records, sensor) if has_non_lte else None)


def _from_netcdf(path: Path) -> SpectralFile:
    with open_variables(path, _KIND) as file:
        shape = (file.array("Sensor_Channel").size,)
        stored = [variable for variable in _VARIABLES if variable in file or variable != _OPTIONAL]
        arrays = {variable: file.array(variable, shape).astype(_VARIABLES[variable]) for variable in stored}
        if (release := file.attribute("Release")) != _RELEASE:
            raise file.foreign(f"its release is {release}, and that of CRTM 2.2 to 2.4 is {_RELEASE}")
        sensor_type = int(file.array("Sensor_Type", ()))
        sensor = _sensor(path, str(file.attribute("Sensor_Id")), sensor_type, file.attribute("WMO_Sensor_Id"), arrays)
    beside = path.with_name(path.name.replace(_KIND, "NLTECoeff"))
    has_non_lte = beside != path and beside.exists()
    return SpectralFile(sensor, non_lte_from_netcdf(beside, sensor) if has_non_lte else None)


def _sensor(path: FileName, name: str, sensor_type: int, wmo_sensor: Any, arrays: dict[str, np.ndarray]) -> Sensor:
    if sensor_type not in _BANDS:
        kind = _OTHER_SENSORS.get(sensor_type, f"a sensor of the unknown type {sensor_type}")
        raise InputError(f"{path} describes {kind}. Only microwave and infrared radiometers can be simulated.")
    channels = arrays["Sensor_Channel"].astype(int)
    if not len(channels) or len(np.unique(channels)) != len(channels):
        raise InputError(f"{path} is damaged: it has no channels, or one of them twice.")
    for variable, values in arrays.items():
        must_be_positive = variable in ("Frequency", "Planck_C1", "Planck_C2", "Band_C2")
        if not np.isfinite(values).all() or (must_be_positive and (values <= 0).any()):
            raise InputError(f"{path} is damaged: {variable} has impossible values.")
    if sensor_type == 1 and not np.isin(arrays["Polarization"], list(Polarisation)).all():
        raise InputError(f"{path} has a polarization that is not known: {arrays['Polarization'].tolist()}.")
    return Sensor(
        name=name.strip(" \0"),
        band=_BANDS[sensor_type],
        wmo_sensor=int(wmo_sensor),
        channels=channels,
        frequency=arrays["Frequency"] * 1e9,
        polarisation=arrays["Polarization"].astype(int),
        polarisation_angle=arrays.get(_OPTIONAL, np.zeros(len(channels))),
        planck_c1=arrays["Planck_C1"],
        planck_c2=arrays["Planck_C2"],
        band_offset=arrays["Band_C1"],
        band_slope=arrays["Band_C2"],
        cosmic_radiance=arrays["Cosmic_Background_Radiance"],
        solar_irradiance=np.where(arrays["Channel_Flag"] & _SOLAR_FLAG, arrays["Solar_Irradiance"], 0.0),
    )
