"""An IODA file of any version, seen with the names and dimensions of v3."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any

import h5py
import numpy as np

from jedipy.errors import InputError
from jedipy.fields import units
from jedipy.formats import declared
from jedipy.formats.declared import attribute_text
from jedipy.formats.input import CLASSIC, check_declared_size, check_input
from jedipy.formats.output import FileName
from jedipy.formats.time_units import has_epoch, time_conversion
from jedipy.observations.measures import is_difference, measure_of
from jedipy.observations.names import current_key, split_channel
from jedipy.observations.space import DATE_TIME, DERIVED, LATITUDE, LONGITUDE, PRESSURE
from jedipy.parallel.communicator import Communicator

LOCATION, CHANNEL = "Location", "Channel"
CHANNEL_NUMBERS = "MetaData/sensorChannelNumber"
MISSING = declared.JEDI_MISSING
MISSING_TEXT = "MISSING*"
_OLD_DIMENSIONS = {"nlocs": LOCATION, "nchans": CHANNEL}
#: Names the part of a file to look at, by its paths there. Indexing a whole feedback file takes longer than reading it.
Selection = Callable[[h5py.File], list[str]]
_CONVERT = " `jedipy convert-obs` makes IODA files from BUFR, PREPBUFR, CSV, GSI's diagnostics and CDAAC's profiles."
# What h5py makes of the errors of HDF5, depending on where in a file the damage lies.
_DAMAGE = (OSError, RuntimeError, KeyError, ValueError, TypeError, OverflowError)


@dataclass(frozen=True)
class Stored:
    """A variable, and its own "Group/name" in v3's spelling.

    A dimension without a name is None. Left out are the one along the letters of a text, and any of length 1 that
    is not that of the locations or channels.
    """

    key: str
    dataset: h5py.Dataset
    dimensions: tuple[str | None, ...]
    #: The dataset's axes that `dimensions` leaves out for their length of 1.
    idle_axes: tuple[int, ...] = ()
    #: The channel, in v1, which has a variable for each.
    channel: int | None = None

    @property
    def is_text(self) -> bool:
        return h5py.check_string_dtype(self.dataset.dtype) is not None

    @property
    def is_letters(self) -> bool:
        return _is_letters(self.dataset)

    @property
    def layout(self) -> str:
        """For a message."""
        names = f", on ({', '.join(map(str, self.dimensions))})" if self.dimensions and all(self.dimensions) else ""
        return f"it has the shape {self.dataset.shape}{names}"

    def raw(self, rows: slice = slice(None)) -> np.ndarray:
        """What the file holds, on `dimensions`. `rows` selects along the first of them."""
        index: list[int | slice] = [0 if axis in self.idle_axes else slice(None) for axis in range(self.dataset.ndim)]
        if self.dimensions:
            index[index.index(slice(None))] = rows
        return self.dataset[tuple(index)]


class IodaFile:
    """`variables` by "Group/name", `count` locations and the numbers of the `channels`. Nothing here communicates.

    As in JEDI, "Group/name" stands for "DerivedGroup/name" if the file has that. `stored` has each variable under
    its own name alone. `doubts` are warnings about the header.
    """

    def __init__(self, name: str, file: h5py.File, select: Selection | None = None) -> None:
        self.name, self.file = name, file
        self.doubts: list[str] = []
        self._attributes: dict[str, dict[str, Any]] = {}
        paths: list[str] = []
        with _undamaged(name):
            if LOCATION not in file and "nlocs" not in file:
                advice = _CONVERT if "nobs" in file else ""  # GSI's diagnostics
                raise InputError(
                    f"{name} is not an IODA file: it has neither the dimension {LOCATION} nor nlocs.{advice}"
                )
            if select:
                paths = select(file)
            else:
                file.visit(paths.append)
            datasets = {path: item for path in paths if isinstance(item := file[path], h5py.Dataset)}
            check_declared_size(name, {path: (d.shape or (), d.dtype.itemsize) for path, d in datasets.items()})
            self._index(datasets)

    def _index(self, datasets: dict[str, h5py.Dataset]) -> None:
        #: The dimensions, by their names in v3.
        self.scales = {
            _OLD_DIMENSIONS.get(path, path): dataset
            for path, dataset in datasets.items()
            if _is_scale(dataset) or _OLD_DIMENSIONS.get(path, path) in (LOCATION, CHANNEL)
        }
        named = {}
        for path, dataset in datasets.items():
            if _OLD_DIMENSIONS.get(path, path) not in self.scales:
                key = current_key(path)
                # Two old names can have the same new one, or the file may have both.
                taken = key != path and (key in datasets or key in named)
                named["/".join(reversed(path.split("@"))) if taken else key] = dataset
        along = named.get(LATITUDE, self.scales.get(LOCATION))
        self.count = _length(along) if along is not None else 0
        self.stored: dict[str, Stored] = {}
        flat = [split_channel(key) for key, old in named.items() if key.startswith("ObsValue/") and "@" in old.name]
        stems = {stem.partition("/")[2] for stem, channel in flat if channel is not None}
        for key, dataset in named.items():
            dimensions, idle_axes = self._dimensions(key, dataset)
            if dimensions == (CHANNEL,) and key.startswith("VarMetaData/"):
                key = key.removeprefix("Var")
            stem, channel = split_channel(key.partition("/")[2])
            self.stored[key] = Stored(key, dataset, dimensions, idle_axes, channel if stem in stems else None)
        derived = {key.removeprefix(DERIVED): item for key, item in self.stored.items() if key.startswith(DERIVED)}
        self.variables = self.stored | derived
        if "ObsValue/pressure" in self.variables:  # where converters of sondes put it
            self.variables.setdefault(PRESSURE, self.variables["ObsValue/pressure"])
        self.channels = sorted({channel for _, channel in flat if channel is not None}) or self._channel_numbers()

    def _dimensions(self, key: str, dataset: h5py.Dataset) -> tuple[tuple[str | None, ...], tuple[int, ...]]:
        """`dimensions` and `idle_axes` of `Stored`."""
        lengths = {LOCATION: self.count, CHANNEL: len(self.scales.get(CHANNEL, ()))}
        shape = dataset.shape or ()
        names: list[str | None] = []
        idle_axes = []
        for axis, size in enumerate(shape[:-1] if _is_letters(dataset) else shape):
            if scales := dataset.dims[axis]:
                path = scales[0].name.removeprefix("/")
                name = _OLD_DIMENSIONS.get(path, path)
            else:
                name = (LOCATION, CHANNEL, None)[min(len(names), 2)]
            if lengths.get(name or "", size) != size:
                name = None
            is_channel = name == CHANNEL and not (LOCATION in names and _never_has_channels(key))
            if size == 1 and len(shape) > 1 and name != LOCATION and not is_channel:
                idle_axes.append(axis)
            else:
                names.append(name)
        return tuple(names), tuple(idle_axes)

    def _channel_numbers(self) -> list[int]:
        """Some files leave the dimension's own variable unwritten, or only count the channels in it."""
        if CHANNEL not in self.scales:
            return []
        counted = list(range(1, len(self.scales[CHANNEL]) + 1))
        own = _as_channel_numbers(self.scales[CHANNEL][()], len(counted))
        listed = None
        if (stored := self.variables.get(CHANNEL_NUMBERS)) and stored.dataset.size == len(counted):
            listed = _as_channel_numbers(np.ravel(stored.dataset[()]), len(counted))
        if own and listed and own != listed:
            conflict = f"{self.name}: {CHANNEL} is {listing(own)}, but {CHANNEL_NUMBERS} is {listing(listed)}."
            if own != counted:
                raise InputError(f"{conflict} Correct the one that is wrong.")
            self.doubts.append(f"{conflict} jedipy goes by the second, JEDI by the first.")
        if counted and not (own or listed):
            self.doubts.append(
                f"{self.name}: neither {CHANNEL} nor {CHANNEL_NUMBERS} gives each channel a number of its own, so "
                f"they are taken to be {listing(counted)}."
            )
        return listed or own or counted

    def read(self, key: str, rows: slice = slice(None)) -> np.ndarray:
        """Numbers in jedipy's unit with NaN for what is missing, or text with "" for it."""
        stored, attributes = self.variables[key], self.attributes(key)
        with _undamaged(self.name, key):
            raw = stored.raw(rows)
        if stored.is_text:
            text = _as_text(np.ascontiguousarray(raw).view(f"S{raw.shape[1]}")[:, 0] if stored.is_letters else raw)
            marks = [attribute_text(attributes.get(name, "")) for name in ("_FillValue", "missing_value")]
            return np.where(np.isin(text, [MISSING_TEXT, "*** MISSING ***", *marks]), "", text)
        if raw.dtype.kind not in "fiub":
            raise InputError(f"{self.name}: {key} holds neither numbers nor text.")
        values = self.conversion(key)(declared.decode(raw, attributes, self._where(key)))
        return np.rint(values.astype(float)) if self._is_time(key) else values

    def attributes(self, key: str) -> dict[str, Any]:
        """Those that say what the variable's numbers mean."""
        if key not in self._attributes:
            dataset = self.variables[key].dataset
            with _undamaged(self.name, key):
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
        with _undamaged(self.name, name):
            return attribute_text(self.file.attrs.get(name, ""))

    def unit(self, key: str) -> str:
        """The declared one, or "". An error that declares none has the unit of its value."""
        unit = attribute_text(self.attributes(key).get("units", ""))
        if units.is_declared(unit):
            return unit
        group, _, name = self.variables[key].key.partition("/")
        value = f"{group.removesuffix('Error')}Value/{name}"
        if group.removeprefix(DERIVED) == "ObsError" and value in self.stored:
            with _undamaged(self.name, value):
                unit = attribute_text(self.stored[value].dataset.attrs.get("units", ""))
        return unit if units.is_declared(unit) else ""

    def conversion(self, key: str) -> units.Conversion:
        """From the unpacked numbers to jedipy's unit, if it has one for this variable."""
        if self._is_time(key):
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
        if self.variables[key].is_text or self._is_time(key):
            return False
        steps = (declared.packing(self.attributes(key), self._where(key)), self.conversion(key))
        return any(step != units.UNCHANGED for step in steps)

    def count_doubtful(self, key: str, rows: slice) -> np.ndarray:
        """How many values are missing without a mark: as NaN or infinity, and outside the declared valid range."""
        stored, attributes, where = self.variables[key], self.attributes(key), self._where(key)
        if stored.dataset.dtype.kind not in "fiu" or not stored.dimensions:
            return np.zeros(2, int)
        with _undamaged(self.name, key):
            raw = stored.raw(rows)
        not_finite = 0 if declared.marks_missing_with_nan(attributes) else np.count_nonzero(~np.isfinite(raw))
        outside = declared.is_outside_valid_range(raw, attributes, where)
        if outside.any():
            outside &= ~declared.is_marked_missing(raw, attributes, where)
        return np.array([not_finite, np.count_nonzero(outside)])

    def _is_time(self, key: str) -> bool:
        plain = key.removeprefix(DERIVED)
        return plain == DATE_TIME or (plain.startswith("MetaData/") and has_epoch(self.unit(key)))

    def _where(self, key: str) -> str:
        """The variable as the file spells it, for a message."""
        return f"{self.name}: {self.variables[key].dataset.name.removeprefix('/')}"


