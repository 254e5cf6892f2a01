"""Each analysis writes its own log in its cycle's folder, so that the terminal has room for the whole experiment."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from jedipy.applications.report import RunMonitor
from jedipy.formats.experiment.cycle_folder import file_faults
from jedipy.formats.storage.log_file import LogFile
from jedipy.formats.storage.output import refuse_clash
from jedipy.parallel.communicator import Communicator


class StepMonitor(RunMonitor):
    def __init__(self, comm: Communicator, file: logging.Handler | None, note: Callable[[str], None]) -> None:
        super().__init__(comm)
        self._file = file
        self._note = note

    def say(self, line: str) -> None:
        if self._file:
            self._file.handle(logging.makeLogRecord({"msg": line}))

    def tell(self, text: str) -> None:
        self.say(text)

    @contextmanager
    def progress(self, label: str, total: int) -> Iterator[Callable[[int, str], None]]:
        """The experiment's bar is on the screen already."""
        yield lambda done, note: self._note(f"{label}, {done} of {total}")


@contextmanager
def step_monitor(path: Path, comm: Communicator, note: Callable[[str], None]) -> Iterator[StepMonitor]:
    """Warnings go to `path` as well as to the experiment's log."""
    file = None
    logger = logging.getLogger("jedipy")
    with ExitStack() as stack:
        with comm.together(), file_faults(path):
            if comm.is_root:
                refuse_clash(path)
                file = LogFile(path)
                stack.callback(file.close)
                logger.addHandler(file)
                stack.callback(logger.removeHandler, file)
        yield StepMonitor(comm, file, note)
