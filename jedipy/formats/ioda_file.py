"""An IODA file of any version, seen with the names and dimensions of v3."""

from __future__ import annotations

import os
import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

import h5py
import numpy as np

from jedipy.errors import InputError
from jedipy.fields.dates import as_utc
from jedipy.formats.input import CLASSIC, check_declared_size, check_input
from jedipy.formats.output import FileName
from jedipy.observations.names import current_key, split_channel
from jedipy.observations.space import DATE_TIME, LATITUDE
from jedipy.parallel.communicator import Communicator

LOCATION, CHANNEL = "Location", "Channel"
#: JEDI's own marks for a missing number.
MISSING: dict[str, np.number] = {
    "f4": np.float32(-3.3687953e38),
    "i4": np.int32(-2147483643),
    "i8": np.int64(-9223372036854775801),
}
MISSING_TEXT = "MISSING*"
_BEYOND_ANY_VALUE = 1e36  # both JEDI's and netCDF's fill values for floats
_OLD_DIMENSIONS = {"nlocs": LOCATION, "nchans": CHANNEL}
#: Names the part of a file to look at, by its paths there. Indexing a whole feedback file takes longer than reading it.
Selection = Callable[[h5py.File], list[str]]
_SECONDS = {"second": 1, "minute": 60, "hour": 3600, "day": 86400}
_HOURS = "MetaData/time"
# What h5py makes of the errors of HDF5, depending on where in a file the damage lies.
_DAMAGE = (OSError, RuntimeError, KeyError, ValueError, TypeError, OverflowError)
#: Units other than IODA's that a file may declare, with the factor and offset that convert them.
_OTHER_UNITS: dict[str, dict[str, tuple[float, float]]] = {
    name: dict.fromkeys(units, conversion)
    for names, units, conversion in (
        (("pressure", "stationPressure"), ("hpa", "mb", "mbar", "millibar"), (100.0, 0.0)),
        (("airTemperature", "virtualTemperature", "dewPointTemperature"), ("c", "degc", "celsius"), (1.0, 273.15)),
        (("specificHumidity",), ("g/kg", "g kg-1"), (0.001, 0.0)),
        (("windEastward", "windNorthward", "windSpeed"), ("kt", "knot", "knots"), (1852 / 3600, 0.0)),
        (("height", "stationElevation"), ("km",), (1000.0, 0.0)),
    )
    for name in names
}


@dataclass(frozen=True)
class Stored:
    """A variable. A dimension without a name is None; the one along the letters of a text is left out."""

    dataset: h5py.Dataset
    dimensions: tuple[str | None, ...]
    #: The channel, in v1, which has a variable for each.
    channel: int | None = None

    @property
    def is_text(self) -> bool:
        return h5py.check_string_dtype(self.dataset.dtype) is not None

    @property
    def is_letters(self) -> bool:
        return len(self.dimensions) < self.dataset.ndim


