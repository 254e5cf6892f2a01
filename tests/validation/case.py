"""What a line of the table of cases can say, and how it is run."""

import io
import re
import shutil
import subprocess
import sys
from collections.abc import Callable, Mapping
from contextlib import chdir, redirect_stderr, redirect_stdout
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from pathlib import Path

import yaml

from jedipy.cli import main
from tests.support import mpirun_command
from tests.validation.figures import (
    Kind,
    compare_bias,
    compare_channels,
    compare_costs,
    compare_feedback,
    compare_fields,
    compare_saved,
)
from tests.validation.workspace import JEDI

#: What single precision, and the six digits of Jo in JEDI's log, explain.
ROUNDING = {Kind.FIELD: 2e-4, Kind.HOFX: 2e-6, Kind.ERROR: 1e-6, Kind.COST: 5e-5, Kind.FLAGS: 0, Kind.GAPS: 0}
ROUNDING |= {Kind.MISFIT: 2e-4, Kind.SAVED: 1e-5, Kind.BIAS: 2e-4}

_COMMANDS = {"hofx": "hofx", "bump": "train", "dirac": "dirac", "letkf": "ensemble", "getkf": "ensemble"}
#: JEDI's NICAS files of this calibration were not kept, so jedipy makes its own from the same YAML.
_NOT_KEPT = "bump_loc"


class RunFailed(Exception):
    pass


@dataclass(frozen=True)
class Case:
    """JEDI's `NAME.yaml`, which jedipy must run, and whose output it must match."""

    name: str
    #: Limits above `ROUNDING`, by a pattern for the figures' labels. The first that matches counts.
    bounds: Mapping[str, float] = field(default_factory=dict)
    #: The heading in the manual that explains those limits.
    reason: str = ""
    #: Tells this run from others of the same YAML.
    variant: str = ""
    #: Changes the settings, in place. Without it, the run reads JEDI's own text.
    edit: Callable[[dict], None] | None = None
    #: Given the run's folder, adds inputs to it.
    start: Callable[[Path], None] | None = None
    #: Given the run's folder, writes what jedipy has in another form under JEDI's names.
    finish: Callable[[Path], None] | None = None
    ranks: int = 1
    #: Patterns for the names of JEDI's files that this run has nothing to compare with.
    left_out: tuple[str, ...] = ()
    #: Patterns for the labels of figures in which what JEDI wrote is no result of its run.
    no_results: tuple[str, ...] = ()

    @property
    def title(self):
        parts = [self.name, self.variant, f"{self.ranks} ranks" if self.ranks > 1 else ""]
        return ", ".join(filter(None, parts))

    def bound(self, figure):
        matching = (limit for pattern, limit in self.bounds.items() if fnmatchcase(figure.label, pattern))
        return next(matching, ROUNDING[figure.kind])

    def run(self, workspace):
        """Return the run's folder."""
        folder = _prepare(workspace, self.title, self.name, self.edit)
        if self.start:
            self.start(folder)
        _must_end_with(0, folder, self.name, self.ranks)
        if self.finish:
            self.finish(folder)
        return folder

    def measure(self, workspace):
        """Run it, and compare every file that JEDI left."""
        folder = self.run(workspace)
        figures = []
        for theirs in sorted(workspace.jedi_output(self.name).iterdir()):
            if not any(fnmatchcase(theirs.name, pattern) for pattern in self.left_out):
                figures += self._compare(folder, theirs)
        figures = [each for each in figures if not any(fnmatchcase(each.label, no) for no in self.no_results)]
        if not figures:
            raise RunFailed("nothing was compared")
        return figures

    def _compare(self, folder, theirs):
        is_saved = theirs.name.endswith("_0000.nc")  # JEDI adds the rank to the name of a saver's file
        ours = folder / "out" / self.name / theirs.name.replace("_0000.nc", ".nc")
        if not ours.exists():
            raise RunFailed(f"jedipy wrote no {theirs.name}")
        if theirs.name == "log.txt":
            return compare_costs(ours.read_text(), theirs.read_text())
        if is_saved:
            return compare_saved(ours, theirs)
        settings = yaml.safe_load((folder / f"{self.name}.yaml").read_text())
        if theirs.name.startswith("satbias"):
            (observer,) = settings["cost function"]["observations"]["observers"]
            return compare_bias(ours, theirs, folder / observer["obs bias"]["input file"])
        if theirs.suffix == ".h5":
            return [*compare_feedback(ours, theirs), *compare_channels(ours, theirs)]
        background = None
        if theirs.name == "analysis.nc":
            background = folder / settings["cost function"]["background"]["filename"]
        return compare_fields(ours, theirs, background)


@dataclass(frozen=True)
class Calibration:
    """A YAML whose files are judged by the cases that read them. Without its samples, it can only be checked."""

    name: str
    has_samples: bool = True

    @property
    def title(self):
        return self.name

    def measure(self, workspace):
        folder = _prepare(workspace, self.title, self.name)
        if self.has_samples:
            _must_end_with(0, folder, self.name)
        elif run_jedipy(folder, ["check", "--no-files", f"{self.name}.yaml"]) != 0:
            raise RunFailed("`jedipy check --no-files` refuses it")
        return []


def run_jedipy(folder, arguments, ranks=1):
    """The exit status. What it prints is dropped, because the log has it."""
    if ranks > 1:
        command = mpirun_command(ranks, sys.executable, "-m", "jedipy", *arguments)
        result = subprocess.run(command, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, timeout=900)
        return result.returncode
    with chdir(folder), redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):
        return main(arguments)


def _prepare(workspace, title, name, edit=None):
    """A folder with the YAML, and with the output of the other cases that it reads."""
    folder = workspace.new_run(re.sub(r"\W+", "_", title), name)
    text = (JEDI / f"{name}.yaml").read_text()
    if edit:
        settings = yaml.safe_load(text)
        edit(settings)
        text = yaml.safe_dump(settings, sort_keys=False)
    (folder / f"{name}.yaml").write_text(text)
    for other in set(re.findall(r"\bout/(\w+)", text)) - {name}:
        if other == _NOT_KEPT:
            (folder / "out" / other).mkdir()
            shutil.copyfile(JEDI / f"{other}.yaml", folder / f"{other}.yaml")
            _must_end_with(0, folder, other)
        else:
            shutil.copytree(workspace.jedi_output(other), folder / "out" / other)
    return folder


def _must_end_with(status, folder, name, ranks=1):
    """Run the YAML with the command that stands in for JEDI's program, and return the log."""
    command = _COMMANDS.get(name.partition("_")[0], "variational")
    log_file = Path("out", name, "log.txt")
    found = run_jedipy(folder, [command, f"{name}.yaml", str(log_file)], ranks)
    log = (folder / log_file).read_text() if (folder / log_file).exists() else ""
    if found != status:
        last_lines = "\n".join(log.splitlines()[-12:])
        raise RunFailed(f"`jedipy {command} {name}.yaml` ended with status {found}, not {status}:\n{last_lines}")
    return log
