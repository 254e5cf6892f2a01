"""`jedipy inflate`: RTPP, RTPS or a plain factor, on an ensemble that has been analysed already."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import ExitStack

import numpy as np

from jedipy.applications.report import RunMonitor
from jedipy.assembly import meshes
from jedipy.assembly.plans.plan import Plan
from jedipy.assembly.plans.programs import dated_members, inflated_files, plan_inflation
from jedipy.assembly.review.before_run import reviewed
from jedipy.assimilation.ensemble.field_inflation import inflated_analyses, inflated_increments
from jedipy.config.model import StateSettings
from jedipy.config.parsing.document import load_document
from jedipy.config.runs.programs import InflationRun
from jedipy.errors import InputError
from jedipy.fields import variables as v
from jedipy.formats.mpas.field_reader import quantities, read_fields, stored_forms
from jedipy.formats.mpas.field_writer import write_copy
from jedipy.formats.storage.output import FileName, publish
from jedipy.geometry.geometry import Geometry
from jedipy.parallel.launch import world

Fields = dict[str, np.ndarray]


def run(yaml_file: FileName) -> None:
    comm = world()
    monitor = RunMonitor(comm)
    with comm.together():
        document = load_document(yaml_file)
    settings, plan = reviewed(InflationRun, document, plan_inflation, comm)
    plan.begin(comm, settings)
    with comm.together():
        date = Plan().valid_time(settings.background.all_members()[0])
        outputs = inflated_files(settings, date)
    backgrounds, analyses = dated_members(settings.background, date), dated_members(settings.analysis, date)
    with monitor.phase("read the mesh"):
        geometry = meshes.build_geometry(settings.geometry, date, settings.precision)

    with monitor.phase("read the members"):
        names = _field_names(settings, geometry, analyses[0])
        priors = [_read_background(member, geometry, names) for member in backgrounds]
        members, records = zip(*(_read_analysis(settings, member, geometry, names) for member in analyses), strict=True)
    with monitor.phase("inflate"):
        for name in names:
            _inflate(settings, geometry, name, priors, members)
    steps = ", then ".join(f"{step.method} {step.factor:g}" for step in settings.inflation)
    monitor.say(f"Applied {steps} to {len(members)} members: {', '.join(names)}.")

    with ExitStack() as permits:
        for output in outputs:
            permits.enter_context(output.replacing_its_source())
        with monitor.phase("write"):
            for output, analysis, fields, record in zip(outputs, analyses, members, records, strict=True):
                write_copy(output.path, geometry, analysis.path(None), fields, record)
        monitor.closing_table()
        publish(comm)
    for output in outputs:
        monitor.say(f"Wrote {output.path}")
    monitor.say("Run: Finishing oops::EnsembleInflation<jedipy> with status = 0")


def _field_names(settings: InflationRun, geometry: Geometry, first: StateSettings) -> list[str]:
    if settings.analysis_type == "increment":
        return list(dict.fromkeys(settings.analysis_variables or ()))
    with meshes.opened(first, geometry) as file:
        return stored_forms(file, quantities(file, first.state_variables))


def _read_background(member: StateSettings, geometry: Geometry, names: Sequence[str]) -> Fields:
    with meshes.opened(member, geometry) as file:
        return read_fields(file, names, member.as_stored)


def _read_analysis(
    settings: InflationRun, member: StateSettings, geometry: Geometry, names: Sequence[str]
) -> tuple[Fields, int]:
    """With the record that it has in its file."""
    with meshes.opened(member, geometry) as file:
        if lacking := [name for name in names if name not in file]:
            raise InputError(f"{file.name} has no {', '.join(lacking)}.")
        if settings.analysis_type == "increment":
            return {name: file.read_field(name, is_departure=True) for name in names}, file.record
        return read_fields(file, names, member.as_stored), file.record


def _inflate(
    settings: InflationRun, geometry: Geometry, name: str, priors: Sequence[Fields], members: Sequence[Fields]
) -> None:
    """Replace one field of the `members`. That of the `priors` is let go."""
    steps = [step.inflation() for step in settings.inflation]
    before = np.stack([prior.pop(name) for prior in priors])
    after = np.stack([member[name] for member in members])
    if settings.analysis_type == "increment":
        inflated = inflated_increments(steps, before, after)
    else:
        inflated = inflated_analyses(steps, name, before, after)
        with settings.blame("inflation"):
            if name in v.POSITIVE and (lowest := geometry.comm.min(float(inflated.min()))) <= 0:
                raise InputError(f"the inflation is too large: {name} falls to {lowest:.4g}.")
    for member, field in zip(members, inflated, strict=True):
        member[name] = field.astype(after.dtype)
