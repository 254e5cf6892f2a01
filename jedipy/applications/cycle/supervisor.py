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
    """The command's exit status, with 128 + N for signal N."""
    try:
        # It inherits the locks, so that no new run starts beside it even if this process is killed too.
        model = subprocess.Popen(command, stdin=subprocess.DEVNULL, start_new_session=True, close_fds=False)
    except OSError as error:
        print(f"{command[0]} cannot be run: {error.strerror}.", file=sys.stderr)
        return 127

    signals: list[int] = []

    def end_the_model() -> None:
        _signal_group(model.pid, signal.SIGTERM)
        threading.Event().wait(_GRACE_SECONDS)
        _signal_group(model.pid, signal.SIGKILL)

    def end_with_the_driver() -> None:
        os.read(0, 1)
        end_the_model()

    def end_on_signal(number: int, frame: object) -> None:
        signals.append(number)
        if len(signals) == 1:
            threading.Thread(target=end_the_model, daemon=True).start()

    threading.Thread(target=end_with_the_driver, daemon=True).start()
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, end_on_signal)
    status = model.wait()
    _signal_group(model.pid, signal.SIGKILL)
    if signals:  # whatever the model made of it
        return 128 + signals[0]
    return status if status >= 0 else 128 - status


if __name__ == "__main__":
    sys.exit(supervise(sys.argv[1:]))
