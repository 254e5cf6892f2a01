"""The hidden files that outputs are written in before they get their names, and clearing them away."""

import os
import re
import shutil
import socket
import time
import uuid
import zlib
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

#: The output's name; chance; the machine and process that write it.
SCRATCH_NAME = re.compile(r"\.(.+)\.[0-9a-f]{8}(?:-(?P<machine>[0-9a-f]{8})-(?P<process>\d{1,9}))?\.(?:part|done|old)")
# A file from another machine is taken to be abandoned after this long without a change.
_ABANDONED_SECONDS = 6 * 3600

#: Those that this process has made and not yet renamed or removed.
unfinished: set[Path] = set()


def scratch_name(target: Path) -> Path:
    return target.with_name(f".{target.name}.{uuid.uuid4().hex[:8]}-{_machine()}-{os.getpid()}.part")


def discard(paths: Iterable[Path]) -> None:
    """Safe from any thread."""
    for path in list(paths):
        with suppress(OSError):
            if path.is_dir() and not path.is_symlink():
                shutil.rmtree(path)
            else:
                path.unlink()
        unfinished.discard(path)


def sweep_abandoned(targets: Iterable[Path]) -> None:
    """Remove what killed runs left of these files. What a live run is writing stays."""
    wanted = set(targets)
    for folder in {target.parent for target in wanted}:
        found = [(path, SCRATCH_NAME.fullmatch(path.name)) for path in folder.glob(".*")]
        discard(path for path, name in found if name and folder / name[1] in wanted and _is_abandoned(path, name))


def _is_abandoned(path: Path, name: re.Match[str]) -> bool:
    try:
        if name["machine"] != _machine():
            return time.time() - path.stat().st_mtime > _ABANDONED_SECONDS
        os.kill(int(name["process"]), 0)  # sends nothing: it only asks whether the process exists
    except OSError as error:
        return isinstance(error, ProcessLookupError)
    return False


def _machine() -> str:
    return f"{zlib.crc32(os.fsencode(socket.gethostname())):08x}"
