"""Which variables, locations and channels an IODA file of any version has, by the names and dimensions of v3."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import h5py
import numpy as np

from jedipy.errors import InputError
from jedipy.formats.storage.declared import attribute_text
from jedipy.formats.storage.input import check_declared_size
from jedipy.observations.measures import measure_of
from jedipy.observations.names import current_key, split_channel
from jedipy.observations.space import DERIVED, LATITUDE, PRESSURE

LOCATION, CHANNEL = "Location", "Channel"
CHANNEL_NUMBERS = "MetaData/sensorChannelNumber"
_OLD_DIMENSIONS = {"nlocs": LOCATION, "nchans": CHANNEL}
#: Names the part of a file to look at, by its paths there. Indexing a whole feedback file takes longer than reading it.
Selection = Callable[[h5py.File], list[str]]
CONVERT_ADVICE = (
    " `jedipy convert-obs` makes IODA files from BUFR, PREPBUFR, CSV, GSI's diagnostics and CDAAC's profiles."
)
# What h5py makes of the errors of HDF5, depending on where in a file the damage lies.
DAMAGE = (OSError, RuntimeError, KeyError, ValueError, TypeError, OverflowError)


@dataclass(frozen=True)
class IodaVariable:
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


class IodaHeader:
    """`variables` by "Group/name", `count` locations and the numbers of the `channels`. Nothing here communicates.

    As in JEDI, "Group/name" stands for "DerivedGroup/name" if the file has that. `stored` has each variable under
    its own name alone. `doubts` are warnings about the header.
    """

    def __init__(self, name: str, file: h5py.File, select: Selection | None = None) -> None:
        self.name, self.file = name, file
        self.doubts: list[str] = []
        paths: list[str] = []
        with undamaged(name):
            if LOCATION not in file and "nlocs" not in file:
                advice = CONVERT_ADVICE if "nobs" in file else ""  # GSI's diagnostics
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
        # HDF5 finds the name of an attached scale only by a search through the whole file.
        self._scale_names = {dataset.id: name for name, dataset in self.scales.items()}
        named = {}
        for path, dataset in datasets.items():
            if _OLD_DIMENSIONS.get(path, path) not in self.scales:
                key = current_key(path)
                # Two old names can have the same new one, or the file may have both.
                taken = key != path and (key in datasets or key in named)
                named["/".join(reversed(path.split("@"))) if taken else key] = dataset
        along = named.get(LATITUDE, self.scales.get(LOCATION))
        self.count = _length(along) if along is not None else 0
        self.stored: dict[str, IodaVariable] = {}
        flat = [split_channel(key) for key, old in named.items() if key.startswith("ObsValue/") and "@" in old.name]
        stems = {stem.partition("/")[2] for stem, channel in flat if channel is not None}
        for key, dataset in named.items():
            dimensions, idle_axes = self._dimensions(key, dataset)
            if dimensions == (CHANNEL,) and key.startswith("VarMetaData/"):
                key = key.removeprefix("Var")
            stem, channel = split_channel(key.partition("/")[2])
            self.stored[key] = IodaVariable(key, dataset, dimensions, idle_axes, channel if stem in stems else None)
        derived = {key.removeprefix(DERIVED): item for key, item in self.stored.items() if key.startswith(DERIVED)}
        self.variables = self.stored | derived
        if "ObsValue/pressure" in self.variables:  # where converters of sondes put it
            self.variables.setdefault(PRESSURE, self.variables["ObsValue/pressure"])
        self.channels = sorted({channel for _, channel in flat if channel is not None}) or self._channel_numbers()

    def _dimensions(self, key: str, dataset: h5py.Dataset) -> tuple[tuple[str | None, ...], tuple[int, ...]]:
        """`dimensions` and `idle_axes` of `IodaVariable`."""
        lengths = {LOCATION: self.count, CHANNEL: len(self.scales.get(CHANNEL, ()))}
        shape = dataset.shape or ()
        names: list[str | None] = []
        idle_axes = []
        for axis, size in enumerate(shape[:-1] if _is_letters(dataset) else shape):
            if scales := dataset.dims[axis]:
                scale = scales[0]
                path = self._scale_names.get(scale.id) or scale.name.removeprefix("/")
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
            return self._settle_conflict(own, listed, counted)
        if counted and not (own or listed):
            self.doubts.append(
                f"{self.name}: neither {CHANNEL} nor {CHANNEL_NUMBERS} gives each channel a number of its own, so "
                f"they are taken to be {listing(counted)}."
            )
        return own or listed or counted

    def _settle_conflict(self, own: list[int], listed: list[int], counted: list[int]) -> list[int]:
        """Between the dimension's `own` numbers and those `listed` in MetaData. One that only counts gives way."""
        conflict = f"{self.name}: {CHANNEL} is {listing(own)}, but {CHANNEL_NUMBERS} is {listing(listed)}."
        if "jedipy_format" in self.file.attrs and "ombg" in self.file:  # its results are for the dimension's channels
            return own
        if own == counted:
            self.doubts.append(f"{conflict} jedipy goes by the second, JEDI by the first.")
            return listed
        if listed == counted:
            self.doubts.append(f"{conflict} Like JEDI, jedipy goes by the first.")
            return own
        raise InputError(f"{conflict} Correct the one that is wrong.")


def listing(numbers: list[int]) -> str:
    """The first of them, for a message."""
    return ", ".join(map(str, numbers[:30])) + (", ..." if len(numbers) > 30 else "")


@contextmanager
def undamaged(name: str, key: str = "its contents") -> Iterator[None]:
    try:
        yield
    except DAMAGE as error:
        raise InputError(f"{name} is damaged: {key} cannot be read ({error}).") from error


def _is_scale(dataset: h5py.Dataset) -> bool:
    """HDF5's own test aborts the process if this attribute is damaged."""
    return attribute_text(dataset.attrs.get("CLASS", "")) == "DIMENSION_SCALE"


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
