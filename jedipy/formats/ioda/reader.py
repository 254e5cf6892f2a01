"""Observations from IODA files."""

from __future__ import annotations

import logging
import os
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from jedipy.errors import InputError, suggest
from jedipy.fields.dates import iso
from jedipy.fields.variables import as_names
from jedipy.formats.ioda.file import IodaFile, open_ioda
from jedipy.formats.ioda.header import CHANNEL, LOCATION, listing
from jedipy.formats.ioda.times import has_v3_times, read_times
from jedipy.formats.storage.output import FileName
from jedipy.geometry.geometry import Geometry
from jedipy.observations.derived import DERIVABLE, is_derivable, source_names, with_derived_values
from jedipy.observations.measures import measure_of
from jedipy.observations.names import current_name, split_channel, with_channels
from jedipy.observations.space import (
    DATE_TIME,
    DERIVED,
    LATITUDE,
    LONGITUDE,
    ObsSpace,
    ValueType,
    has_position,
    locate_degrees,
)
from jedipy.observations.window import TimeWindow
from jedipy.parallel.communicator import Communicator
from jedipy.parallel.exchange import Blocks, Gather

log = logging.getLogger(__name__)

# So many locations on the window's excluded bound earn a warning: a count, and a share of those inside.
_MANY, _LARGE_SHARE = 10, 0.01


def read_observations(
    path: FileName,
    geometry: Geometry,
    variables: Sequence[str] | None = None,
    *,
    window: TimeWindow | None = None,
    name: str | None = None,
    channels: Iterable[int] | None = None,
    missing_ok: bool = False,
    fill_gaps: bool = True,
    made_later: Collection[str] = (),
) -> ObsSpace:
    """The observations in an IODA file of version 1, 2 or 3, shared among the ranks by where they are.

    `variables` are those to simulate, by default all in ObsValue. Wind and humidity are derived from other forms
    if the file lacks them, and with `fill_gaps` also where some of their values are missing. `channels` are numbers,
    by default all. With a `window`, the locations outside it and those without a position are dropped, as in JEDI.
    An empty file gives a warning and no observations, and with `missing_ok` so does one that does not exist.
    The file need not have the variables that are `made_later`, by a filter.
    """
    comm, name = geometry.comm, name or Path(path).stem
    wanted = list(dict.fromkeys(map(current_name, as_names(variables or ()))))
    numbers = None if channels is None else sorted(set(channels))
    why = comm.broadcast(why_absent(path, missing_ok))
    if not why:
        with open_ioda(path, comm) as file:
            if file.count:
                space = _read(file, geometry, name, wanted, numbers, window, made_later)
                return with_derived_values(space, fill_gaps, leave=made_later)
            wanted = wanted or _observed(file)
            numbers, why = numbers or file.channels, "holds no locations"
    if comm.is_root:
        log.warning(f"{path} {why}, so '{name}' has no observations.")
    return replace(no_observations(name, geometry, wanted, numbers), source=os.fspath(path))


def no_observations(name: str, geometry: Geometry, variables: Iterable[str], channels: list[int] | None) -> ObsSpace:
    """These variables, at no location."""
    names = (each for variable in variables for each in with_channels(variable, channels))
    keys = [LATITUDE, LONGITUDE, DATE_TIME, *(f"ObsValue/{each}" for each in names)]
    return ObsSpace.from_arrays(name, geometry, dict.fromkeys(keys, ()))


def read_layout(
    path: FileName,
    geometry: Geometry,
    variables: Sequence[str],
    name: str,
    channels: Iterable[int] | None,
    made_later: Collection[str] = (),
) -> ObsSpace:
    """From the header alone: the variables and columns that `read_observations` would give, at no location."""
    with open_ioda(path, geometry.comm) as file:
        wanted = list(dict.fromkeys(variables))
        chosen, numbers = _chosen(file, wanted, None if channels is None else sorted(channels), made_later)
        columns = {DATE_TIME: np.empty(0)}
        unreadable = _unreadable(file)
        for key in _columns(file, numbers):
            stored = file.variables[key]
            names = with_channels(key, numbers if CHANNEL in stored.dimensions else ())
            if key not in unreadable:
                columns |= dict.fromkeys(names, np.empty(0, str if stored.is_text else float))
        empty = no_observations(name, geometry, (), None)
        layout = replace(empty, variables=chosen, columns=columns, source=file.name, source_count=file.count)
        layout = replace(layout, unreadable=unreadable, types=_types(file), by_channel=_by_channel(file))
        _require_readable(layout)
        return with_derived_values(layout, fill_gaps=False, leave=made_later)


