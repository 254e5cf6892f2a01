"""Runs a command, and ends it and its children when standard input closes, as it does when the driver dies.

This is a program of its own, because a driver that gets SIGKILL can clean up nothing. It imports nothing of jedipy.
"""

import os
import signal
import subprocess
import sys
import threading
from contextlib import suppress

# A launcher needs a moment to pass SIGTERM on to its ranks on other nodes.
_GRACE_SECONDS = 10


def _signal_group(leader: int, number: int) -> None:
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(leader, number)


def supervise(command: list[str]) -> int:
    """The command's exit status, with 128 + N for signal N, be it to the command or to this process."""
    signals: list[int] = []
    must_end = threading.Event()

    def note_signal(number: int, frame: object) -> None:
        signals.append(number)
        if len(signals) == 1:
            must_end.set()

    def watch_the_driver() -> None:
        os.read(0, 1)
        must_end.set()

    def end_the_model() -> None:
        must_end.wait()
        _signal_group(model.pid, signal.SIGTERM)
        threading.Event().wait(_GRACE_SECONDS)
        _signal_group(model.pid, signal.SIGKILL)

    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, note_signal)
    try:
        # It inherits the locks, so that no new run starts beside it even if this process is killed too.
        model = subprocess.Popen(command, stdin=subprocess.DEVNULL, start_new_session=True, close_fds=False)
    except OSError as error:
        print(f"{command[0]} cannot be run: {error.strerror}.", file=sys.stderr)
        return 127
    for task in (watch_the_driver, end_the_model):
        threading.Thread(target=task, daemon=True).start()
    status = model.wait()
    _signal_group(model.pid, signal.SIGKILL)
    if signals:  # whatever the model made of it
        return 128 + signals[0]
    return status if status >= 0 else 128 - status


if __name__ == "__main__":
    sys.exit(supervise(sys.argv[1:]))
