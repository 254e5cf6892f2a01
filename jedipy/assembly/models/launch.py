"""Running the user's program from the root rank."""

from __future__ import annotations

import os
import shutil
import subprocess
import sys
import time
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from pathlib import Path

from jedipy.errors import InputError
from jedipy.formats.experiment.cycle_folder import file_faults
from jedipy.parallel.communicator import Communicator

_SUPERVISOR = Path(__file__).with_name("supervisor.py")
_POLL_SECONDS = 0.1
# With these, the model or its launcher would take itself for one of jedipy's own ranks.
_RANK_PREFIXES = ("PMI_", "PMIX_", "OMPI_", "HYDRA_", "MPI_LOCAL", "MV2_COMM_", "PALS_")


def anchored(command: Sequence[str], folders: Sequence[Path]) -> list[str]:
    """The command for use in another folder: a word that names a file in one of `folders` becomes its full path."""

    def anchor(word: str) -> str:
        return next((str((folder / word).absolute()) for folder in folders if os.path.isfile(folder / word)), word)

    words = [word if word.isdigit() else anchor(word) for word in command]
    if not shutil.which(words[0]):
        cause = "is not executable" if os.path.exists(words[0]) else "is neither a file nor a program on the PATH"
        hint = " No shell reads the command: give each word as an item of the list." if " " in command[0] else ""
        raise InputError(f"'{command[0]}' {cause}.{hint}")
    return words


def launch(command: Sequence[str], output: Path, comm: Communicator, locks: Sequence[int]) -> int:
    """Run it in the folder of `output`, which gets all that it prints. Returns its exit status. Collective."""
    process = None
    with ExitStack() as stack:
        with comm.together():
            if comm.is_root:
                with file_faults(output), output.open("wb") as file:
                    process = subprocess.Popen(
                        [sys.executable, "-I", "-S", _SUPERVISOR, *command],
                        cwd=output.parent,
                        env=_environment(comm),
                        stdin=subprocess.PIPE,
                        stdout=file,
                        stderr=subprocess.STDOUT,
                        pass_fds=locks,
                        start_new_session=True,
                    )
                stack.callback(_end, process)
        # Ranks that waited inside MPI would spin on the cores that the model needs.
        while not comm.any(_has_ended(process)):
            pass
    return comm.broadcast(process.returncode if process else 0)


def _has_ended(process: subprocess.Popen[bytes] | None) -> bool:
    if process is None:
        time.sleep(_POLL_SECONDS)
        return False
    with suppress(subprocess.TimeoutExpired):
        process.wait(_POLL_SECONDS)
    return process.returncode is not None


def _end(process: subprocess.Popen[bytes]) -> None:
    assert process.stdin is not None
    process.stdin.close()
    process.wait()


def _environment(comm: Communicator) -> dict[str, str]:
    return {
        name: value
        for name, value in os.environ.items()
        if comm.size == 1 or not name.startswith(_RANK_PREFIXES) or name.startswith("OMPI_ALLOW_")
    }
