"""What a netCDF or HDF5 variable declares about its numbers: which are missing, their packing and their unit.

This is the one rule for all readers, after sections 2.5.1 and 8.1 of the CF conventions. `attributes` is h5py's
`dataset.attrs`, or `vars(variable)` of netCDF4. `where` names the variable in messages, as in "obs.nc: pressure".
Numbers must come as they are stored, so netCDF4's own masking and scaling must be off.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from jedipy.errors import InputError
from jedipy.fields.constants import BEYOND_ANY_VALUE
from jedipy.fields.units import Conversion, Measure, UnknownUnit

Attributes = Mapping[str, Any]
#: The attributes that bear on what a variable's numbers mean.
DECLARING = (
    *("units", "calendar", "scale_factor", "add_offset", "_Unsigned"),
    *("_FillValue", "missing_value", "valid_range", "valid_min", "valid_max"),
)

#: JEDI's own marks for a missing number, by the type that is stored.
JEDI_MISSING: dict[str, np.number] = {
    "f4": np.float32(-3.3687953e38),
    "i2": np.int16(-32765),
    "i4": np.int32(-2147483643),
    "i8": np.int64(-9223372036854775801),
}
#: What netCDF leaves where nothing was written. It has no such mark for single bytes.
_NETCDF_FILL = {"i2": -32767, "u2": 65535, "i4": -2147483647, "u4": 4294967295, "i8": 2 - 2**63, "u8": 2**64 - 2}


def decode(
    raw: np.ndarray, attributes: Attributes, where: str, measure: Measure | None = None, default_unit: str | None = None
) -> np.ndarray:
    """Stored numbers as floating point, unpacked, with NaN for what is missing, and in jedipy's unit of `measure`.

    `default_unit` holds if the variable declares none. float32 stays so unless it is packed or converted.
    """
    raw = np.asarray(raw)
    missing = is_missing(raw, attributes, where)
    values = _unsigned(raw, attributes).astype(np.float32 if raw.dtype.str[1:] == "f4" else np.float64)
    values[missing] = np.nan
    values = packing(attributes, where)(values)
    if measure is None:
        return values
    return unit_conversion(attributes, where, measure, default_unit)(values)


def is_missing(raw: np.ndarray, attributes: Attributes, where: str) -> np.ndarray:
    """Which stored numbers are marked as missing, outside the valid range, or not finite."""
    return is_marked_missing(raw, attributes, where) | is_outside_valid_range(raw, attributes, where)


def is_marked_missing(raw: np.ndarray, attributes: Attributes, where: str) -> np.ndarray:
    """Which stored numbers are a declared mark, one of netCDF's or JEDI's own, or not finite."""
    stored_type = raw.dtype.str[1:]
    marks = [*_numbers(attributes, "_FillValue", where), *_numbers(attributes, "missing_value", where)]
    missing = np.zeros(raw.shape, bool)
    if raw.dtype.kind == "f":
        missing |= ~(np.abs(raw) < min(BEYOND_ANY_VALUE, float(np.finfo(raw.dtype).max)))
        # A mark is often declared in another precision than the numbers have.
        with np.errstate(over="ignore"):
            marks = [raw.dtype.type(mark) for mark in marks] + [np.float32(mark) for mark in marks]
    elif stored_type in _NETCDF_FILL and not (raw.dtype.itemsize == 2 and _uses_all_integers(attributes)):
        marks += [_NETCDF_FILL[stored_type], JEDI_MISSING.get(stored_type, _NETCDF_FILL[stored_type])]
    for mark in set(marks):
        missing |= raw == mark
    return missing


def marks_missing_with_nan(attributes: Attributes) -> bool:
    """Whether NaN is the declared mark. Elsewhere it is more likely the trace of a fault."""
    return any(attribute_text(attributes.get(name, "")).lower() == "nan" for name in ("_FillValue", "missing_value"))


def is_outside_valid_range(raw: np.ndarray, attributes: Attributes, where: str) -> np.ndarray:
    """Which stored numbers lie beyond `valid_range`, `valid_min` or `valid_max`."""
    both = _limits(raw, attributes, "valid_range", where)
    if len(both) not in (0, 2) or (both and both[0] > both[1]):
        raise InputError(f"{where} has a valid_range that is not a lowest and a highest value.")
    lowest = both[:1] or _limits(raw, attributes, "valid_min", where)[:1]
    highest = both[1:] or _limits(raw, attributes, "valid_max", where)[:1]
    values = _unsigned(raw, attributes)
    if raw.dtype.kind != "f" and any(isinstance(limit, float) for limit in lowest + highest):
        values = packing(attributes, where)(values)  # such limits of packed integers are for the unpacked values
    outside = np.zeros(raw.shape, bool)
    if lowest:
        outside |= values < lowest[0]
    if highest:
        outside |= values > highest[0]
    return outside


def packing(attributes: Attributes, where: str) -> Conversion:
    """From stored numbers to values, by `scale_factor` and `add_offset`."""
    scale = _numbers(attributes, "scale_factor", where) or [1.0]
    offset = _numbers(attributes, "add_offset", where) or [0.0]
    if len(scale) > 1 or len(offset) > 1 or not np.isfinite([*scale, *offset]).all():
        raise InputError(f"{where} has a scale_factor or add_offset that is not a number.")
    return Conversion(float(scale[0]), float(offset[0]))


def unit_conversion(attributes: Attributes, where: str, measure: Measure, default: str | None = None) -> Conversion:
    """From the declared `units`, or else from `default`, to jedipy's unit."""
    try:
        return measure.conversion(attribute_text(attributes.get("units", "")), default)
    except UnknownUnit as error:
        raise InputError(f"{where} {error}.") from None


