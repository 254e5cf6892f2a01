"""Giving finished files their names, in a way that lasts through a crash and can be taken back."""

from __future__ import annotations

import errno
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from jedipy.errors import InputError
from jedipy.formats.storage import scratch
from jedipy.formats.storage.run_files import FileName

# How a file system says that it has no fsync for this kind of file.
_NO_SYNC = (errno.EINVAL, errno.ENOTSUP, errno.ENOSYS)


def sync(path: FileName) -> None:
    """Return once all that this machine has written to the file or folder is on the disk."""
    is_folder = os.path.isdir(path)
    try:
        descriptor = os.open(path, os.O_RDONLY if is_folder else os.O_WRONLY)
    except PermissionError:
        if is_folder:  # one that may be written but not listed
            return
        raise
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in _NO_SYNC:
            raise
    finally:
        os.close(descriptor)


@dataclass(frozen=True)
class Finished:
    """A whole file under a `hidden` name, which waits to become `target`. The user called that `name`."""

    name: FileName
    copy_of: FileName | None
    hidden: Path
    target: Path

    @property
    def earlier(self) -> Path:
        """Where the file that it replaces is kept, until all have their names."""
        return self.hidden.with_suffix(".old")


class Naming:
    """The renames of one set of files. `undo` or `confirm` must follow `carry_out`, whether or not that succeeds."""

    def __init__(self, files: Iterable[Finished]) -> None:
        self._files = list(files)
        self._begun: list[Finished] = []

    def carry_out(self) -> None:
        for file in self._files:
            with faults_of(file.name):
                check_is_no_folder(file.name, file.target)
                self._begun.append(file)
                _keep_earlier(file)
                file.hidden.replace(file.target)
        for folder in {file.target.parent for file in self._files}:
            with faults_of(folder):
                sync(folder)

    def undo(self) -> None:
        """Put the earlier files back. One that cannot be moved stays under its hidden name."""
        while self._begun:
            file = self._begun.pop()
            with suppress(OSError):
                if os.path.lexists(file.earlier):
                    if file.hidden.exists() and os.path.lexists(file.target):  # it has not been replaced
                        file.earlier.unlink()
                    else:
                        file.earlier.replace(file.target)
                elif not file.hidden.exists():
                    file.target.unlink()
                sync(file.target.parent)

    def confirm(self) -> None:
        scratch.discard(file.earlier for file in self._begun)
        self._begun = []


def _keep_earlier(file: Finished) -> None:
    """As a second name, so that the first is never without a file."""
    if os.path.lexists(file.target):
        try:
            os.link(file.target, file.earlier, follow_symlinks=False)
        except OSError:  # the file system has no hard links, or the file is another user's
            file.target.replace(file.earlier)


def check_is_no_folder(name: FileName, target: Path) -> None:
    """Nor a device or a pipe."""
    if os.path.exists(target) and not os.path.isfile(target):
        raise InputError(f"{name} cannot be written: it is {'a folder' if target.is_dir() else 'not a file'}.")


@contextmanager
def faults_of(path: FileName) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror or error}.") from error
