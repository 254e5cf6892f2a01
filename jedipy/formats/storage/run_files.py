"""Which files a command has read, so that it writes over none of them.

Python reports every `open` to an audit hook, so no reader can forget to say what it reads. The netCDF and HDF5
libraries open files by themselves, but only after `check_input` has.
"""

from __future__ import annotations

import os
import stat
import sys
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any

from jedipy.formats.storage.log_file import RunLog

FileName = str | os.PathLike[str]


class RunFiles:
    """What this process has read during one command, and the command's log."""

    def __init__(self) -> None:
        self.log: RunLog | None = None
        self.inputs_are_known = False
        self.ignored: set[str] = set()
        #: The inputs, by device and number, that the settings ask to be updated in place.
        self.replaceable: set[tuple[int, int]] = set()
        self._names: dict[tuple[int, int], set[str]] = defaultdict(set)

    def note_input(self, path: FileName) -> None:
        if (identity := _identity(path)) and (name := _absolute(path)) not in self.ignored:
            self._names[identity].add(name)

    def allow_replacing(self, path: FileName) -> None:
        if identity := _identity(path):
            self.replaceable.add(identity)

    def names_read(self, path: FileName) -> list[str]:
        """The absolute names under which this file was read. Empty if it is no input, or a `replaceable` one."""
        identity = _identity(path)
        names = self._names.get(identity, ()) if identity and identity not in self.replaceable else ()
        # A new file can get the number of one that was read and then removed.
        return [name for name in names if name not in self.ignored and _identity(name) == identity]

    def is_log(self, path: FileName) -> bool:
        identity = _identity(path)
        return identity is not None and self.log is not None and identity == _identity(self.log.path)


_current: ContextVar[RunFiles | None] = ContextVar("run_files", default=None)


@contextmanager
def watching() -> Iterator[RunFiles]:
    """Every file that is opened for reading in the block counts as an input. An inner block joins the outer one."""
    _listen()
    token = _current.set(files := run_files())
    try:
        yield files
    finally:
        _current.reset(token)


def run_files() -> RunFiles:
    """Those of the running command. Outside one, nothing has been read."""
    return _current.get() or RunFiles()


@contextmanager
def updating(path: FileName) -> Iterator[None]:
    """For a file that is read in order to write it anew: reading it under this name does not make it an input."""
    ignored, name = run_files().ignored, _absolute(path)
    ignored.add(name)
    try:
        yield
    finally:
        ignored.discard(name)


@cache
def _listen() -> None:
    """Once, because a hook cannot be removed."""
    sys.addaudithook(_hear)


def _hear(event: str, details: tuple[Any, ...]) -> None:
    if event == "open" and (files := _current.get()):
        path, _, flags = details
        if not isinstance(path, int) and flags & os.O_ACCMODE == os.O_RDONLY:
            files.note_input(os.fsdecode(path))


def _identity(path: FileName) -> tuple[int, int] | None:
    """The same for any two names of one file. None for what is no ordinary file, or is not there."""
    try:
        status = os.stat(path)
    except (OSError, ValueError):
        return None
    return (status.st_dev, status.st_ino) if stat.S_ISREG(status.st_mode) else None


def _absolute(path: FileName) -> str:
    """Unlike `abspath`, it keeps `..`, which after a link is not the folder before."""
    return os.fspath(path) if os.path.isabs(path) else os.path.join(os.getcwd(), path)
