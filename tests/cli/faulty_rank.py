"""One rank of a run that meets a fault. `test_faults.py` starts it as `faulty_rank.py FAULT`."""

import io
import json
import os
import resource
import signal
import sys
import threading
import time
from contextlib import redirect_stderr
from pathlib import Path

from jedipy.applications import variational
from jedipy.cli import main, run, signals
from jedipy.formats.storage import classic_data
from jedipy.parallel.launch import world

comm = world()


def survive():
    """The runs in cases.json, one after another. Each has a limit on the size of files, for each rank."""
    results, (soft, hard) = {}, resource.getrlimit(resource.RLIMIT_FSIZE)
    for name, limits in json.loads(Path("cases.json").read_text()).items():
        resource.setrlimit(resource.RLIMIT_FSIZE, (limits[comm.rank] or soft, hard))
        with redirect_stderr(io.StringIO()) as errors:
            status = main(["variational", f"{name}.yaml", f"{name}.log"])
        resource.setrlimit(resource.RLIMIT_FSIZE, (soft, hard))
        results[name] = {"statuses": comm.gather(status), "errors": "".join(comm.gather(errors.getvalue()))}
    if comm.is_root:
        Path("results.json").write_text(json.dumps(results))


def exception():
    def fail(*arguments, **keywords):
        raise ZeroDivisionError("a slip")

    if comm.rank == 1:
        variational.minimize = fail


def kill():
    if comm.rank == 1:
        classic_data.write_rows = lambda *_: os.kill(os.getpid(), signal.SIGKILL)


def finalizer():
    """The signal lands where Python drops exceptions, on one rank only."""

    class Finalized:
        def __del__(self):
            signal.raise_signal(signal.SIGTERM)

    def signal_and_minimize(*arguments, minimize=variational.minimize):
        Finalized()
        return minimize(*arguments)

    if comm.rank == 1:
        variational.minimize = signal_and_minimize


def stall():
    """Rank 1 stops in the middle of the analysis file, so that the root waits for it inside MPI."""

    def sleep(*arguments):
        time.sleep(0.5)
        Path("stalled").touch()
        time.sleep(60)

    if comm.rank == 1:
        classic_data.write_rows = sleep


def stall_and_signal_the_root():
    def signal_when_stalled():
        while not Path("stalled").exists():
            time.sleep(0.05)
        os.kill(os.getpid(), signal.SIGTERM)

    stall()
    if comm.is_root:
        threading.Thread(target=signal_when_stalled, daemon=True).start()


if __name__ == "__main__":
    if sys.argv[1] == "survive":
        sys.exit(survive())
    globals()[sys.argv[1]]()
    run._PATIENCE_SECONDS, signals._NOTICE_SECONDS = 1.0, 0.2  # a waiting rank keeps a core busy
    sys.exit(main(["variational", "run.yaml", "run.log"]))
