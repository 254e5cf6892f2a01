"""Writing files so that none is ever partial or takes an input's place, and all of a run's appear together."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path

from jedipy.errors import InputError
from jedipy.formats.storage import scratch
from jedipy.formats.storage.naming import Finished, Naming, check_is_no_folder, faults_of, sync
from jedipy.formats.storage.run_files import FileName, run_files
from jedipy.formats.storage.run_record import run_attributes
from jedipy.parallel import stopping
from jedipy.parallel.communicator import Communicator


def provenance(kind: str, format_version: int) -> dict[str, str | int]:
    """The global attributes that mark a file as one of ours, and say how it was made."""
    return {
        "jedipy_format": kind,
        "jedipy_format_version": format_version,
        "jedipy_version": version("jedipy"),
        **run_attributes(),
    }


@dataclass
class _PendingFiles:
    """The files that wait for their names, by those names."""

    ends_the_run: bool
    waiting: dict[Path, Finished] = field(default_factory=dict)


_batch: ContextVar[_PendingFiles | None] = ContextVar("batch", default=None)


@contextmanager
def replacing(path: FileName, copy_of: FileName | None = None) -> Iterator[Path]:
    """Yield a temporary name beside `path`. It becomes `path` if the block succeeds, and is removed if not.

    During a command, or inside `all_or_none`, that happens only when all files are published.
    """
    refuse_clash(path, copy_of)
    with all_or_none(), _scratch_beside(path, copy_of) as (temporary, target):
        waiting = _waiting()
        earlier = waiting.get(target)  # a filter that saves its inputs may do so in every outer loop
        if earlier and Path(earlier.name) != Path(path):
            raise clash(path, "another output")
        yield temporary
        sync(temporary)
        file = Finished(path, copy_of, temporary.with_suffix(".done"), target)
        scratch.unfinished.add(file.hidden)
        waiting[target] = file
        temporary.replace(file.hidden)
        scratch.discard([earlier.hidden] if earlier else [])


def move_in(source: Path, path: FileName) -> None:
    """Make an output of a whole file that was written elsewhere."""
    with replacing(path) as temporary:
        shutil.move(source, temporary)


@contextmanager
def all_or_none() -> Iterator[None]:
    """Files written in the block get their names at its end, or with those of an outer block, or not at all."""
    if _batch.get():
        yield
    else:
        with batch(Communicator()):
            yield


@contextmanager
def batch(comm: Communicator, ends_the_run: bool = False) -> Iterator[None]:
    """Files written in the block are published at its end, whatever becomes of an outer block. Collective.

    With `ends_the_run`, publishing makes the run a success, which a signal can no longer undo.
    """
    token = _batch.set(mine := _PendingFiles(ends_the_run))
    try:
        yield
        if not comm.any(_batch.get() is None):  # a command that works on the root alone may have published there
            publish(comm)
    finally:
        _batch.reset(token)
        scratch.discard(file.hidden for file in mine.waiting.values())


def publish(comm: Communicator) -> None:
    """Give the batch's files their names now, before the run reports success. Collective.

    After a fault or a signal on any rank, every name holds what it held before.
    """
    if (current := _batch.get()) is None:
        return
    files = list(current.waiting.values())
    naming = Naming(files)
    # Each rank knows only what it has read itself.
    named = [pair for part in comm.allgather([(file.name, file.copy_of) for file in files]) for pair in part]
    with comm.together():
        refuse_log_as_input()
        for name, copy_of in named:
            refuse_clash(name, copy_of)
    with stopping.postponed():
        # From here on, the thread that clears up after a signal must leave them alone.
        scratch.unfinished.difference_update(file.hidden for file in files)
        try:
            _stop_if_any_is_asked_to(comm)
            with comm.together():
                naming.carry_out()
            _stop_if_any_is_asked_to(comm)
        except BaseException:
            naming.undo()
            raise
        naming.confirm()
        current.waiting.clear()
        if current.ends_the_run:
            stopping.outcome_is_settled()
            _batch.set(None)


def _stop_if_any_is_asked_to(comm: Communicator) -> None:
    if signal_name := next(filter(None, comm.allgather(stopping.requested())), None):
        raise stopping.Stopped(signal_name)


def _waiting() -> dict[Path, Finished]:
    current = _batch.get()
    return current.waiting if current else {}


def as_written(path: FileName) -> Path:
    """Where to read a file that this process has written, even if it still waits for its name."""
    file = _waiting().get(destination(path))
    return file.hidden if file else Path(path)


def refuse_clash(path: FileName, copy_of: FileName | None = None) -> None:
    """An output is neither the log nor an input, but for a link to the input that it copies, which gives way to it."""
    files = run_files()
    if files.log and files.is_log(path):
        files.log.give_back()
        raise clash(path, "the log")
    names = files.names_read(path)
    if names and not (copy_of and all(is_link_to(path, name) for name in (copy_of, *names))):
        raise clash(path, "an input")


def clash(path: FileName, role: str) -> InputError:
    return InputError(f"{path} is also {role} of this run. Choose another name.")


def inputs_are_known() -> None:
    """Call it on all ranks once the command has opened each of its inputs: the log may then replace an older file."""
    files = run_files()
    refuse_log_as_input()
    files.inputs_are_known = True
    if files.log:
        files.log.start()


def refuse_log_as_input() -> None:
    files = run_files()
    if files.log and files.names_read(files.log.path):
        files.log.give_back()
        raise clash(f"the log {files.log.path}", "an input")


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
    if not (os.path.exists(link) and os.path.exists(step) and link.samefile(step)):
        return False
    while not (step.name.casefold() == link.name.casefold() and step.parent.samefile(link.parent)):
        if not step.is_symlink():
            return True
        step = step.parent / step.readlink()
    return False


def check_could_write(path: FileName, copy_of: FileName | None = None) -> None:
    """As far as that can be told without making a file or a folder."""
    with faults_of(path):
        target = destination(path, copy_of)
    check_is_no_folder(path, target)
    folder = next(parent for parent in target.parents if os.path.lexists(parent))
    if not os.path.isdir(folder):
        raise InputError(f"{path} cannot be written: {folder} is not a folder.")
    if not os.access(folder, os.W_OK | os.X_OK):
        raise InputError(f"{path} cannot be written: Permission denied in {folder}.")


@contextmanager
def _scratch_beside(path: FileName, copy_of: FileName | None) -> Iterator[tuple[Path, Path]]:
    with faults_of(path):
        target = destination(path, copy_of)
        check_is_no_folder(path, target)
        target.parent.mkdir(parents=True, exist_ok=True)
        scratch.unfinished.add(temporary := scratch.scratch_name(target))
        try:
            temporary.touch()
            yield temporary, target
        finally:
            scratch.discard([temporary])
