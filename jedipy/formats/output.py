"""Writing a file without ever leaving a partial one under its name."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from importlib.metadata import version
from pathlib import Path

from jedipy.errors import InputError
from jedipy.formats import scratch
from jedipy.formats.run_record import run_attributes

FileName = str | os.PathLike[str]


def provenance(kind: str, format_version: int) -> dict[str, str | int]:
    """The global attributes that mark a file as one of ours, and say how it was made."""
    return {
        "jedipy_format": kind,
        "jedipy_format_version": format_version,
        "jedipy_version": version("jedipy"),
        **run_attributes(),
    }


# Inside `all_or_none`: the finished temporary files, and the names that they wait for.
_waiting: ContextVar[list[tuple[Path, Path]] | None] = ContextVar("waiting", default=None)


@contextmanager
def replacing(path: FileName, copy_of: FileName | None = None) -> Iterator[Path]:
    """Yield a temporary name beside `path`. It becomes `path` if the block succeeds, and is removed if not."""
    with _scratch_beside(path, copy_of) as (temporary, target):
        yield temporary
        if (waiting := _waiting.get()) is None:
            temporary.replace(target)
        else:
            scratch.unfinished.add(finished := temporary.with_suffix(".done"))
            waiting.append((finished, target))
            temporary.replace(finished)


@contextmanager
def all_or_none() -> Iterator[None]:
    """Files written in the block get their names only at its end, so a failure leaves no mix of old and new."""
    waiting: list[tuple[Path, Path]] = []
    token = _waiting.set(waiting)
    try:
        yield
        scratch.unfinished.difference_update(finished for finished, _ in waiting)
        try:
            _rename(waiting)
        except KeyboardInterrupt:  # too late to go back
            _rename([(finished, target) for finished, target in waiting if finished.exists()])
            raise
    finally:
        _waiting.reset(token)
        scratch.discard(finished for finished, _ in waiting)


def _rename(waiting: list[tuple[Path, Path]]) -> None:
    for finished, target in waiting:
        with _faults_of(target):
            finished.replace(target)


def check_writable(path: FileName, copy_of: FileName | None = None) -> None:
    """Fail now, not after the work, if `path` cannot be written. Makes its folder."""
    with _scratch_beside(path, copy_of) as (temporary, _):
        temporary.write_bytes(bytes(4096))  # a full disk or quota still takes an empty file


def destination(path: FileName, copy_of: FileName | None = None) -> Path:
    """Writing goes through a symbolic link, not over it, unless it leads to the file that is being copied."""
    if copy_of is not None and is_link_to(path, copy_of):
        return Path(path).parent.resolve() / Path(path).name
    return Path(os.path.realpath(path))


def is_link_to(path: FileName, original: FileName) -> bool:
    """Whether `path` is a further name of that file, which can be given to another without changing `original`."""
    link, step = Path(path), Path(original)
    if not (link.exists() and step.exists() and link.samefile(step)):
        return False
    while not (step.name.casefold() == link.name.casefold() and step.parent.samefile(link.parent)):
        if not step.is_symlink():
            return True
        step = step.parent / step.readlink()
    return False


def check_could_write(path: FileName, copy_of: FileName | None = None) -> None:
    """As far as that can be told without making a file or a folder."""
    with _faults_of(path):
        target = destination(path, copy_of)
    if os.path.exists(target) and not os.path.isfile(target):
        raise InputError(f"{path} cannot be written: it is {'a folder' if target.is_dir() else 'not a file'}.")
    folder = next(parent for parent in target.parents if os.path.lexists(parent))
    if not os.path.isdir(folder):
        raise InputError(f"{path} cannot be written: {folder} is not a folder.")
    if not os.access(folder, os.W_OK | os.X_OK):
        raise InputError(f"{path} cannot be written: Permission denied in {folder}.")


@contextmanager
def _scratch_beside(path: FileName, copy_of: FileName | None) -> Iterator[tuple[Path, Path]]:
    with _faults_of(path):
        target = destination(path, copy_of)
        if target.exists() and not target.is_file():
            raise InputError(f"{path} cannot be written: it is {'a folder' if target.is_dir() else 'not a file'}.")
        target.parent.mkdir(parents=True, exist_ok=True)
        scratch.unfinished.add(temporary := scratch.scratch_name(target))
        try:
            temporary.touch()
            yield temporary, target
        finally:
            scratch.discard([temporary])


@contextmanager
def _faults_of(path: FileName) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror or error}.") from error
