"""Every input of the steps to come is looked at before the first of them starts. Nothing here communicates."""

from __future__ import annotations

import logging
import os
from collections.abc import Iterator, Sequence
from datetime import datetime
from itertools import product
from pathlib import Path

from jedipy.applications.cycle.experiment import Experiment, Step
from jedipy.assembly import builders, meshes
from jedipy.assembly.bias import bias_inputs
from jedipy.assembly.files import NamedFile
from jedipy.errors import InputError
from jedipy.fields.dates import iso
from jedipy.formats.storage.input import check_input

log = logging.getLogger(__name__)


def check_order(experiment: Experiment, steps: Sequence[Step]) -> None:
    """Whatever the steps need is finished, or is among them."""
    planned = set(steps)
    for step in steps:
        for need in experiment.needs(step):
            if need not in planned and not experiment.is_finished(need):
                raise InputError(f"the step `{step}` needs `{need}`, which has not finished.")


def check_inputs(experiment: Experiment, steps: Sequence[Step], whole: bool) -> None:
    """With `whole`, the steps are all that is left of the experiment."""
    for step in steps:
        _check_initial_is_outside(experiment, step)
    _check_nothing_is_at_risk(experiment, steps)
    for file in outside_inputs(experiment, steps):
        with file.blame():
            _check_file(experiment, Path(file.path))
    analyses = [step for step in steps if step.name in ("analysis", "ensemble")]
    for step in analyses:
        _check_some_observations(experiment, step)
    if whole and analyses:
        _check_each_observer(experiment)


def outside_inputs(experiment: Experiment, steps: Sequence[Step]) -> Iterator[NamedFile]:
    """Those that none of the steps writes, once each."""
    known = {path for step in steps for path in experiment.outputs(step)}
    for file in (file for step in steps for file in _inputs(experiment, step)):
        if (path := Path(file.path)) not in known:
            known.add(path)
            yield file


def warn_of_idle_settings(experiment: Experiment) -> None:
    analysis = experiment.analysis
    if analysis.overruled_window:
        log.warning(
            f"the time window in {analysis.path} is {analysis.overruled_window} long, but each cycle's is as long as "
            "the interval. To choose another, give 'window' under 'cycle'."
        )
    if not experiment.settings.is_variational and experiment.ensemble_analysis.learners:
        log.warning("with the coupling 'ensemble only', bias coefficients are read from their input and not updated.")


def _inputs(experiment: Experiment, step: Step) -> Iterator[NamedFile]:
    if initial := experiment.initial(step):
        yield builders.state_file(initial, step.date)
    elif step.name in ("background", "members"):
        yield NamedFile(experiment.forecast(step)[0])
    elif step.name in ("analysis", "ensemble"):
        settings = experiment.analysis_settings(step, experiment.biases(step.date))
        cost = settings.cost_function
        yield from meshes.geometry_files(cost.geometry, step.date)
        yield from builders.observation_files(cost.required_observations(), step.date)[0]
        if step.name == "analysis":
            yield from builders.model_files(settings)
        else:
            yield from map(NamedFile, experiment.members(step.date, "background"))
            if experiment.two_way:
                yield NamedFile(experiment.state(step.date, "analysis"))


def _check_initial_is_outside(experiment: Experiment, step: Step) -> None:
    """A fresh start and `keep` both delete from the cycles' folders."""
    if initial := experiment.initial(step):
        path = Path(initial.path(step.date))
        if any(path.resolve().is_relative_to(cycle.path.resolve()) for cycle in experiment.folder.cycles()):
            with initial.blame():
                raise InputError(
                    f"{path} lies in one of this experiment's own cycles, where a run may replace or delete it.\n"
                    "Move it out, or choose another directory."
                )


def _check_nothing_is_at_risk(experiment: Experiment, steps: Sequence[Step]) -> None:
    """None of the user's own files has a name under which a cycle writes or deletes."""
    for file in _users_files(experiment, {step.date for step in steps}):
        if any(map(experiment.folder.may_replace, {Path(file.path).absolute(), Path(file.path).resolve()})):
            with file.blame():
                raise InputError(
                    f"{file.path} is an input, but has a name under which this experiment keeps its own results.\n"
                    "Move it out, or choose another directory."
                )


def _users_files(experiment: Experiment, dates: set[datetime]) -> Iterator[NamedFile]:
    """The inputs of these cycles that the driver does not fill in."""
    for template in {experiment.analysis, experiment.ensemble_analysis}:
        yield from meshes.geometry_files(template.settings.cost_function.geometry, experiment.calendar.first)
        for date, observer in product(sorted(dates), template.observers):
            yield builders.obs_file(observer.obs_space.obsdatain, date)
            yield from bias_inputs(observer, date)


def _check_file(experiment: Experiment, path: Path) -> None:
    try:
        check_input(path)
    except InputError as error:
        if path.exists() or not any(path.is_relative_to(cycle.path) for cycle in experiment.folder.cycles()):
            raise
        raise InputError(
            f"{path} is gone, removed by hand or by 'keep', and a step still needs it.\n"
            "To make it again, delete the cycles' folders back to one that has its analysis, and run again."
        ) from error


def _observation_files(experiment: Experiment, step: Step) -> list[NamedFile]:
    return [builders.obs_file(entry.obs_space.obsdatain, step.date) for entry in experiment.template(step).observers]


def _check_some_observations(experiment: Experiment, step: Step) -> None:
    files = _observation_files(experiment, step)
    if files and not any(os.path.exists(file.path) for file in files):
        with files[0].blame():
            raise InputError(
                f"the cycle at {iso(step.date)} has none of its observation files, such as {files[0].path}.\n"
                "To let a cycle pass without observations, give it an empty file."
            )


def _check_each_observer(experiment: Experiment) -> None:
    """A file that no cycle has is likelier a slip in its name than an outage."""
    for template in {experiment.analysis, experiment.ensemble_analysis} if len(experiment.dates) > 1 else ():
        for observer in template.observers:
            source = observer.obs_space.obsdatain
            paths = [builders.obs_file(source, date).path for date in experiment.dates]
            if not source.missing_ok and not any(map(os.path.exists, paths)):
                with source.blame():
                    raise InputError(
                        f"no cycle has a file for '{observer.obs_space.name}'; the first would be {paths[0]}.\n"
                        "If that is as meant, add 'missing file action: warn' under 'engine'."
                    )
