"""Locks that the system releases when the last process that holds them ends, however it ends."""

from __future__ import annotations

import fcntl
import logging
import os
import shlex
import time
from pathlib import Path

from jedipy.errors import InputError
from jedipy.formats.experiment.cycle_folder import file_faults

log = logging.getLogger(__name__)

# A run that was killed a moment ago may still be ending its model.
PATIENCE_SECONDS = 3.0


class Locks:
    """Those of one process. A child that is given the `descriptors` holds them too."""

    def __init__(self) -> None:
        self.descriptors: list[int] = []
        self._warned = False

    def take(self, path: Path, refusal: str, shared: bool = False) -> None:
        """The file stays afterwards: deleting it would let two processes lock two files of one name."""
        with file_faults(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            self.descriptors.append(os.open(path, os.O_RDWR | os.O_CREAT, 0o666))
        deadline = time.monotonic() + PATIENCE_SECONDS
        while not self._try(path, fcntl.LOCK_SH if shared else fcntl.LOCK_EX):
            if time.monotonic() > deadline:
                raise InputError(
                    f"{refusal}\nIf that run was killed, its model may still be running: "
                    f"`fuser -v {shlex.quote(str(path))}` shows who holds the lock on this machine."
                )
            time.sleep(0.05)

    def _try(self, path: Path, kind: int) -> bool:
        try:
            fcntl.flock(self.descriptors[-1], kind | fcntl.LOCK_NB)
        except BlockingIOError:
            return False
        except OSError as error:  # as on Lustre without its flock option
            if not self._warned:
                log.warning(f"{path} cannot be locked ({error.strerror}), so a second run here would go unnoticed.")
            self._warned = True
        return True

    def close(self) -> None:
        while self.descriptors:
            os.close(self.descriptors.pop())
