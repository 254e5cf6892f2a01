"""The plans of inflation, of an ensemble's mean and variance, of a change of mesh, and of draws from B."""

from __future__ import annotations

import os
from collections.abc import Sequence
from datetime import datetime

from jedipy.assembly.files import NamedFile
from jedipy.assembly.plans.plan import CovarianceInput, MembersInput, MeshInput, Plan, StateInput
from jedipy.config.model import MemberList, StateSettings
from jedipy.config.names import model_name
from jedipy.config.runs.programs import InflationRun, MeanVarianceRun, PerturbationRun, RemapRun
from jedipy.errors import InputError
from jedipy.fields import variables as v
from jedipy.formats.storage.output import is_link_to
from jedipy.observations.model_fields import field_for_operator, stored_field_for

_NO_FORECAST = (
    "jedipy does not step a model here. Give 'forecast length: PT0S', which writes the perturbed initial states, "
    "and run MPAS from each."
)


def dated_members(members: MemberList, date: datetime | None) -> list[StateSettings]:
    """All at this date, which each file must hold."""
    for member in (listed := members.all_members()):
        if date and member.date not in (None, date):
            with member.blame("date"):
                raise InputError("all the members must have the same date.")
    return [member.dated(date) for member in listed]


def _knows_the_names(plan: Plan, date: datetime | None) -> bool:
    """Not if the outputs' names may need a date that only an unopened file can tell."""
    return plan.opens_files or date is not None


def _plan_members(plan: Plan, members: Sequence[StateSettings], listed: Sequence[str] | None, copies: int) -> None:
    needed = [name for name in v.STANDARD_VARIABLES if listed is None or name in listed]
    plan.ensembles.append(MembersInput(members, needed, copies_in_memory=copies))
    plan.states.append(StateInput(members[0], members[0].date, is_whole=False))  # to warn of fields that it lacks


def plan_inflation(plan: Plan, settings: InflationRun) -> None:
    date = plan.valid_time(settings.background.all_members()[0])
    backgrounds, analyses = dated_members(settings.background, date), dated_members(settings.analysis, date)
    plan.precision = settings.precision
    plan.meshes.append(MeshInput(settings.geometry, date))
    if not _knows_the_names(plan, date):
        return
    if settings.analysis_type == "state":
        _plan_members(plan, backgrounds, analyses[0].state_variables, copies=1)
        _plan_members(plan, analyses, analyses[0].state_variables, copies=1)
    else:
        _plan_members(plan, backgrounds, settings.analysis_variables, copies=2)
        plan.field_files += [NamedFile(member.path(None), member) for member in analyses]
    plan.outputs += inflated_files(settings, date)


def inflated_files(settings: InflationRun, date: datetime | None) -> list[NamedFile]:
    """Each is a copy of its member's analysis, and may take that file's place, as MPAS-Workflow has it do."""
    backgrounds = {os.path.realpath(member.path(date)) for member in settings.background.all_members()}
    files = []
    for number, member in enumerate(settings.analysis.all_members(), start=1):
        source, path = member.path(date), settings.output.of_member(number, date)
        real = os.path.realpath(source)
        in_place = os.path.realpath(path) == real and real not in backgrounds and not is_link_to(path, source)
        files.append(NamedFile(path, settings.output, copy_of=source, in_place=in_place))
    return files


def plan_mean_variance(plan: Plan, settings: MeanVarianceRun) -> None:
    date = plan.valid_time(settings.ensemble.all_members()[0])
    members = dated_members(settings.ensemble, date)
    plan.precision = settings.precision
    plan.meshes.append(MeshInput(settings.geometry, date))
    if not _knows_the_names(plan, date):
        return
    _plan_members(plan, members, members[0].state_variables, copies=0)
    if mean := settings.mean_output:
        plan.outputs.append(NamedFile(mean.path(date), mean, copy_of=members[0].path(None)))
    for output in filter(None, (settings.variance_output, settings.standard_deviation_output)):
        plan.outputs.append(NamedFile(output.path(date), output))


def plan_remap(plan: Plan, settings: RemapRun) -> None:
    dates = [plan.valid_time(entry.input) for entry in settings.states]
    plan.precision = settings.precision
    plan.meshes += [MeshInput(settings.input_geometry, dates[0]), MeshInput(settings.output_geometry, dates[0])]
    changed = settings.variable_change.output_variables
    for entry, date in zip(settings.states, dates, strict=True):
        if _knows_the_names(plan, date):
            plan.states.append(StateInput(entry.input, date, stored_fields_for(changed), is_whole=bool(changed)))
            plan.outputs.append(NamedFile(entry.output.path(date), entry.output))


def stored_fields_for(names: Sequence[str]) -> list[str]:
    """What a state must be read with, beyond the standard fields, to give these variables of MPAS's or GeoVaLs."""
    fields = (field_for_operator(name) for name in names if model_name(name) != v.EDGE_WIND)
    return list(filter(None, map(stored_field_for, fields)))


def plan_perturbations(plan: Plan, settings: PerturbationRun) -> None:
    initial, output, variables = settings.initial_condition, settings.output, settings.perturbed_variables
    with plan.noting(settings, "forecast length"):
        if settings.forecast_length:
            raise InputError(_NO_FORECAST)
    with plan.noting(output, "first"):
        if output.first:
            raise InputError("only the initial time can be written, so this must be PT0S.")
    date = plan.valid_time(initial)
    plan.precision = settings.precision
    plan.analysis_variables = variables
    plan.meshes.append(MeshInput(settings.geometry, date))
    plan.covariances.append(CovarianceInput(settings.background_error, date, variables=variables))
    if _knows_the_names(plan, date):
        plan.states.append(StateInput(initial, date, variables))
        paths = (output.of_member(number, date) for number in settings.member_numbers())
        plan.outputs += [NamedFile(path, output, copy_of=initial.path(date)) for path in paths]
