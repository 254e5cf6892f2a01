"""`jedipy variational`: one analysis."""

from __future__ import annotations

import logging
from datetime import datetime

import numpy as np

from jedipy.applications import builders
from jedipy.applications.bias import bias_outputs, write_bias_files
from jedipy.applications.covariances import build_covariance
from jedipy.applications.files import Files, NamedFile
from jedipy.applications.report import RunMonitor
from jedipy.assimilation.cost_function import CostFunction
from jedipy.assimilation.variational import Analysis, chosen_space, minimize
from jedipy.config.document import load_document
from jedipy.config.model import GeometrySettings
from jedipy.config.runs import VariationalRun
from jedipy.errors import InputError
from jedipy.fields import variables as v
from jedipy.fields.dates import iso
from jedipy.fields.state import State
from jedipy.formats.background_copy import write_analysis_into
from jedipy.formats.ioda_writer import feedback_groups, write_observations
from jedipy.formats.mpas_file import open_mpas
from jedipy.formats.output import FileName, all_or_none
from jedipy.formats.state_writer import write_increment
from jedipy.geometry.geometry import Geometry
from jedipy.observations.observer import Observer
from jedipy.parallel.launch import world

log = logging.getLogger(__name__)


def run(yaml_file: FileName) -> None:
    comm = world()
    with comm.together():
        settings = VariationalRun.from_document(load_document(yaml_file))
    analyse_and_write(settings, RunMonitor(comm), [NamedFile(yaml_file)])


def analyse_and_write(
    settings: VariationalRun, monitor: RunMonitor, other_inputs: list[NamedFile], geometry: Geometry | None = None
) -> tuple[State, Analysis]:
    """The whole job, on `geometry` if the mesh has been read already. Returns the background and the analysis."""
    cost, minimizer = settings.cost_function, settings.variational.minimizer
    date, observations = cost.analysis_time(), cost.required_observations()
    obs_inputs, outputs = builders.observation_files(observations, date)
    increment_output = settings.final.increment and settings.final.increment.output.state_component
    copies = (settings.output, cost.background.path(date)), (increment_output, None)
    outputs += [NamedFile(output.path(date), output, copy_of) for output, copy_of in copies if output]
    outputs += [file for observer in observations.observers for file in bias_outputs(observer, date)]
    Files([*other_inputs, *builders.model_files(cost), *obs_inputs], outputs).begin(monitor.comm, settings)

    background = builders.build_background(cost, settings.precision, monitor, geometry)
    geometry = background.geometry
    for section in (*settings.variational.iterations, settings.final.increment):
        if section and section.geometry:
            _require_same_mesh(section.geometry, geometry, date)
    monitor.say(
        f"Analysis at {iso(date)} on {geometry.cells.total} cells and {geometry.level_count} levels: "
        f"{minimizer.algorithm} in {chosen_space(minimizer.algorithm, minimizer.space)} space, "
        f"{settings.precision} precision."
    )
    lacking = [name for name in (v.POTENTIAL_TEMPERATURE, v.DRY_DENSITY, v.EDGE_WIND) if name not in background]
    if lacking and settings.output and monitor.comm.is_root:
        log.warning(f"the background has no {' or '.join(lacking)}, so MPAS cannot start from the analysis.")
    with monitor.phase("read the observations"):
        observers = builders.build_observers(observations, geometry, cost.time_window.window(), date)
    if monitor.comm.is_root:
        _warn_of_idle_settings(observers, cost.analysis_variables)
    covariance = build_covariance(cost.background_error, background, cost.analysis_variables, monitor)

    loops = [iteration.outer_loop() for iteration in settings.variational.iterations]
    problem = CostFunction(background, covariance, observers)
    analysis = minimize(problem, loops, minimizer.algorithm, minimizer.space, monitor)
    with monitor.phase("write"), all_or_none():
        _write(settings, background, analysis)
        with monitor.comm.together():
            for number, (entry, observer) in enumerate(zip(observations.observers, observers, strict=True)):
                if observer._bias and monitor.comm.is_root:
                    write_bias_files(entry, analysis._bias_tables.get(number, observer._bias.table), date)
    monitor.observation_table(analysis.evaluations)
    monitor.closing_table()
    for output in outputs:
        monitor.say(f"Wrote {output.path}")
    monitor.say("Run: Finishing oops::Variational<jedipy> with status = 0")
    return background, analysis


def _warn_of_idle_settings(observers: list[Observer], analysed: tuple[str, ...]) -> None:
    for observer in observers:
        name, bias = observer.space.name, observer._bias
        if bias and bias.predictors and not bias.errors:
            log.warning(
                f"the bias coefficients of '{name}' are applied but not updated: 'obs bias' has no 'covariance'."
            )
        if fixed := [field for field in observer.operator._hydrometeors if field not in analysed]:
            log.warning(f"'{name}' sees {', '.join(fixed)}, but cannot correct them: they are not analysis variables.")


def _require_same_mesh(settings: GeometrySettings, geometry: Geometry, date: datetime) -> None:
    path = builders.mesh_file(settings, date).path
    if path != geometry.name:
        with settings.blame():
            try:
                with open_mpas(path, geometry, None):
                    pass
            except InputError as error:
                raise InputError(f"{error}\nThe increment must be on the background's mesh.") from error


def _write(settings: VariationalRun, background: State, analysis: Analysis) -> None:
    cost = settings.cost_function
    date = cost.analysis_time()
    if settings.output:
        write_analysis_into(settings.output.path(date), analysis.state, background, cost.background.path(date))
    if settings.final.increment:
        change = 0 * analysis.increment
        for name in change.variables:
            np.subtract(analysis.state[name], background[name], out=change[name], casting="same_kind")
        write_increment(settings.final.increment.output.state_component.path(date), change, date=date)
    names = [iteration.diagnostics.departures for iteration in settings.variational.iterations]
    names.append(settings.final.diagnostics.departures)
    for observer, series in zip(cost.required_observations().observers, analysis.evaluations, strict=True):
        if output := observer.obs_space.obsdataout:
            named = {name: evaluation.departures for name, evaluation in zip(names, series, strict=True) if name}
            path = builders.obs_file(output, date).path
            write_observations(path, series[0].space, named | feedback_groups(series), series[-1].dropped)
