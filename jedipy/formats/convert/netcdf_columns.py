"""Whole variables and attributes of a netCDF file of observations."""

import netCDF4
import numpy as np

from jedipy.errors import InputError
from jedipy.fields.units import Measure
from jedipy.formats.storage import declared
from jedipy.formats.storage.netcdf import NetcdfFile
from jedipy.formats.storage.time_units import has_epoch

_BEYOND_ANY_VALUE = 1e9  # GSI marks what is missing with -9.99e9, 1e11 and the like, and declares none of them


def numbers(
    file: NetcdfFile, *names: str, like: str | None = None, measure: Measure | None = None, unit: str | None = None
) -> np.ndarray:
    """The first of these variables that is there, with NaN for what is missing.

    With `like` it has the shape of that variable, and is all missing if none is there. Without, one must be.
    With `measure` the values are in jedipy's unit of it; `unit` holds if the variable declares none.
    """
    name = next((name for name in names if name in file), None)
    if name is None:
        if like is None:
            raise InputError(f"{file.name} has no variable {names[0]}.")
        return np.full(numbers(file, like).shape, np.nan)
    values = _read(file, name)
    if values.dtype.kind not in "fiu" or values.ndim != 1 or (like and values.shape != file.shape(like)):
        raise InputError(f"{file.name}: {name} is not a list with one number for each observation.")
    attributes, where = vars(file.dataset[name]), f"{file.name}: {name}"
    values = declared.decode(values, attributes, where).astype(float)
    if not has_epoch(declared_unit(file, name)):  # seconds since 1970 are larger
        values[np.abs(values) >= _BEYOND_ANY_VALUE] = np.nan
    return declared.unit_conversion(attributes, where, measure, unit)(values) if measure else values


def declared_unit(file: NetcdfFile, name: str) -> str:
    """The variable's `units`, or "" if it has none or is not there."""
    return declared.attribute_text(vars(file.dataset[name]).get("units", "")) if name in file else ""


def texts(file: NetcdfFile, name: str) -> np.ndarray:
    """(row,) from a variable of characters (row, letter) or of strings."""
    values = _read(file, name)
    return np.strings.strip(netCDF4.chartostring(values, "latin-1") if values.ndim == 2 else values.astype(str))


def number_attribute(file: NetcdfFile, name: str) -> float:
    try:
        return float(np.ravel(file.attribute(name))[0])
    except (TypeError, ValueError, IndexError):
        raise InputError(f"{file.name} needs a number as its global attribute {name}.") from None


def _read(file: NetcdfFile, name: str) -> np.ndarray:
    try:
        file.dataset[name].set_auto_maskandscale(False)
        return np.asarray(file.dataset[name][:])
    except (OSError, RuntimeError) as error:
        raise InputError(f"{file.name} is damaged: {name} cannot be read ({error}).") from error
