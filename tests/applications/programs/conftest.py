from pathlib import Path

import pytest

from jedipy.cli import main
from tests.support import TESTDATA, save


class Folder:
    """The working directory of all ranks, with a link to testdata/."""

    def __init__(self, comm):
        self._comm = comm

    def prepare(self, make, *arguments):
        """On the root, while the others wait."""
        self._comm.allgather(None)
        with self._comm.together():
            if self._comm.is_root:
                make(*arguments)

    def run(self, program, settings):
        """A command's name or a launcher. Returns the exit status."""
        self.prepare(save, settings)
        return main([program, "run.yaml"]) if isinstance(program, str) else program(["run.yaml", "jedi.log"])


@pytest.fixture
def here(comm, folder, monkeypatch):
    monkeypatch.chdir(folder)
    made = Folder(comm)
    made.prepare(Path("testdata").symlink_to, TESTDATA)
    return made
