"""Holding a run to the plan that `jedipy check` reviews."""

from pathlib import Path

import pytest

from jedipy.applications.check.command import plan_of
from jedipy.assembly.plans.plan import Plan
from jedipy.cli import main
from jedipy.config.parsing.document import load_document
from jedipy.formats.storage.run_files import RunFiles


def run_as_planned(command, yaml_file, *log):
    """Run it in the working directory, and compare the files that it opens and makes there with those of the plan."""
    planned_command, plan = plan_of(load_document(yaml_file))
    assert planned_command == command
    to_come = _resolved(plan.to_come)
    inputs = _resolved(file.path for file in plan.inputs()) - to_come
    outputs = _resolved(file.path for file in plan.outputs)

    opened = set()
    begin, note_input = Plan.begin, RunFiles.note_input

    def note(files, path):  # Python reports every file that is opened for reading
        opened.add(Path(path).resolve())
        note_input(files, path)

    def begin_and_forget(*arguments):  # the review opens all that is planned, which proves nothing
        begin(*arguments)
        if command != "cycle":  # whose steps begin one after another
            opened.clear()

    before = _files()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(RunFiles, "note_input", note)
        patch.setattr(Plan, "begin", begin_and_forget)
        assert main([command, yaml_file, *log]) == 0
    written = {path for path, inode in _files().items() if before.get(path) != inode} - _resolved(log)

    assert (opened & before.keys()) | _resolved(file.path for file in plan.yaml_files()) == inputs
    if command == "cycle":  # it has logs and records of its own, and `keep` removes some results
        assert outputs <= to_come
        assert {path for path in written if path.suffix in (".nc", ".h5")} <= to_come
    else:
        assert written == outputs


def _files():
    """With their inodes, since an output replaces an older file."""
    return {path: path.stat().st_ino for path in Path.cwd().resolve().rglob("*") if path.is_file()}


def _resolved(paths):
    return {Path(path).resolve() for path in paths}
