"""Ranks that stay up between tests and run one command after another, because starting them takes longer than most."""

import io
import os
import subprocess
import sys
import tempfile
from contextlib import redirect_stderr, redirect_stdout
from multiprocessing.connection import Client, Listener
from pathlib import Path


class StandingRanks:
    def __init__(self, launch, count):
        """`launch` is the start of the command line, up to the program."""
        with tempfile.TemporaryDirectory() as folder, Listener(f"{folder}/ranks", backlog=count) as listener:
            listener._listener._socket.settimeout(120)
            self._launcher = subprocess.Popen(
                [*launch, "-m", __name__, listener.address], cwd=Path(__file__).parents[1], stdin=subprocess.DEVNULL
            )
            self._lines = [listener.accept() for _ in range(count)]

    def run(self, words, timeout):
        """As `subprocess.run` would. All ranks must end alike."""
        for line in self._lines:
            line.send((os.getcwd(), words))
        if not all(line.poll(timeout) for line in self._lines):
            raise TimeoutError(words)
        statuses, out, errors = zip(*(line.recv() for line in self._lines), strict=True)
        assert len(set(statuses)) == 1, (statuses, errors)
        return subprocess.CompletedProcess(words, statuses[0], "".join(out), "".join(errors))

    def close(self):
        for line in self._lines:
            line.close()
        try:
            self._launcher.wait(20)
        except subprocess.TimeoutExpired:
            self._launcher.terminate()


def serve(address):
    from jedipy.cli import main

    with Client(address) as line:
        while True:
            try:
                folder, words = line.recv()
            except EOFError:
                return
            os.chdir(folder)
            with redirect_stdout(io.StringIO()) as out, redirect_stderr(io.StringIO()) as errors:
                status = main(words)
            line.send((status, out.getvalue(), errors.getvalue()))


if __name__ == "__main__":
    serve(sys.argv[1])
