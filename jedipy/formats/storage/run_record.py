"""How a file was made: the global attributes that a run leaves in each of its outputs.

The command line opens the record, the application describes its run, and the writers ask for `run_attributes`.
Outside a command there is no record.
"""

import os
import shlex
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from datetime import UTC, datetime
from importlib.metadata import version

import yaml

RECORD_VERSION = "1"
#: All but `jedipy_version`, which also marks files that have no record.
RECORD_NAMES = ("jedipy_record_version", "jedipy_command", "jedipy_directory", "jedipy_settings", "jedipy_inputs")


@dataclass
class _Record:
    command: str
    directory: str | None = None
    attributes: dict[str, str] = field(default_factory=dict)


_record: ContextVar[_Record | None] = ContextVar("record", default=None)


@contextmanager
def recording(command: Sequence[str]) -> Iterator[None]:
    token = _record.set(_Record(shlex.join(command)))
    try:
        yield
    finally:
        _record.reset(token)


def describe_run(settings: str, inputs: Iterable[str | os.PathLike[str]]) -> None:
    """Files written from now on were made with this YAML, from these inputs. It replaces any earlier description."""
    if record := _record.get():
        directory = record.directory or os.getcwd()
        texts = RECORD_VERSION, record.command, directory, settings, "".join(dict.fromkeys(map(_entry, inputs)))
        # netCDF-4 would store any other text in a type that Fortran readers and the classic flavours lack.
        in_ascii = (text.encode("ascii", "backslashreplace").decode() for text in texts)
        record.attributes = {"jedipy_version": version("jedipy"), **dict(zip(RECORD_NAMES, in_ascii, strict=True))}


def record_directory(path: str | os.PathLike[str]) -> None:
    """For a run that works in a temporary folder: where its files will be in the end."""
    if record := _record.get():
        record.directory = os.path.realpath(path)


def add_input(path: str | os.PathLike[str]) -> None:
    """For a file that turns out to be an input only during the run."""
    if (record := _record.get()) and record.attributes:
        record.attributes["jedipy_inputs"] += _entry(path)


def run_attributes() -> dict[str, str]:
    """Empty unless a run has been described. Only the rank that defines a file needs them."""
    return dict(record.attributes) if (record := _record.get()) else {}


def _entry(path: str | os.PathLike[str]) -> str:
    """One line of a YAML list. Links are followed, because workflows link their inputs in under fixed names."""
    status, real = os.stat(path), os.path.realpath(path)
    changed = datetime.fromtimestamp(status.st_mtime, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
    entry = {"path": os.fspath(path), "bytes": status.st_size, "changed": changed}
    entry |= {"link to": real} if real != os.path.abspath(path) else {}
    return yaml.safe_dump([entry], sort_keys=False, default_flow_style=None, width=1 << 20)
