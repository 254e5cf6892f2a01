"""NLTECoeff data, at the end of a binary SpcCoeff file or in a netCDF file beside it."""

from math import prod

import numpy as np

from jedipy.errors import InputError
from jedipy.formats.crtm.netcdf import open_variables
from jedipy.formats.crtm.records import Records
from jedipy.formats.storage.output import FileName
from jedipy.radiation.non_lte import NonLte
from jedipy.radiation.sensor import Sensor

_SLABS = 2
_PAIRS = ("Upper_Plevel", "Lower_Plevel", "Min_Tm", "Max_Tm", "Mean_Tm")
_SECANTS = ("Secant_Sensor_Zenith", "Secant_Solar_Zenith")


def non_lte_from_records(records: Records, sensor: Sensor) -> NonLte:
    records.skip()  # release and version
    predictors, sensor_angles, solar_angles, affected, channels = records.integers(5)
    *_, numbers = records.read(("S20", 1), ("i4", 2), ("i4", channels))
    pairs = records.read(("f8", _SLABS), ("f8", _SLABS)) + records.read(*[("f8", _SLABS)] * 3)
    records.skip()  # the affected channels, which the index gives too
    secants = records.read(("f8", sensor_angles), ("f8", solar_angles))
    index, table = records.read(("i4", channels), ("f8", (affected, solar_angles, sensor_angles, predictors)))
    arrays = dict(zip((*_PAIRS, *_SECANTS), pairs + secants, strict=True))
    return _non_lte(records.path, sensor, arrays | {"Sensor_Channel": numbers, "C_Index": index, "C": table})


def non_lte_from_netcdf(path: FileName, sensor: Sensor) -> NonLte:
    with open_variables(path, "NLTECoeff") as file:
        arrays = {name: file.array(name, (_SLABS,)) for name in _PAIRS}
        arrays |= {name: file.array(name) for name in (*_SECANTS, "Sensor_Channel", "C")}
        arrays["C_Index"] = file.array("C_Index", arrays["Sensor_Channel"].shape)
    return _non_lte(path, sensor, arrays)


def _non_lte(path: FileName, sensor: Sensor, arrays: dict[str, np.ndarray]) -> NonLte:
    index, table = arrays["C_Index"], arrays["C"]
    shape = (len(arrays["Secant_Solar_Zenith"]), len(arrays["Secant_Sensor_Zenith"]), _SLABS + 1)
    if not np.array_equal(arrays["Sensor_Channel"], sensor.channels):
        raise InputError(f"{path}: the non-LTE coefficients are not for the channels of {sensor.name}.")
    if table.shape[1:] != shape or min(shape) < 2 or index.max() * prod(shape) > table.size:
        raise InputError(f"{path} is damaged: the sizes of its non-LTE coefficients do not fit together.")
    coefficients = np.zeros((len(index), *shape))
    coefficients[index > 0] = table[index[index > 0] - 1]
    return NonLte(
        top_pressure=arrays["Upper_Plevel"] * 100,
        bottom_pressure=arrays["Lower_Plevel"] * 100,
        coldest=arrays["Min_Tm"],
        warmest=arrays["Max_Tm"],
        usual=arrays["Mean_Tm"],
        sensor_secants=arrays["Secant_Sensor_Zenith"],
        solar_secants=arrays["Secant_Solar_Zenith"],
        coefficients=np.moveaxis(coefficients, 0, -1),
    )
