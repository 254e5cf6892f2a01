"""Observations from IODA files."""

from __future__ import annotations

import logging
import os
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from jedipy.errors import InputError, suggest
from jedipy.fields.dates import iso
from jedipy.formats.ioda_file import CHANNEL, LOCATION, IodaFile, open_ioda
from jedipy.formats.output import FileName
from jedipy.geometry.geometry import Geometry
from jedipy.observations.derived import is_derivable, with_derived_values
from jedipy.observations.names import current_name, split_channel, with_channels
from jedipy.observations.space import DATE_TIME, LATITUDE, LONGITUDE, ObsSpace, locate_degrees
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
) -> ObsSpace:
    """The observations in an IODA file of version 1, 2 or 3, shared among the ranks by where they are.

    `variables` are those to simulate, by default all in ObsValue; wind and humidity are derived from other forms
    if need be. `channels` are numbers, by default all. Locations outside `window` are dropped. An empty file
    gives a warning and no observations, and with `missing_ok` so does one that does not exist.
    """
    comm, name = geometry.comm, name or Path(path).stem
    wanted = list(dict.fromkeys(map(current_name, variables or ())))
    numbers = None if channels is None else sorted(set(channels))
    why = comm.broadcast(why_absent(path, missing_ok))
    if not why:
        with open_ioda(path, comm) as file:
            if file.count:
                return with_derived_values(_read(file, geometry, name, wanted, numbers, window))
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
    path: FileName, geometry: Geometry, variables: Sequence[str], name: str, channels: Iterable[int] | None
) -> ObsSpace:
    """From the header alone: the variables and columns that `read_observations` would give, at no location."""
    with open_ioda(path, geometry.comm) as file:
        chosen, numbers = _chosen(file, list(dict.fromkeys(variables)), None if channels is None else sorted(channels))
        columns = {DATE_TIME: np.empty(0)}
        for key in _columns(file, numbers):
            stored = file.variables[key]
            names = with_channels(key, numbers if CHANNEL in stored.dimensions else ())
            columns |= dict.fromkeys(names, np.empty(0, str if stored.is_text else float))
        empty = no_observations(name, geometry, (), None)
        layout = replace(empty, variables=chosen, columns=columns, source=file.name, source_count=file.count)
        return with_derived_values(layout)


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
) -> ObsSpace:
    comm = geometry.comm
    with comm.together():
        variables, channels = _chosen(file, wanted, numbers)
        seconds = _times(file, required=window is not None)
        kept = np.arange(file.count) if window is None or seconds is None else _inside(file, seconds, window, comm)
        latitude, longitude = (file.read(key)[kept] for key in (LATITUDE, LONGITUDE))
    locations = locate_degrees(geometry, latitude, longitude, file.name)
    blocks, rows = Blocks(comm, file.count), kept[locations.ids]
    gather, places = blocks.gather(rows), [file.channels.index(channel) for channel in channels]
    columns, converted = {}, set()
    for key in _columns(file, channels):
        stored = file.variables[key]
        with comm.together():
            block = file.read(key, blocks.mine)
        if block.ndim == 1:
            columns[key] = _fetch(gather, block)
        else:
            columns.update(zip(with_channels(key, channels), gather.fetch(block[:, places]).T.copy(), strict=True))
        if stored.is_letters or stored.channel is not None or file.is_converted(key):
            converted.add(key)
    if seconds is not None:
        columns[DATE_TIME] = seconds[rows]
        converted |= set() if file.has_v3_time else {DATE_TIME}
    _warn_of_nan(file, variables, blocks)
    return ObsSpace(name, variables, locations, columns, file.name, file.count, kept, True, frozenset(converted))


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


def _chosen(file: IodaFile, wanted: list[str], numbers: list[int] | None) -> tuple[tuple[str, ...], list[int]]:
    """The variables, with one for each channel, and the channels."""
    for key in (LATITUDE, LONGITUDE):
        if key not in _columns(file, ()) or file.variables[key].is_text:
            model = (
                " It seems to hold model columns (GeoVaLs)." if any(n.endswith("_nval") for n in file.scales) else ""
            )
            raise InputError(f"{file.name} has no {key} with one number for each location.{model}")
    observed = _observed(file)
    if not observed:
        raise InputError(f"{file.name} has nothing in ObsValue with one number for each location.")
    keys = {f"ObsValue/{variable}" for variable in observed}
    channels = file.channels if numbers is None else numbers
    variables, by_channel = [], False
    for variable in wanted or observed:
        if variable not in observed and not is_derivable(variable, keys):
            raise InputError(f"{file.name} has no ObsValue/{variable}. {suggest(variable, observed)}")
        stored = file.variables.get(f"ObsValue/{variable}")
        has_channels = variable in observed and (stored is None or CHANNEL in stored.dimensions)
        variables += with_channels(variable, channels if has_channels else ())
        by_channel |= has_channels
    if numbers and not by_channel:
        raise InputError(f"channels are given, but {' and '.join(variables)} in {file.name} has none.")
    if lacking := [channel for channel in channels if channel not in file.channels]:
        shown = ", ".join(map(str, file.channels[:30])) + (", ..." if len(file.channels) > 30 else "")
        raise InputError(f"{file.name} has no channel {lacking[0]}. Its channels are {shown}.")
    return tuple(variables), channels if by_channel else []


def _times(file: IodaFile, required: bool) -> np.ndarray | None:
    try:
        return file.seconds()
    except InputError:
        if required:
            raise
        return None


def _inside(file: IodaFile, seconds: np.ndarray, window: TimeWindow, comm: Communicator) -> np.ndarray:
    """The rows whose time is in the window."""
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


def _warn_of_nan(file: IodaFile, variables: Sequence[str], blocks: Blocks) -> None:
    keys = {f"ObsValue/{name}" for variable in variables for name in (variable, split_channel(variable)[0])}
    for key in sorted(keys & file.variables.keys()):
        with blocks.comm.together():
            count = file.unmarked_nan(key, blocks.mine)
        count = blocks.comm.sum(count)
        if count and blocks.comm.is_root:
            log.warning(f"{file.name}: {count} values of {key} are NaN or infinite, and count as missing.")
