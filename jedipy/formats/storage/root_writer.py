"""One file, written by the root from what all ranks send it."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Protocol, TypeVar

from jedipy.errors import InputError
from jedipy.formats.storage.output import FileName, replacing
from jedipy.parallel.communicator import Communicator

# What the netCDF and HDF5 libraries raise for a full disk and the like.
_WRITE_FAULTS = (OSError, RuntimeError)


class _Closable(Protocol):
    def close(self) -> object: ...


File = TypeVar("File", bound=_Closable)


OnRoot = Callable[[Callable[[File], object]], None]


@contextmanager
def written_by_root(path: FileName, comm: Communicator, create: Callable[[Path], File]) -> Iterator[OnRoot[File]]:
    """`kept_by_root` for a new file. After a failure, `path` is as it was."""
    with replacing_together(path, comm) as temporary, kept_by_root(path, comm, lambda: create(temporary)) as on_root:
        yield on_root


@contextmanager
def replacing_together(path: FileName, comm: Communicator, copy_of: FileName | None = None) -> Iterator[Path]:
    """The root's `replacing`, with the temporary name on all ranks."""
    with ExitStack() as stack:
        with comm.together():
            temporary = stack.enter_context(replacing(path, copy_of)) if comm.is_root else Path()
        yield comm.broadcast(temporary)
        with comm.together():
            stack.close()


@contextmanager
def kept_by_root(path: FileName, comm: Communicator, open_file: Callable[[], File]) -> Iterator[OnRoot[File]]:
    """Yields `on_root(action)`, which on the root calls `action` with the open file, and elsewhere does nothing.

    After a failed action the root keeps taking the others' messages, so that none is left waiting. The
    failure is raised on all ranks at the end.
    """
    opened: list[File] = []
    faults: list[Exception] = []

    def attempt(action: Callable[[], object]) -> None:
        try:
            action()
        except _WRITE_FAULTS as fault:
            faults.append(fault)

    def on_root(action: Callable[[File], object]) -> None:
        if opened and not faults:
            attempt(lambda: action(opened[0]))

    try:
        with comm.together():
            if comm.is_root:
                attempt(lambda: opened.append(open_file()))
        yield on_root
    finally:
        if opened:
            attempt(opened.pop().close)
    with writing(path, comm):
        if faults:
            raise faults[0]


@contextmanager
def writing(path: FileName, comm: Communicator) -> Iterator[None]:
    """A fault in writing on any rank is the same error on all. The block must not communicate."""
    with comm.together():
        try:
            yield
        except _WRITE_FAULTS as fault:
            raise InputError(f"{path} cannot be written: {getattr(fault, 'strerror', None) or fault}.") from fault
