"""The values of an IODA file of any version, in jedipy's units."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from copy import copy
from typing import Any

import h5py
import numpy as np

from jedipy.errors import InputError
from jedipy.fields import units
from jedipy.formats.ioda.header import CONVERT_ADVICE, DAMAGE, IodaHeader, Selection, undamaged
from jedipy.formats.storage import declared
from jedipy.formats.storage.declared import attribute_text
from jedipy.formats.storage.input import CLASSIC, check_input
from jedipy.formats.storage.output import FileName
from jedipy.formats.storage.time_units import has_epoch, time_conversion
from jedipy.observations.measures import is_difference, measure_of
from jedipy.observations.space import DATE_TIME, DERIVED, LONGITUDE
from jedipy.parallel.communicator import Communicator

MISSING = declared.JEDI_MISSING
MISSING_TEXT = "MISSING*"


class IodaFile(IodaHeader):
    """The header, and the values as their attributes declare them. Nothing here communicates."""

    def __init__(self, name: str, file: h5py.File, select: Selection | None = None) -> None:
        super().__init__(name, file, select)
        self._attributes: dict[str, dict[str, Any]] = {}

    def as_stored(self) -> IodaFile:
        """The same file, in which no variable stands for another."""
        plain = copy(self)
        plain.variables = self.stored
        plain._attributes = {}
        return plain

    def read(self, key: str, rows: slice = slice(None)) -> np.ndarray:
        """Numbers in jedipy's unit with NaN for what is missing, or text with "" for it."""
        stored, attributes = self.variables[key], self.attributes(key)
        with undamaged(self.name, key):
            raw = stored.raw(rows)
        if stored.is_text:
            text = _as_text(np.ascontiguousarray(raw).view(f"S{raw.shape[1]}")[:, 0] if stored.is_letters else raw)
            marks = [attribute_text(attributes.get(name, "")) for name in ("_FillValue", "missing_value")]
            return np.where(np.isin(text, [MISSING_TEXT, "*** MISSING ***", *marks]), "", text)
        if raw.dtype.kind not in "fiub":
            raise InputError(f"{self.name}: {key} holds neither numbers nor text.")
        values = self.conversion(key)(declared.decode(raw, attributes, self._where(key)))
        return np.rint(values.astype(float)) if self.is_time(key) else values

    def attributes(self, key: str) -> dict[str, Any]:
        """Those that say what the variable's numbers mean."""
        if key not in self._attributes:
            dataset = self.variables[key].dataset
            with undamaged(self.name, key):
                found = {name: dataset.attrs[name] for name in dataset.attrs if name in declared.DECLARING}
                if "_FillValue" not in found and dataset.dtype.kind in "fiu" and dataset.fillvalue:
                    found["_FillValue"] = dataset.fillvalue  # HDF5's own, which JEDI goes by
            if key == LONGITUDE:
                # Converters declare -180 to 180 whatever they write, and 350 degrees east is a place all the same.
                found = {name: value for name, value in found.items() if not name.startswith("valid_")}
            self._attributes[key] = found
        return self._attributes[key]

    def global_text(self, name: str) -> str:
        """An attribute of the file itself, or ""."""
        with undamaged(self.name, name):
            return attribute_text(self.file.attrs.get(name, ""))

    def unit(self, key: str) -> str:
        """The declared one, or "". An error that declares none has the unit of its value."""
        unit = attribute_text(self.attributes(key).get("units", ""))
        if units.is_declared(unit):
            return unit
        group, _, name = self.variables[key].key.partition("/")
        value = f"{group.removesuffix('Error')}Value/{name}"
        if group.removeprefix(DERIVED) == "ObsError" and value in self.stored:
            with undamaged(self.name, value):
                unit = attribute_text(self.stored[value].dataset.attrs.get("units", ""))
        return unit if units.is_declared(unit) else ""

    def conversion(self, key: str) -> units.Conversion:
        """From the unpacked numbers to jedipy's unit, if it has one for this variable."""
        if self.is_time(key):
            return time_conversion(self.attributes(key), self._where(key))
        measure = measure_of(key)
        if measure is None:
            return units.UNCHANGED
        conversion = declared.unit_conversion({"units": self.unit(key)}, self._where(key), measure)
        return conversion.of_difference if is_difference(key) else conversion

    def check_declarations(self, key: str) -> None:
        """Raise `InputError` if the variable's attributes cannot be honoured."""
        dtype = self.variables[key].dataset.dtype
        if dtype.kind in "fiub":
            self.conversion(key)(declared.decode(np.empty(0, dtype), self.attributes(key), self._where(key)))

    def is_converted(self, key: str) -> bool:
        """Whether `read` unpacks the variable or changes its unit. Times, which keep their epoch, do not count."""
        if self.variables[key].is_text or self.is_time(key):
            return False
        steps = (declared.packing(self.attributes(key), self._where(key)), self.conversion(key))
        return any(step != units.UNCHANGED for step in steps)

    def count_doubtful(self, key: str, rows: slice) -> np.ndarray:
        """How many values are missing without a mark: as NaN or infinity, and outside the declared valid range."""
        stored, attributes, where = self.variables[key], self.attributes(key), self._where(key)
        if stored.dataset.dtype.kind not in "fiu" or not stored.dimensions:
            return np.zeros(2, int)
        with undamaged(self.name, key):
            raw = stored.raw(rows)
        not_finite = 0 if declared.marks_missing_with_nan(attributes) else np.count_nonzero(~np.isfinite(raw))
        outside = declared.is_outside_valid_range(raw, attributes, where)
        if outside.any():
            outside &= ~declared.is_marked_missing(raw, attributes, where)
        return np.array([not_finite, np.count_nonzero(outside)])

    def is_time(self, key: str) -> bool:
        plain = key.removeprefix(DERIVED)
        return plain == DATE_TIME or (plain.startswith("MetaData/") and has_epoch(self.unit(key)))

    def _where(self, key: str) -> str:
        """The variable as the file spells it, for a message."""
        return f"{self.name}: {self.variables[key].dataset.name.removeprefix('/')}"


