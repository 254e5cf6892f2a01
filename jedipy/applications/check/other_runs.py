"""The checks of the YAML of training, a forecast, an ensemble analysis and cycling."""

from __future__ import annotations

from collections.abc import Iterable
from datetime import datetime

from jedipy.applications.cycle.checks import check_inputs, outside_inputs
from jedipy.applications.cycle.driver import Choice
from jedipy.applications.cycle.experiment import Experiment
from jedipy.applications.cycle.resuming import lineage_of
from jedipy.applications.forecast import output_files
from jedipy.assembly.ensemble import method_files
from jedipy.assembly.files import NamedFile
from jedipy.assembly.review.model_files import WHOLE_STATE
from jedipy.assembly.review.problems import Depth
from jedipy.assembly.review.runs import Review
from jedipy.config.covariance.models import ensembles_in
from jedipy.config.model import StateSettings
from jedipy.config.parsing.document import load_document
from jedipy.config.runs.cycle import CycleRun
from jedipy.config.runs.ensemble import EnsembleRun
from jedipy.config.runs.forecast import ForecastRun
from jedipy.config.runs.training import TrainRun
from jedipy.config.runs.variational import VariationalRun
from jedipy.errors import InputError
from jedipy.formats.storage.run_files import updating
from jedipy.models.builtin.air import STARTING_FIELDS
from jedipy.training.control_fields import fields_to_read


def train(review: Review, settings: TrainRun) -> None:
    problems, mesh = review.problems, review.model.add_mesh(settings.geometry, None)
    needed: list[str] = []
    with problems.noting():
        needed = list(fields_to_read(settings.training_plan())[0])
    for members, date in settings.samples.groups():
        review.model.check_members(_dated(members, date), needed, [mesh])
    if settings.binning and settings.binning.mask_file:
        problems.can_read(NamedFile(settings.binning.mask_file, settings.binning))
    problems.check_outputs([NamedFile(settings.output.filename, settings.output)])


def _dated(members: Iterable[StateSettings], date: datetime | None) -> list[StateSettings]:
    return [member.model_copy(update={"date": member.date or date}) for member in members]


def forecast(review: Review, settings: ForecastRun) -> None:
    initial, perturbations = settings.initial_state, settings.perturbations
    review.model.add_mesh(settings.geometry, date := initial.date)
    if initial.filename:
        state = StateSettings(filename=initial.filename, date=date)
        state._block = initial._block
        date = review.model.check_background(state, date, STARTING_FIELDS)
    if perturbations and perturbations.covariance:
        review.covariance(perturbations.covariance, date, (), ())
    for paths in output_files(settings, date) if date else ():
        review.problems.check_outputs(NamedFile(path, settings.output) for path in paths.values())


def ensemble(review: Review, settings: EnsembleRun) -> None:
    problems, output = review.problems, settings.output
    members, written = settings.background.all_members(), output.all_members()
    if len(members) != len(written):
        with problems.noting(output):
            raise InputError(f"there are {len(members)} background members, but {len(written)} to write.")

    def with_analysis(review: Review, analysis: VariationalRun) -> None:
        cost = analysis.cost_function
        date = cost.analysis_time()
        variables = [*WHOLE_STATE, *cost.analysis_variables, *review.analysis_without_states(analysis, date)]
        if mesh := review.model.check_members(_dated(members, date), variables, review.model.meshes[:1]):
            review.load.member_columns += 2 * len(members) * mesh.cells  # and their increments
        if settings.recentre_on:
            review.model.check_background(settings.recentre_on.over([date])[0], date, cost.analysis_variables)
        if settings.method.name == "EDA":
            review.covariance(cost.background_error, date, [date], cost.analysis_variables)
        else:
            review.load.inner_iterations = 0
        if problems.depth > Depth.SETTINGS:
            problems.can_read_all(method_files(settings.method, analysis, date))
        summaries = (output.background_mean, output.background_spread, output.analysis_mean, output.analysis_spread)
        pairs = zip(written, members, strict=False)
        problems.check_outputs(NamedFile(new.path(date), new, copy_of=old.path(date)) for new, old in pairs)
        problems.check_outputs(NamedFile(each.path(date), each) for each in summaries if each)

    if not isinstance(settings.analysis, str):
        with_analysis(review, settings.analysis)
    elif problems.can_read(NamedFile(settings.analysis, settings)):
        review.read(VariationalRun, load_document(settings.analysis), with_analysis)


def cycle(review: Review, settings: CycleRun) -> None:
    """The files of all cycles, and the observers of the next analysis."""
    problems = review.problems
    if not problems.can_read(NamedFile(settings.analysis, settings)):
        return
    experiment = Experiment(review.document.place.file, review.document)
    lineage = lineage_of(experiment)
    steps = Choice().unfinished(experiment, lineage)
    if step := next((step for step in steps if step.name in ("analysis", "ensemble")), None):
        analysis = experiment.analysis_settings(step, {})
        review.analysis_without_states(analysis, step.date)
        listed = sum(len(each.all_members()) for each in ensembles_in(analysis.cost_function.background_error))
        review.load.member_columns = listed * (review.load.mesh.cells if review.load.mesh else 0)
    for step in steps:
        if initial := experiment.initial(step):
            review.model.check_background(initial.over([step.date])[0], step.date, ())
    if problems.can_read_all(outside_inputs(experiment, steps)):
        check_inputs(experiment, steps, whole=True)
    with problems.noting():
        lineage.refuse_to_start_over(steps, first_was_meant=False)
    with updating(manifest := experiment.folder.manifest):
        problems.check_outputs([NamedFile(manifest, settings.cycle)])
