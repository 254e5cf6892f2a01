"""Ending a run on a signal, even while it waits inside MPI or another library."""

import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType

from jedipy.formats import scratch

_SIGNALS = (signal.SIGTERM, signal.SIGINT)
# Open MPI follows SIGTERM with SIGKILL after one second, so temporary files must be gone before that.
_TIDY_SECONDS = 0.3
# How long the main thread gets to notice the signal, and then to wind up, which includes ending a model that it runs.
_NOTICE_SECONDS, _WIND_UP_SECONDS = 3.0, 20.0


@contextmanager
def stopping_on_signals(end_now: Callable[[str], None]) -> Iterator[None]:
    """The first signal becomes a `KeyboardInterrupt`, so that the run cleans up on its way out.

    Python raises it only between two of its own instructions. So a thread hears of the signal too, and calls
    `end_now` with the signal's name if the block does not end in time.
    """
    noticed, ended = threading.Event(), threading.Event()

    def stop(number: int, frame: FrameType | None) -> None:
        if not noticed.is_set():  # a scheduler and a launcher may each send one
            noticed.set()
            raise KeyboardInterrupt(signal.Signals(number).name)

    def watch() -> None:
        while (heard := os.read(ear, 1)) and heard[0] not in _SIGNALS:
            pass
        if heard and not ended.wait(_TIDY_SECONDS):
            scratch.discard(scratch.unfinished)
            if not (noticed.wait(_NOTICE_SECONDS) and ended.wait(_WIND_UP_SECONDS)) and not ended.is_set():
                end_now(signal.Signals(heard[0]).name)

    ear, mouth = os.pipe()
    os.set_blocking(mouth, False)
    watcher = threading.Thread(target=watch, name="jedipy-signals", daemon=True)
    watcher.start()
    earlier_mouth = signal.set_wakeup_fd(mouth)
    # A shell starts background jobs with SIGINT ignored, and means it.
    wanted = [number for number in _SIGNALS if number == signal.SIGTERM or signal.getsignal(number) != signal.SIG_IGN]
    earlier = {number: signal.signal(number, stop) for number in wanted}
    try:
        yield
    finally:
        noticed.set()
        ended.set()
        for number, handler in earlier.items():
            signal.signal(number, handler)
        signal.set_wakeup_fd(earlier_mouth)
        os.write(mouth, bytes([signal.SIGTERM]))  # wakes the watcher, even if a forked child holds the pipe open
        watcher.join()
        os.close(mouth)
        os.close(ear)