@contextmanager
def open_ioda(path: FileName, comm: Communicator, select: Selection | None = None) -> Iterator[IodaFile]:
    """Open the file on every rank; if one cannot, all raise."""
    with ExitStack() as stack:
        with comm.together():
            start = check_input(path)
            if not h5py.is_hdf5(path):
                raise InputError(f"{path} is not an IODA file: it is not HDF5 or netCDF-4.{_advice(path, start)}")
            try:
                file = stack.enter_context(h5py.File(path, "r", locking=False))
            except DAMAGE as error:
                raise InputError(f"{path} is truncated or damaged: {error}.") from error
            source = IodaFile(os.fspath(path), file, select)
        yield source


def _advice(path: FileName, start: bytes) -> str:
    """For a file that is not HDF5, and begins with `start`."""
    with open(path, "rb") as file:
        head = file.read(4096)  # classic netCDF names its dimensions first
    if start.startswith(CLASSIC) and b"nlocs" in head:
        return " It looks like IODA v1: convert it with nccopy -k nc4."
    if start == b"GRIB" or b"nCells" in head:
        return " It holds a model's fields, not observations."
    return CONVERT_ADVICE


def new_variable(file: h5py.File, key: str, **options: object) -> h5py.Dataset:
    """`create_dataset`, in groups that track their order: netCDF will not append to a file with any that do not."""
    *folders, name = key.split("/")
    group = file
    for folder in folders:
        group = group[folder] if folder in group else group.create_group(folder, track_order=True)
    return group.create_dataset(name, **options)


def _as_text(raw: np.ndarray) -> np.ndarray:
    raw = raw.astype(bytes)
    try:
        return np.strings.strip(raw.astype(str))
    except UnicodeDecodeError:  # the general way is much slower
        return np.strings.strip(np.strings.decode(raw, "utf-8", "replace"))
