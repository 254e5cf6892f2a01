"""Where the log goes."""

from __future__ import annotations

import logging
import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from jedipy.errors import InputError
from jedipy.formats.storage.log_file import LogFile, RunLog
from jedipy.formats.storage.output import refuse_log_as_input
from jedipy.formats.storage.run_files import RunFiles, updating, watching
from jedipy.parallel.communicator import Communicator

_DATA_SUFFIXES = (".yaml", ".yml", ".nc", ".nc4", ".h5")


class _Format(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        label = f"{record.levelname.lower()}: " if record.levelno >= logging.WARNING else ""
        return label + record.getMessage()


class _Terminal(logging.Handler):
    """Warnings and errors to standard error, the rest to standard output."""

    def emit(self, record: logging.LogRecord) -> None:
        # Looked up each time: a progress bar swaps the streams while it is on screen.
        stream = sys.stderr if record.levelno >= logging.WARNING else sys.stdout
        text = (
            self.format(record)
            .encode(stream.encoding or "utf-8", "backslashreplace")
            .decode(stream.encoding or "utf-8")
        )
        with suppress(OSError):  # a closed pipe, as after `| head`, is no reason to lose an analysis
            print(text, file=stream, flush=True)


class Logs:
    def __init__(self, comm: Communicator, files: RunFiles) -> None:
        self._files = files
        self._comm, self._logger = comm, logging.getLogger("jedipy")
        self._handlers: list[logging.Handler] = []
        self._logger.setLevel(logging.INFO if comm.is_root else logging.ERROR)
        self._terminal = self._add(_Terminal())
        self._path: Path | None = None
        self._file: RunLog | None = None
        self._is_started = False

    def open_file(self, path: Path, yaml_file: Path, append: bool = False) -> None:
        """From now on the log goes to `path`; the terminal keeps warnings, errors and the closing tables."""
        with self._comm.together():
            if self._comm.is_root:
                try:
                    with updating(path):
                        _refuse_data_file(path, yaml_file)
                        path.parent.mkdir(parents=True, exist_ok=True)
                        self._file = self._files.log = RunLog(path, append)
                    self._add(self._file)
                except OSError as error:
                    raise InputError(f"the log {path} cannot be written: {error.strerror}.") from error
        self._path = path
        self._is_started = self._comm.broadcast(bool(self._file and self._file.is_started))
        self._terminal.addFilter(lambda record: record.levelno >= logging.WARNING or record.name == "jedipy.summary")

    def settle(self) -> None:
        """At the end of a run. If it never came to know its inputs, only a log's usual names are safe to write."""
        refuse_log_as_input()
        if self._file and self._file.is_held_back:
            if self._file.is_named_like_a_log:
                self._file.start()
            else:
                self._file.give_back()
                self._logger.warning(f"{self._path} may be an input, so it is left as it is, and no log is written.")

    def require_whole(self) -> None:
        """A workflow that finds no closing line in the log takes the run for failed, so the status must agree."""
        with self._comm.together():
            self.settle()
            if self._file and self._file.fault:
                raise InputError(f"{self._file.fault} All other files were written.")

    def last_words(self, message: str) -> None:
        """An error from a rank that is about to end all others. The root may never hear of it."""
        if self._path and not self._file and (self._is_started or self._files.inputs_are_known):
            with suppress(OSError):
                self._add(LogFile(self._path, append=True))
        self._logger.error(message)

    def close(self) -> None:
        self._logger.setLevel(logging.NOTSET)
        for handler in self._handlers:
            self._logger.removeHandler(handler)
            with suppress(OSError):
                handler.close()

    def _add(self, handler: logging.Handler) -> logging.Handler:
        handler.setFormatter(_Format())
        self._logger.addHandler(handler)
        self._handlers.append(handler)
        return handler


def _refuse_data_file(path: Path, yaml_file: Path) -> None:
    """A slip such as `jedipy variational *.yaml` must not turn the second file into a log."""
    is_data = path.suffix.lower() in _DATA_SUFFIXES
    if path.is_file() and not is_data:
        with path.open("rb") as file:
            is_data = b"\0" in file.read(4096) or (yaml_file.exists() and path.samefile(yaml_file))
    if is_data:
        raise InputError(f"the second argument is the log to write, but {path} looks like a data or YAML file.")


@contextmanager
def logging_to(comm: Communicator) -> Iterator[Logs]:
    with watching() as files, closing(Logs(comm, files)) as logs:
        yield logs