def why_absent(path: FileName, missing_ok: bool) -> str | None:
    """Why the file stands for no observations without being opened, if it does."""
    if os.path.isfile(path):
        return None if os.path.getsize(path) else "is empty"
    return "does not exist" if missing_ok and not os.path.exists(path) else None


def _read(
    file: IodaFile,
    geometry: Geometry,
    name: str,
    wanted: list[str],
    numbers: list[int] | None,
    window: TimeWindow | None,
    made_later: Collection[str],
) -> ObsSpace:
    comm = geometry.comm
    for doubt in file.doubts if comm.is_root else ():
        log.warning(doubt)
    with comm.together():
        variables, channels = _chosen(file, wanted, numbers, made_later)
        by_channel = _by_channel(file)
        unreadable = _unreadable(file)
        seconds = _times(file, required=window is not None)
        timely = np.arange(file.count) if window is None or seconds is None else _inside(file, seconds, window, comm)
        latitude, longitude = (file.read(key)[timely] for key in (LATITUDE, LONGITUDE))
        placed = _placed(file, latitude, longitude, comm) | (window is None)
    kept = timely[placed]
    locations = locate_degrees(geometry, latitude[placed], longitude[placed], file.name)
    blocks, rows = Blocks(comm, file.count), kept[locations.ids]
    keys = [key for key in _columns(file, channels) if key not in unreadable]
    columns = _read_columns(file, keys, channels, blocks, rows)
    converted = {key for key in keys if _is_rewritten(file, key)}
    if seconds is not None:
        columns[DATE_TIME] = seconds[rows]
        converted |= set() if has_v3_times(file) else {DATE_TIME}
    space = ObsSpace(
        name,
        variables,
        locations,
        columns,
        source=file.name,
        source_count=file.count,
        kept=kept,
        from_file=True,
        converted=frozenset(converted),
        unplaced=len(timely) - len(kept),
        units={key: file.unit(key) for key in keys if measure_of(key) is None and file.unit(key)},
        unreadable=unreadable,
        window=window,
        types=_types(file),
        by_channel=by_channel,
    )
    _require_readable(space)
    _warn_of_unmarked(file, space, blocks)
    return space


def _read_columns(
    file: IodaFile, keys: Sequence[str], channels: Sequence[int], blocks: Blocks, rows: np.ndarray
) -> dict[str, np.ndarray]:
    """Each rank reads its block of each variable, and fetches its `rows` from the others. Collective."""
    gather, places = blocks.gather(rows), [file.channels.index(channel) for channel in channels]
    columns = {}
    for key in keys:
        with blocks.comm.together():
            block = file.read(key, blocks.mine)
        if block.ndim == 1:
            columns[key] = _fetch(gather, block)
        else:
            columns.update(zip(with_channels(key, channels), gather.fetch(block[:, places]).T.copy(), strict=True))
    return columns


def _types(file: IodaFile) -> dict[str, ValueType]:
    """Of the columns of numbers that are no floats."""
    types: dict[str, ValueType] = {}
    for key in _columns(file, file.channels):
        stored = file.variables[key]
        if stored.dataset.dtype.kind in "iu" and not key.removeprefix(DERIVED).startswith(("ObsValue/", "ObsError/")):
            with suppress(InputError):  # it is then unreadable
                if file.is_time(key):
                    types[key] = "datetime"
                elif not _is_rewritten(file, key):
                    types[key] = "int"
    return types


def _by_channel(file: IodaFile) -> dict[str, float]:
    """The variables that have a number for each channel and none for each location, with the channel in the key."""
    values: dict[str, float] = {}
    for key, stored in file.variables.items():
        if "/" in key and stored.dimensions == (CHANNEL,) and stored.dataset.dtype.kind in "fiu" and file.channels:
            with suppress(InputError):  # it stays unreadable
                values.update(zip(with_channels(key, file.channels), file.read(key).tolist(), strict=False))
    return values


