"""A log on a disk that may fill up, and under a name that may turn out to be an input's."""

import logging
import os
import re
import sys
from contextlib import suppress
from pathlib import Path

log = logging.getLogger(__name__)

_OF_A_LOG = re.compile(rb"with status = \d|is valid for 'jedipy|^(?:error|warning): ", re.MULTILINE)
_NAME_OF_A_LOG = re.compile(r"(?<![a-z])log(?:file)?(?![a-z])|\.out$", re.IGNORECASE)


class LogFile(logging.FileHandler):
    """After its first failure it warns, keeps the message in `fault` and writes no more: the work can go on."""

    def __init__(self, path: Path, append: bool = False, delay: bool = False) -> None:
        super().__init__(path, "a" if append else "w", delay=delay, encoding="utf-8", errors="backslashreplace")
        self.path, self.fault = path, ""

    def emit(self, record: logging.LogRecord) -> None:
        if not self.fault:
            super().emit(record)

    def handleError(self, record: logging.LogRecord) -> None:
        if isinstance(error := sys.exception(), OSError):
            self.fault = f"the log {self.path} cannot be written: {error.strerror}."
            self.close()
            log.warning(f"{self.fault} The run goes on without it.")
        else:
            super().handleError(record)

    def close(self) -> None:
        with suppress(OSError):
            super().close()


class RunLog(LogFile):
    """The LOG of a command, which is named before the command knows its inputs.

    If the name holds some text that is no earlier log, that stays as it is, and the lines are held back until `start`.
    """

    def __init__(self, path: Path, append: bool = False) -> None:
        self._status = path.stat() if path.is_file() else None
        self._is_new = not path.exists()
        self._earlier = path.read_bytes() if self._status else b""
        if self._status:
            path.open("ab").close()  # a file that cannot be written shows now
        # An earlier run's log goes at once, so that it never passes for this one's.
        self.is_started = not self._earlier or bool(_OF_A_LOG.search(self._earlier))
        self._held: list[logging.LogRecord] = []
        self._is_given_back = False
        super().__init__(path, append, delay=not self.is_started)

    @property
    def is_named_like_a_log(self) -> bool:
        """And has no other name."""
        is_link = self.path.is_symlink() or (self._status is not None and self._status.st_nlink > 1)
        return not is_link and bool(_NAME_OF_A_LOG.search(self.path.name))

    @property
    def is_held_back(self) -> bool:
        return not (self.is_started or self._is_given_back)

    def emit(self, record: logging.LogRecord) -> None:
        if self.is_held_back:
            self._held.append(record)
        elif not self._is_given_back:
            super().emit(record)

    def start(self) -> None:
        if self.is_held_back:
            self.is_started = True
            for record in self._held:
                self.handle(record)

    def give_back(self) -> None:
        """The name is that of another file of the run: leave it as it was found, and write no more."""
        was_written = self.is_started and not self._is_given_back
        self._is_given_back = True
        self.close()
        with suppress(OSError):
            if was_written and self._status:
                self.path.write_bytes(self._earlier)
                os.utime(self.path, ns=(self._status.st_atime_ns, self._status.st_mtime_ns))
            elif was_written and self._is_new:
                self.path.resolve().unlink()