class IodaFile:
    """`variables` by "Group/name", `count` locations and the numbers of the `channels`. Nothing here communicates."""

    def __init__(self, name: str, file: h5py.File, select: Selection | None = None) -> None:
        self.name, self.file = name, file
        paths: list[str] = []
        with _undamaged(name):
            if LOCATION not in file and "nlocs" not in file:
                raise InputError(f"{name} is not an IODA file: it has neither the dimension {LOCATION} nor nlocs.")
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
        self.count = len(along) if along is not None and along.shape else 0
        self.variables: dict[str, Stored] = {}
        flat = [split_channel(key) for key, old in named.items() if key.startswith("ObsValue/") and "@" in old.name]
        stems = {stem.partition("/")[2] for stem, channel in flat if channel is not None}
        for key, dataset in named.items():
            dimensions = self._dimensions(dataset)
            if dimensions == (CHANNEL,) and key.startswith("VarMetaData/"):
                key = key.removeprefix("Var")
            stem, channel = split_channel(key.partition("/")[2])
            self.variables[key] = Stored(dataset, dimensions, channel if stem in stems else None)
        self.channels = sorted({channel for _, channel in flat if channel is not None}) or self._channel_numbers()

    def _dimensions(self, dataset: h5py.Dataset) -> tuple[str | None, ...]:
        expected = [(LOCATION, self.count), (CHANNEL, len(self.scales.get(CHANNEL, ())))]
        names: list[str | None] = []
        for axis, size in enumerate(dataset.shape or ()):
            if scales := dataset.dims[axis]:
                path = scales[0].name.removeprefix("/")
                name = _OLD_DIMENSIONS.get(path, path)
            else:
                name = expected[axis][0] if axis < 2 else None
            names.append(name if dict(expected).get(name, size) == size else None)
        return tuple(names[:-1] if dataset.dtype == "S1" and dataset.ndim == 2 else names)

    def _channel_numbers(self) -> list[int]:
        """Some files leave the dimension's own variable unwritten."""
        if CHANNEL not in self.scales:
            return []
        count, listed = len(self.scales[CHANNEL]), self.variables.get("MetaData/sensorChannelNumber")
        for dataset in (self.scales[CHANNEL], *([listed.dataset] if listed else [])):
            numbers = dataset[()]
            usable = numbers.shape == (count,) and numbers.dtype.kind in "fiu" and len(set(numbers)) == count
            if usable and ((numbers > 0) & (numbers < 1e9)).all():
                return [int(number) for number in numbers]
        return list(range(1, count + 1))

    def read(self, key: str, rows: slice = slice(None)) -> np.ndarray:
        """Numbers as floating point with NaN for what is missing, or text with "" for it."""
        stored = self.variables[key]
        with _undamaged(self.name, key):
            raw = stored.dataset[rows]
        fill = self._attribute(key, "_FillValue", None)
        if not stored.is_text and raw.dtype.kind not in "fiub":
            raise InputError(f"{self.name}: {key} holds neither numbers nor text.")
        if stored.is_text:
            text = _as_text(np.ascontiguousarray(raw).view(f"S{raw.shape[1]}")[:, 0] if stored.is_letters else raw)
            marks = [MISSING_TEXT, "*** MISSING ***", *([] if fill is None else [_attribute_text(fill)])]
            return np.where(np.isin(text, marks), "", text)
        values = raw.astype(np.float32 if raw.dtype.str[1:] == "f4" else np.float64)
        values[~(np.abs(values) < _BEYOND_ANY_VALUE)] = np.nan
        for mark in (fill, MISSING.get(raw.dtype.str[1:])):
            if mark is not None and np.asarray(mark).dtype.kind in "fiu" and np.size(mark):
                values[raw == np.ravel(mark)[0]] = np.nan
        factor, offset = self._to_si(key)
        return values if (factor, offset) == (1, 0) else factor * values.astype(float) + offset

    def _attribute(self, key: str, name: str, default: object) -> Any:
        with _undamaged(self.name, key):
            return self.variables[key].dataset.attrs.get(name, default)

    def unmarked_nan(self, key: str, rows: slice) -> int:
        """How many values are NaN or infinite, unless the file declares NaN as its mark for missing."""
        dataset, fill = self.variables[key].dataset, np.asarray(self._attribute(key, "_FillValue", 0))
        if dataset.dtype.kind != "f" or not dataset.shape or (fill.dtype.kind == "f" and np.isnan(fill).any()):
            return 0
        with _undamaged(self.name, key):
            return int((~np.isfinite(dataset[rows])).sum())

    def _to_si(self, key: str) -> tuple[float, float]:
        """The factor and offset that unpack a variable, and bring a unit that it declares to IODA's."""
        try:
            scale, shift = (
                float(np.ravel(self._attribute(key, *pair))[0]) for pair in (("scale_factor", 1), ("add_offset", 0))
            )
        except (ValueError, TypeError, IndexError) as error:
            raise InputError(f"{self.name}: the scale_factor or add_offset of {key} is not a number.") from error
        group, _, name = key.partition("/")
        conversions = _OTHER_UNITS.get(name, {}) if group in ("MetaData", "ObsValue", "ObsError") else {}
        factor, offset = conversions.get(_attribute_text(self._attribute(key, "units", "")).lower(), (1, 0))
        return factor * scale, factor * shift + (0 if group == "ObsError" else offset)

    def is_converted(self, key: str) -> bool:
        """Whether `read` gives other numbers than the file holds."""
        return not self.variables[key].is_text and self._to_si(key) != (1, 0)

    @property
    def has_v3_time(self) -> bool:
        return DATE_TIME in self.variables and not self.variables[DATE_TIME].is_text

    def seconds(self) -> np.ndarray:
        """(location,) times since 1970, however the file gives them."""
        key = DATE_TIME if DATE_TIME in self.variables else _HOURS
        usable = key in self.variables and self.variables[key].dimensions == (LOCATION,)
        if usable and self.variables[key].is_text:
            return self._parse_dates(self.read(key))
        units = _attribute_text(self._attribute(key, "units", "")) if usable else ""
        try:
            if usable and key == _HOURS and "since" not in units:
                with _undamaged(self.name, "date_time"):
                    stamp = self.file.attrs.get("date_time", "")
                start = datetime.strptime(_attribute_text(stamp), "%Y%m%d%H")
                return start.replace(tzinfo=UTC).timestamp() + np.rint(3600 * self.read(key).astype(float))
            unit, epoch = re.findall(r"^(second|minute|hour|day)s? since (.+?)(?: UTC)?$", units)[0]
            return as_utc(datetime.fromisoformat(epoch)).timestamp() + _SECONDS[unit] * self.read(key).astype(float)
        except (ValueError, IndexError, OverflowError):
            raise InputError(
                f"{self.name} needs {DATE_TIME} with units such as 'seconds since 1970-01-01T00:00:00Z'"
                + (f", but they are '{units}'." if units and key == DATE_TIME else ".")
            ) from None

    def _parse_dates(self, texts: np.ndarray) -> np.ndarray:
        try:
            with warnings.catch_warnings(action="ignore"):  # NumPy converts a time zone to UTC, and says so
                dates = np.strings.rstrip(texts, "Z").astype("datetime64[s]")
        except ValueError as error:
            raise InputError(f"{self.name}: the times must be as in 2018-04-15T00:00:00Z. {error}.") from None
        return np.where(np.isnat(dates), np.nan, dates.astype(np.int64))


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
                advice = " If it is IODA v1, convert it with nccopy -k nc4." if start.startswith(CLASSIC) else ""
                raise InputError(f"{path} is not an IODA file: it is not HDF5 or netCDF-4.{advice}")
            try:
                file = stack.enter_context(h5py.File(path, "r", locking=False))
            except _DAMAGE as error:
                raise InputError(f"{path} is truncated or damaged: {error}.") from error
            source = IodaFile(os.fspath(path), file, select)
        yield source


def new_variable(file: h5py.File, key: str, **options: object) -> h5py.Dataset:
    """`create_dataset`, in groups that track their order: netCDF will not append to a file with any that do not."""
    *folders, name = key.split("/")
    group = file
    for folder in folders:
        group = group[folder] if folder in group else group.create_group(folder, track_order=True)
    return group.create_dataset(name, **options)


def _is_scale(dataset: h5py.Dataset) -> bool:
    """HDF5's own test aborts the process if this attribute is damaged."""
    return _attribute_text(dataset.attrs.get("CLASS", "")) == "DIMENSION_SCALE"


def _as_text(raw: np.ndarray) -> np.ndarray:
    raw = raw.astype(bytes)
    try:
        return np.strings.strip(raw.astype(str))
    except UnicodeDecodeError:  # the general way is much slower
        return np.strings.strip(np.strings.decode(raw, "utf-8", "replace"))


def _attribute_text(attribute: object) -> str:
    first = next(iter(np.ravel(attribute)), "")  # type: ignore[call-overload]
    return (first.decode(errors="replace") if isinstance(first, bytes) else str(first)).strip()