def _is_rewritten(file: IodaFile, key: str) -> bool:
    """Whether a feedback file needs the column as it was read, and not a copy of what is stored."""
    stored = file.variables[key]
    return stored.key == key and (stored.is_letters or stored.channel is not None or file.is_converted(key))


def _unreadable(file: IodaFile) -> dict[str, str]:
    """The variables that are no column, or declare what cannot be honoured, each with its message."""
    faults = {}
    for key, stored in file.variables.items():
        if "/" not in key or key == DATE_TIME:
            continue
        if stored.dimensions not in ((LOCATION,), (LOCATION, CHANNEL)):
            faults[key] = f"{file.name}: {key} must hold one value for each location, but {stored.layout}."
            continue
        try:
            file.check_declarations(key)
        except InputError as error:
            faults[key] = str(error)
    return faults


def _require_readable(space: ObsSpace) -> None:
    for variable in space.variables:
        for group in ("ObsValue", "ObsError"):
            space.refuse_if_unreadable(f"{group}/{variable}")


def _placed(file: IodaFile, latitude: np.ndarray, longitude: np.ndarray, comm: Communicator) -> np.ndarray:
    """Which locations have a position. An impossible one, which no mark declares as missing, earns a warning."""
    placed = has_position(latitude, longitude, file.name)
    impossible = np.flatnonzero(~placed & ~np.isnan(latitude) & ~np.isnan(longitude))
    if len(impossible) and comm.is_root:
        first = impossible[0]
        log.warning(
            f"{file.name}: {len(impossible)} of the {file.count} locations have an impossible position, such as "
            f"latitude {latitude[first]:g}, longitude {longitude[first]:g}, and are not used."
        )
    return placed


def _columns(file: IodaFile, channels: Sequence[int]) -> list[str]:
    """The variables, but for the time, that have one value for each location, or for each of these channels too."""
    return [
        key
        for key, stored in file.variables.items()
        if "/" in key
        and key != DATE_TIME
        and stored.channel in (None, *channels)
        and (
            (stored.dimensions == (LOCATION,) and stored.is_text)
            or (stored.dimensions == (LOCATION,) and stored.dataset.dtype.kind in "fiu")
            or (stored.dimensions == (LOCATION, CHANNEL) and stored.dataset.dtype.kind in "fiu" and channels)
        )
    ]


