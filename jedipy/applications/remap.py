"""`jedipy remap`: states onto another mesh with the same levels, or into other variables."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime

import numpy as np

from jedipy.applications.report import RunMonitor
from jedipy.assembly import meshes
from jedipy.assembly.plans.plan import Plan
from jedipy.assembly.plans.programs import plan_remap, stored_fields_for
from jedipy.assembly.review.before_run import reviewed
from jedipy.config.model import StateSettings
from jedipy.config.names import model_name
from jedipy.config.parsing.document import load_document
from jedipy.config.runs.programs import RemappedStateSettings, RemapRun
from jedipy.fields import variables as v
from jedipy.fields.state import State
from jedipy.formats.mpas.field_reader import available, read_fields, stored_forms
from jedipy.formats.mpas.state_writer import write_new_file
from jedipy.formats.storage.output import FileName, provenance, publish
from jedipy.geometry.geometry import Geometry
from jedipy.jacobian.mesh_change import MeshChange
from jedipy.observations import model_fields
from jedipy.parallel.launch import world

FORMAT_VERSION = 1


def run(yaml_file: FileName) -> None:
    comm = world()
    monitor = RunMonitor(comm)
    with comm.together():
        document = load_document(yaml_file)
    settings, plan = reviewed(RemapRun, document, plan_remap, comm)
    plan.begin(comm, settings)
    with comm.together():
        dates = [Plan().valid_time(entry.input) for entry in settings.states]
    with monitor.phase("read the mesh"):
        source = meshes.build_geometry(settings.input_geometry, dates[0], settings.precision)
        target = meshes.Meshes(State(source, {}, dates[0])).named(settings.output_geometry)
        with settings.output_geometry.blame():
            change = None if target is source else MeshChange(source, target)
    monitor.say(f"From the {source.cells.total} cells of {source.name} to the {target.cells.total} of {target.name}.")
    with monitor.phase("read, interpolate and write"):
        for entry, date in zip(settings.states, dates, strict=True):
            _convert(entry, date, settings.variable_change.output_variables, source, change)
    monitor.closing_table()
    publish(comm)
    for output in plan.outputs:
        monitor.say(f"Wrote {output.path}")
    monitor.say("Run: Finishing oops::ConvertState<jedipy> with status = 0")


def _convert(
    entry: RemappedStateSettings,
    date: datetime | None,
    output_variables: Sequence[str],
    source: Geometry,
    change: MeshChange | None,
) -> None:
    given = entry.input.dated(date)
    with meshes.opened(given, source) as file:
        derived = [name for name in output_variables if not file.can_give(model_name(name))]
        if output_variables:
            names = [model_name(name) for name in output_variables if name not in derived]
        elif given.state_variables:
            names = available(file, given.state_variables)
        else:
            names = available(file, None)
            names += [v.PRESSURE, *stored_forms(file, names)]
        # The wind across the new edges comes from that at the new cells.
        winds = v.WINDS if change and set(names) & {v.EDGE_WIND, *v.WINDS} else ()
        fields = read_fields(file, list(dict.fromkeys([*names, *winds])), given.as_stored)
        layers = {name: layer for name in names if (layer := file.other_layers(name))}
    fields = change.fields(fields) if change else fields
    written = {name: fields[name] for name in names} | _geovals(given, derived, source, change)
    attributes = provenance("remapped state", FORMAT_VERSION)
    write_new_file(
        entry.output.path(date), change.target if change else source, written, date, attributes, layers=layers
    )


def _geovals(
    given: StateSettings, names: Sequence[str], source: Geometry, change: MeshChange | None
) -> dict[str, np.ndarray]:
    """As in JEDI, they are derived after the change of mesh."""
    if not names:
        return {}
    state = meshes.build_state(given, source, given.date, stored_fields_for(names))
    if change:
        state = replace(state, geometry=change.target, fields=change.fields(state.fields))
    with given.blame():
        return {name: model_fields.derive(state, model_fields.field_for_operator(name)) for name in names}
