"""Ending a run on a signal, even while it waits inside MPI or another library."""

import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any

from jedipy.formats.storage import scratch
from jedipy.parallel import stopping

_SIGNALS = (signal.SIGTERM, signal.SIGINT)
# Open MPI follows SIGTERM with SIGKILL after one second, so temporary files must be gone before that.
_TIDY_SECONDS = 0.3
# How long the main thread gets to notice the signal, and then to wind up, which includes ending a model that it runs.
_NOTICE_SECONDS, _WIND_UP_SECONDS = 3.0, 20.0
_REPEAT_SECONDS, _LAST_WORDS_SECONDS = 0.05, 3.0


@contextmanager
def stopping_on_signals(end_now: Callable[[str], None]) -> Iterator[None]:
    """A signal raises `Stopped`, so that the run cleans up on its way out.

    Python raises it only between two of its own instructions, and it may be swallowed there. So a thread hears of the
    signal too, repeats it, and calls `end_now` with the signal's name if the block does not end in time.
    """
    ended = threading.Event()
    has_noticed = False

    def stop(number: int, frame: FrameType | None) -> None:
        nonlocal has_noticed
        has_noticed = True
        stopping.request(signal.Signals(number).name)
        stopping.obey()

    def insist(number: int, seconds: float) -> bool:
        """Whether the block has ended within this time."""
        deadline = time.monotonic() + seconds
        while not ended.wait(_REPEAT_SECONDS):
            if time.monotonic() > deadline:
                return False
            signal.pthread_kill(main_thread, number)
        return True

    def watch() -> None:
        while (heard := os.read(ear, 1)) and heard[0] not in wanted:
            pass
        if ended.is_set():
            return
        number = signal.Signals(heard[0])
        stopping.request(number.name)
        if insist(number, _TIDY_SECONDS):
            return
        scratch.discard(scratch.unfinished)
        if not insist(number, _NOTICE_SECONDS) and not (has_noticed and insist(number, _WIND_UP_SECONDS)):
            # The last words may go to a pipe that nobody reads.
            threading.Timer(_LAST_WORDS_SECONDS, os._exit, [1]).start()
            end_now(number.name)

    def report_unless_stopped(unraisable: Any) -> None:
        if not isinstance(unraisable.exc_value, stopping.Stopped):
            report(unraisable)

    stopping.reset()
    main_thread = threading.get_ident()
    # A shell starts background jobs with SIGINT ignored, and means it.
    wanted = [number for number in _SIGNALS if number == signal.SIGTERM or signal.getsignal(number) != signal.SIG_IGN]
    ear, mouth = os.pipe()
    os.set_blocking(mouth, False)
    watcher = threading.Thread(target=watch, name="jedipy-signals", daemon=True)
    watcher.start()
    report, sys.unraisablehook = sys.unraisablehook, report_unless_stopped
    earlier_mouth = signal.set_wakeup_fd(mouth, warn_on_full_buffer=False)
    earlier = {number: signal.signal(number, stop) for number in wanted}
    try:
        yield
    finally:
        stopping.outcome_is_settled()
        ended.set()
        os.write(mouth, bytes([signal.SIGTERM]))  # wakes the watcher, even if a forked child holds the pipe open
        watcher.join()  # first, or a repeated signal could meet the earlier handler
        for number, handler in earlier.items():
            signal.signal(number, handler)
        signal.set_wakeup_fd(earlier_mouth)
        sys.unraisablehook = report
        os.close(mouth)
        os.close(ear)
        scratch.discard(scratch.unfinished)  # the signal may have cut short the clearing up after another fault
        stopping.reset()
