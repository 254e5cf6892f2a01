"""`jedipy check`: every problem in a YAML file and its inputs at once, without running."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from jedipy.applications.check import other_runs
from jedipy.applications.report import RunMonitor
from jedipy.assembly.review.before_run import conclude
from jedipy.assembly.review.problems import Depth
from jedipy.assembly.review.runs import Review
from jedipy.config.parsing.document import Block, load_document
from jedipy.config.parsing.section import Section
from jedipy.config.runs.calibration import CalibrationRun, is_calibration
from jedipy.config.runs.cycle import CycleRun
from jedipy.config.runs.dirac import DiracRun
from jedipy.config.runs.ensemble import EnsembleRun
from jedipy.config.runs.forecast import ForecastRun
from jedipy.config.runs.training import TrainRun
from jedipy.config.runs.variational import HofxRun, VariationalRun
from jedipy.errors import InputError, nearest
from jedipy.formats.storage.output import FileName
from jedipy.parallel.launch import world

#: The command, its settings, its checks, and the top-level keys that tell its YAML from those further down.
_RUNS: tuple[tuple[str, type[Section], Callable[[Review, Any], None], tuple[str, ...]], ...] = (
    ("variational", VariationalRun, Review.variational, ("cost function", "variational", "files")),
    ("cycle", CycleRun, other_runs.cycle, ("cycle",)),
    ("ensemble", EnsembleRun, other_runs.ensemble, ("method", "analysis")),
    ("dirac", DiracRun, Review.dirac, ("dirac", "output dirac")),
    ("hofx", HofxRun, Review.hofx, ("state", "observations")),
    ("forecast", ForecastRun, other_runs.forecast, ("initial state", "forecast length")),
    ("train", TrainRun, other_runs.train, ("samples",)),
    ("train", CalibrationRun, Review.calibration, ("background error", "bump")),
)


def run(yaml_file: FileName, open_files: bool) -> None:
    comm = world()
    monitor = RunMonitor(comm)
    with comm.together():
        if comm.is_root:
            document, review = load_document(yaml_file), Review(Depth.VALUES if open_files else Depth.SETTINGS)
            command, kind, check = _recognize(document)
            if isinstance(cost := document.get("cost function"), Block) and "background" not in cost:
                review.problems.warnings.append("if this is the analysis of a cycle, check the cycle's own YAML.")
            review.read(kind, document, check)
            if review.load.mesh and not review.problems:
                monitor.tell(review.load.estimate())
            conclude(review)
            monitor.tell(f"{yaml_file} is ready for 'jedipy {command}'.{'' if open_files else ' No file was opened.'}")


def validate(command: str, document: Block) -> None:
    """As `check --no-files`, for what this command would make of the document. It does not communicate."""
    calibrates = command == "train" and is_calibration(document)
    if calibrates and "dirac" in document:
        command, calibrates = "dirac", False
    elif command == "hofx" and "cost function" in document:
        command = "variational"
    review = Review(Depth.SETTINGS)
    for name, kind, check, _ in _RUNS:
        if name == command and (kind is CalibrationRun) == calibrates:
            review.read(kind, document, check)
    conclude(review)


def _recognize(document: Block) -> tuple[str, type[Section], Callable[[Review, Any], None]]:
    """A misspelt key counts only if no key is right."""
    for has in (document.__contains__, lambda key: nearest(key, document)):
        for command, kind, check, keys in _RUNS:
            if any(map(has, keys)):
                return command, kind, check
    marks = ", ".join(f"'{keys[0]}' ({command})" for command, _, _, keys in _RUNS)
    raise InputError(f"{document.place.file} is not the YAML of any command: it has none of the keys {marks}.")
