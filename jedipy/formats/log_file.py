"""A log on a disk that may fill up."""

import logging
import sys
from contextlib import suppress
from pathlib import Path

log = logging.getLogger(__name__)


class LogFile(logging.FileHandler):
    """After its first failure it warns, keeps the message in `fault` and writes no more: the work can go on."""

    def __init__(self, path: Path, append: bool = False) -> None:
        super().__init__(path, "a" if append else "w", encoding="utf-8", errors="backslashreplace")
        self._path, self.fault = path, ""

    def emit(self, record: logging.LogRecord) -> None:
        if not self.fault:
            super().emit(record)

    def handleError(self, record: logging.LogRecord) -> None:
        if isinstance(error := sys.exception(), OSError):
            self.fault = f"the log {self._path} cannot be written: {error.strerror}."
            self.close()
            log.warning(f"{self.fault} The run goes on without it.")
        else:
            super().handleError(record)

    def close(self) -> None:
        with suppress(OSError):
            super().close()
