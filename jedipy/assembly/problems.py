"""The problems that a check has found so far, and the files that it has looked at. Nothing here communicates."""

from __future__ import annotations

import os
import re
from collections.abc import Container, Iterable, Iterator
from contextlib import contextmanager, nullcontext
from enum import IntEnum
from pathlib import Path

from jedipy.assembly.files import NamedFile
from jedipy.config.parsing.section import Section
from jedipy.errors import InputError
from jedipy.fields.findings import Finding
from jedipy.formats.storage.input import check_input
from jedipy.formats.storage.output import FileName, check_could_write, clash, refuse_clash

_MOST_NAMED = 5


class Depth(IntEnum):
    """How far a check looks."""

    SETTINGS = 0
    HEADERS = 1
    VALUES = 2


class Problems:
    def __init__(self, depth: Depth) -> None:
        self.depth = depth
        self.warnings: list[str] = []
        # By the message without its file's name, so that the members of one template share an entry.
        self._found: dict[str, tuple[str, list[str]]] = {}
        self._readable: dict[str, bool] = {}
        self._written: set[object] = set()
        #: Inputs that an earlier step of the run will write. They are neither opened nor missed.
        self.to_come: Container[Path] = ()

    def __len__(self) -> int:
        return len(self._found)

    def add(self, text: str, path: FileName | None = None) -> None:
        first, others = self._found.setdefault(text.replace(os.fspath(path), "\0") if path else text, (text, []))
        if path and text != first and os.fspath(path) not in others:
            others.append(os.fspath(path))

    @contextmanager
    def noting(self, section: Section | None = None, key: str | None = None) -> Iterator[None]:
        """An `InputError` ends the block, but not the check."""
        try:
            with section.blame(key) if section else nullcontext():
                yield
        except InputError as error:
            self.add(str(error))

    @contextmanager
    def noting_file(self, file: NamedFile) -> Iterator[None]:
        try:
            with file.blame():
                yield
        except InputError as error:
            self.add(str(error), file.path)

    def judge(self, file: NamedFile, findings: Iterable[Finding]) -> None:
        for finding in findings:
            if not finding.certain:
                self.warnings.append(finding.text)
                continue
            with self.noting_file(file):
                raise InputError(finding.text)

    def has_seen(self, path: FileName) -> bool:
        return os.fspath(path) in self._readable

    def can_read(self, file: NamedFile) -> bool:
        """Whether this input is there and whole, and may be opened. The first time, a fault is noted."""
        if self.depth == Depth.SETTINGS or Path(file.path) in self.to_come:
            return False
        if not self.has_seen(path := os.fspath(file.path)):
            self._readable[path] = False
            with self.noting_file(file):
                check_input(path)
                self._readable[path] = True
        return self._readable[path]

    def can_read_all(self, files: Iterable[NamedFile]) -> bool:
        return False not in [self.can_read(file) for file in files]

    def check_outputs(self, files: Iterable[NamedFile]) -> None:
        """Call it after the inputs."""
        opens = self.depth > Depth.SETTINGS
        # An input that is missing is not among the files that were opened.
        inputs = {NamedFile(path).identity for path in self._readable}
        for file in files:
            identity = file.written_identity if opens else os.path.abspath(file.path)
            with self.noting_file(file):
                if opens:
                    check_could_write(file.path, file.copy_of)
                    refuse_clash(file.path, file.copy_of)
                    file.refuse_overwriting()
                if identity in inputs or identity in self._written:
                    raise clash(file.path, "an input" if identity in inputs else "another output")
            self._written.add(identity)

    def messages(self) -> list[str]:
        """In the order of their lines."""
        return sorted((text + _also(others) for text, others in self._found.values()), key=_position)


def _also(paths: list[str]) -> str:
    more = f" and {len(paths) - _MOST_NAMED} more" if len(paths) > _MOST_NAMED else ""
    return f"\n  The same holds for {', '.join(paths[:_MOST_NAMED])}{more}." if paths else ""


def _position(message: str) -> tuple[str, int]:
    place = re.match(r"(.*?), line (\d+)", message)
    return (place[1], int(place[2])) if place else ("", 0)
