"""Writing a file without ever leaving a partial one under its name."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from importlib.metadata import version
from pathlib import Path

from jedipy.errors import InputError

FileName = str | os.PathLike[str]


def provenance(kind: str, format_version: int) -> dict[str, str | int]:
    """The global attributes that mark a file as one of ours."""
    return {
        "jedipy_format": kind,
        "jedipy_format_version": format_version,
        "jedipy_version": version("jedipy"),
    }


# Inside `all_or_none`: the finished temporary files, and the names that they wait for.
_waiting: ContextVar[list[tuple[Path, Path]] | None] = ContextVar("waiting", default=None)


@contextmanager
def replacing(path: FileName) -> Iterator[Path]:
    """Yield a temporary name beside `path`. It becomes `path` if the block succeeds, and is removed if not."""
    with _scratch_beside(path) as (temporary, target):
        yield temporary
        if (waiting := _waiting.get()) is None:
            temporary.replace(target)
        else:
            waiting.append((temporary.replace(temporary.with_suffix(".done")), target))


@contextmanager
def all_or_none() -> Iterator[None]:
    """Files written in the block get their names only at its end, so a failure leaves no mix of old and new."""
    waiting: list[tuple[Path, Path]] = []
    token = _waiting.set(waiting)
    try:
        yield
        for finished, target in waiting:
            finished.replace(target)
    finally:
        _waiting.reset(token)
        for finished, _ in waiting:
            finished.unlink(missing_ok=True)


def check_writable(path: FileName) -> None:
    """Fail now, not after the work, if `path` cannot be written. Makes its folder."""
    with _scratch_beside(path):
        pass


def check_could_write(path: FileName) -> None:
    """As far as that can be told without making a file or a folder."""
    target = Path(os.path.realpath(path))
    if os.path.exists(target) and not os.path.isfile(target):
        raise InputError(f"{path} cannot be written: it is {'a folder' if target.is_dir() else 'not a file'}.")
    folder = next(parent for parent in target.parents if os.path.lexists(parent))
    if not os.path.isdir(folder):
        raise InputError(f"{path} cannot be written: {folder} is not a folder.")
    if not os.access(folder, os.W_OK | os.X_OK):
        raise InputError(f"{path} cannot be written: Permission denied in {folder}.")


@contextmanager
def _scratch_beside(path: FileName) -> Iterator[tuple[Path, Path]]:
    target = Path(path).resolve()  # write through a symbolic link, not over it
    if target.exists() and not target.is_file():
        raise InputError(f"{path} cannot be written: it is {'a folder' if target.is_dir() else 'not a file'}.")
    temporary = target.with_name(f".{target.name}.{uuid.uuid4().hex[:8]}.part")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        temporary.touch()
        try:
            yield temporary, target
        finally:
            temporary.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror or error}.") from error