def attribute_text(attribute: Any) -> str:
    """An attribute as text, whether it is stored as letters, a string or a list of one."""
    first = next(iter(np.ravel(attribute)), "")
    if not isinstance(first, bytes | str | np.generic):  # h5py has an object of its own for netCDF's ""
        return ""
    return (first.decode(errors="replace") if isinstance(first, bytes) else str(first)).strip("\0 \t\n")


def _numbers(attributes: Attributes, name: str, where: str) -> list[Any]:
    """The numbers of an attribute, as Python's integers or floats. Some files write them as text."""
    if name not in attributes:
        return []
    stored = np.ravel(attributes[name])
    if stored.dtype.kind in "fiu":
        return stored.tolist()
    try:
        return [float(word.rstrip("fF")) for word in attribute_text(stored).replace(",", " ").split()]
    except ValueError:
        if name in ("_FillValue", "missing_value"):  # such as "N/A", which no number equals
            return []
        raise InputError(f"{where} has a {name} that is not a number.") from None


def _limits(raw: np.ndarray, attributes: Attributes, name: str, where: str) -> list[Any]:
    """The numbers of an attribute, with the precision and the sign of the variable's own."""
    limits = _numbers(attributes, name, where)
    if raw.dtype.kind == "f":
        with np.errstate(over="ignore"):
            return [raw.dtype.type(limit) for limit in limits]
    if _unsigned(raw, attributes).dtype != raw.dtype:
        return [limit % 256**raw.dtype.itemsize if isinstance(limit, int) else limit for limit in limits]
    return limits


def _uses_all_integers(attributes: Attributes) -> bool:
    """Whether a default mark may be a value. Packing spreads values over all 16 bits, but for a mark of its own."""
    has_mark = "_FillValue" in attributes or "missing_value" in attributes
    return has_mark and "scale_factor" in attributes


def _unsigned(raw: np.ndarray, attributes: Attributes) -> np.ndarray:
    """Classic netCDF has signed integers only, and says with `_Unsigned` that they are not."""
    if raw.dtype.kind == "i" and attribute_text(attributes.get("_Unsigned", "")).lower() == "true":
        return raw.view(raw.dtype.str.replace("i", "u"))
    return raw
