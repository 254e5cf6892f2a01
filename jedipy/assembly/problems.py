"""The problems that a check has found so far, and the files that it has looked at. Nothing here communicates."""

from __future__ import annotations

import os
import re
from collections.abc import Container, Iterable, Iterator
from contextlib import contextmanager, nullcontext
from enum import IntEnum
from pathlib import Path

from jedipy.assembly.files import NamedFile
from jedipy.config.parsing.grouping import Grouped
from jedipy.config.parsing.section import Section
from jedipy.errors import InputError
from jedipy.fields.findings import Finding
from jedipy.formats.storage.input import check_input
from jedipy.formats.storage.output import FileName, check_could_write, clash, refuse_clash
from jedipy.formats.storage.run_files import run_files

_OBSERVER = re.compile(r"'[^']+'(?=: )")
_FILE_NAME = re.compile(r"\S+\.(?:bin|h5|nc4?|txt)\b")


class Depth(IntEnum):
    """How far a check looks."""

    SETTINGS = 0
    HEADERS = 1
    VALUES = 2


class Problems:
    def __init__(self, depth: Depth) -> None:
        self.depth = depth
        self.warnings: list[str] = []
        self._found = Grouped()
        self._readable: dict[str, bool] = {}
        self._written: set[object] = set()
        #: Inputs that an earlier step of the run will write. They are neither opened nor missed.
        self.to_come: Container[Path] = ()

    def __len__(self) -> int:
        return len(self._found)

    def add(self, text: str, subject: FileName | None = None) -> None:
        """Problems that differ only in their place and their `subject`, a file or an observer, are reported as one."""
        self._found.add(text, os.fspath(subject) if subject else None)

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
        inputs = {NamedFile(path).identity for path in self._readable} - run_files().replaceable
        for file in files:
            identity = file.written_identity if opens else os.path.abspath(file.path)
            with self.noting_file(file), file.replacing_its_source():
                if opens:
                    check_could_write(file.path, file.copy_of)
                    refuse_clash(file.path, file.copy_of)
                    file.refuse_overwriting()
                is_input = identity in inputs and not file.in_place
                if is_input or identity in self._written:
                    raise clash(file.path, "an input" if is_input else "another output")
            self._written.add(identity)

    def messages(self) -> list[str]:
        """Each as it was added."""
        return self._found.ungrouped()

    def report(self) -> str:
        """One message for each cause, in the order of their lines, and their count."""
        return self._found.report()

    def grouped_warnings(self) -> list[str]:
        """One for each cause. Those of an observer begin with its name, and may name files of its own."""
        grouped = Grouped()
        for text in self.warnings:
            observer = _OBSERVER.match(text)
            grouped.add(text, observer[0] if observer else None, _FILE_NAME.findall(text))
        return list(grouped)