def _fetch(gather: Gather, block: np.ndarray) -> np.ndarray:
    if block.dtype.kind != "U":
        return gather.fetch(block)
    width = gather.comm.max(max(block.dtype.itemsize // 4, 1))
    letters = gather.fetch(block.astype(f"U{width}").view(np.int32).reshape(len(block), width))
    return letters.view(f"U{width}")[:, 0]


def _observed(file: IodaFile) -> list[str]:
    """The names in ObsValue, without channels."""
    stored = {key: file.variables[key] for key in _columns(file, file.channels) if key.startswith("ObsValue/")}
    keys = (key if item.channel is None else split_channel(key)[0] for key, item in stored.items() if not item.is_text)
    return list(dict.fromkeys(key.removeprefix("ObsValue/") for key in keys))


def _chosen(
    file: IodaFile, wanted: list[str], numbers: list[int] | None, made_later: Collection[str]
) -> tuple[tuple[str, ...], list[int]]:
    """The variables, with one for each channel, and the channels."""
    for key in (LATITUDE, LONGITUDE):
        if key not in _columns(file, ()) or file.variables[key].is_text:
            model = (
                " It seems to hold model columns (GeoVaLs)." if any(n.endswith("_nval") for n in file.scales) else ""
            )
            layout = f": {file.variables[key].layout}" if key in file.variables else ""
            raise InputError(f"{file.name} has no {key} with one number for each location{layout}.{model}")
    observed = _observed(file)
    for variable in wanted:
        if variable not in observed and (fault := _unreadable(file).get(f"ObsValue/{variable}")):
            raise InputError(fault)
    if not observed and not (wanted and set(wanted) <= set(made_later)):
        raise InputError(f"{file.name} has nothing in ObsValue with one number for each location.")
    keys = {f"ObsValue/{variable}" for variable in observed}
    channels = file.channels if numbers is None else numbers
    variables, by_channel = [], False
    for variable in wanted or observed:
        if variable not in observed and variable in made_later:
            variables += with_channels(variable, channels)
            by_channel |= bool(channels)
            continue
        if variable not in observed and not is_derivable(variable, keys):
            raise InputError(f"{file.name} has no ObsValue/{variable}. {_advice(variable, observed)}")
        stored = file.variables.get(f"ObsValue/{variable}")
        has_channels = variable in observed and (stored is None or CHANNEL in stored.dimensions)
        variables += with_channels(variable, channels if has_channels else ())
        by_channel |= has_channels
    if numbers and not by_channel:
        raise InputError(f"channels are given, but {' and '.join(variables)} in {file.name} has none.")
    if lacking := [channel for channel in channels if channel not in file.channels]:
        raise InputError(f"{file.name} has no channel {lacking[0]}. Its channels are {listing(file.channels)}.")
    return tuple(variables), channels if by_channel else []


def _advice(variable: str, observed: list[str]) -> str:
    """For a variable that the file lacks. One of JEDI's own names is no misspelling of another."""
    derivable = [name for name in DERIVABLE if is_derivable(name, {f"ObsValue/{each}" for each in observed})]
    choices = list(dict.fromkeys(observed + derivable))
    if measure_of(f"ObsValue/{variable}") is None:
        return suggest(variable, choices)
    return f"The choices are: {', '.join(choices)}."


def _times(file: IodaFile, required: bool) -> np.ndarray | None:
    try:
        return read_times(file)
    except InputError:
        if required:
            raise
        return None


def _inside(file: IodaFile, seconds: np.ndarray, window: TimeWindow, comm: Communicator) -> np.ndarray:
    """The rows whose time is in the window. As in JEDI, that is the reported time, and not a derived one."""
    if DATE_TIME in file.stored and file.variables[DATE_TIME] is not file.stored[DATE_TIME]:
        seconds = read_times(file.as_stored())
    kept = np.flatnonzero(window.holds(seconds))
    if not len(kept) and comm.is_root:
        plausible = seconds[(seconds > -1e10) & (seconds < 1e11)]
        span = "They have no valid time."
        if len(plausible):
            first, last = (iso(datetime.fromtimestamp(t, UTC)) for t in (plausible.min(), plausible.max()))
            span = f"They run from {first} to {last}."
        log.warning(f"{file.name}: none of the {len(seconds)} locations is in the time window, {window}. {span}")
    side, bound = ("begin", window.begin) if window.include == "end" else ("end", window.end)
    lost = np.count_nonzero(seconds == bound.timestamp())
    if lost >= max(_MANY, _LARGE_SHARE * len(kept)) and comm.is_root:
        log.warning(
            f"{file.name}: {lost} of the {len(seconds)} locations are at exactly {iso(bound)}, the bound that the time "
            f"window leaves out. Unless another cycle uses them, give the window 'bound to include: {side}'."
        )
    return kept


def _warn_of_unmarked(file: IodaFile, space: ObsSpace, blocks: Blocks) -> None:
    """Count the values that are missing although they hold no mark for that. Collective.

    JEDI ignores a valid range, so that counts for what places and weighs the observed values too.
    """
    names = {name for variable in space.variables for name in (variable, split_channel(variable)[0])}
    absent = [variable for variable in space.variables if f"ObsValue/{variable}" not in file.variables]
    names |= {name for variable in absent for name in source_names(variable)}
    causes = ("NaN or infinite", "outside its declared valid range")
    values = {f"ObsValue/{name}" for name in names}
    beside = {f"{group}/{name}" for group in ("ObsError", "PreQC") for name in names}
    beside |= {key for key in file.variables if key == DATE_TIME or (key.startswith("MetaData/") and measure_of(key))}
    for key in sorted((values | beside) & file.variables.keys() - space.unreadable.keys()):
        if key in beside and not any(name.startswith("valid_") for name in file.attributes(key)):
            continue
        with blocks.comm.together():
            counts = file.count_doubtful(key, blocks.mine)
        for count, cause in zip(blocks.comm.sum(counts), causes, strict=True):
            if count and blocks.comm.is_root:
                log.warning(f"{file.name}: {count} values of {key} are {cause}, and count as missing.")