def listing(numbers: list[int]) -> str:
    """The first of them, for a message."""
    return ", ".join(map(str, numbers[:30])) + (", ..." if len(numbers) > 30 else "")


@contextmanager
def _undamaged(name: str, key: str = "its contents") -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        raise InputError(f"{name} is damaged: {key} cannot be read ({error}).") from error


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
            except _DAMAGE as error:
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
    return _CONVERT


def new_variable(file: h5py.File, key: str, **options: object) -> h5py.Dataset:
    """`create_dataset`, in groups that track their order: netCDF will not append to a file with any that do not."""
    *folders, name = key.split("/")
    group = file
    for folder in folders:
        group = group[folder] if folder in group else group.create_group(folder, track_order=True)
    return group.create_dataset(name, **options)


def _is_scale(dataset: h5py.Dataset) -> bool:
    """HDF5's own test aborts the process if this attribute is damaged."""
    return attribute_text(dataset.attrs.get("CLASS", "")) == "DIMENSION_SCALE"


def _as_text(raw: np.ndarray) -> np.ndarray:
    raw = raw.astype(bytes)
    try:
        return np.strings.strip(raw.astype(str))
    except UnicodeDecodeError:  # the general way is much slower
        return np.strings.strip(np.strings.decode(raw, "utf-8", "replace"))


def _is_letters(dataset: h5py.Dataset) -> bool:
    """Whether it is text with a dimension along its letters."""
    return dataset.dtype == "S1" and dataset.ndim == 2


def _never_has_channels(key: str) -> bool:
    name = key.rpartition("/")[2]
    return name == "dateTime" or (name != "brightnessTemperature" and measure_of(f"ObsValue/{name}") is not None)


def _length(dataset: h5py.Dataset) -> int:
    """Of the first axis that is not of length 1."""
    shape = dataset.shape or (0,)
    return next((size for size in shape if size != 1), 1)


def _as_channel_numbers(numbers: np.ndarray, count: int) -> list[int] | None:
    """None unless they are `count` different positive whole numbers."""
    if numbers.shape != (count,) or numbers.dtype.kind not in "fiu" or len(set(numbers)) != count:
        return None
    usable = (numbers > 0) & (numbers < 1e9) & (numbers == np.rint(numbers))
    return [int(number) for number in numbers] if usable.all() else None
