"""`jedipy forecast`, and the built-in model as a step from file to file."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from datetime import datetime

import numpy as np

from jedipy.applications.report import RunMonitor
from jedipy.assembly import meshes
from jedipy.assembly.covariances import build_covariance
from jedipy.assembly.plans.forecast import output_files, plan_forecast
from jedipy.assembly.review.before_run import reviewed
from jedipy.config.parsing.document import load_document
from jedipy.config.parsing.values import expand_date
from jedipy.config.runs.forecast import BuiltInModelSettings, ForecastRun, PerturbationSettings
from jedipy.covariance.static.covariance import StaticCovariance
from jedipy.errors import InputError
from jedipy.fields import surface
from jedipy.fields import variables as v
from jedipy.fields.dates import as_utc, iso
from jedipy.fields.state import State
from jedipy.formats.mpas.file import open_mpas
from jedipy.formats.mpas.mesh_reader import GEOPOTENTIAL_LEVELS
from jedipy.formats.mpas.state_reader import FileFields, whole_state
from jedipy.formats.mpas.state_writer import write_new_file
from jedipy.formats.storage.output import FileName, provenance, publish
from jedipy.geometry.geometry import Geometry
from jedipy.models.builtin.air import STARTING_FIELDS, as_state
from jedipy.models.builtin.baroclinic_wave import baroclinic_wave
from jedipy.models.builtin.model import HOUR, BlowUp, Model
from jedipy.parallel.launch import world

FORECAST_FORMAT_VERSION = 1
# The model does not change these, and hands them on for the radiances of the next analysis.
_HANDED_ON = (surface.SKIN_TEMPERATURE, surface.SEA_ICE, surface.SNOW_COVER, surface.LAND_MASK)


class BuiltInRunner:
    """Build it once, and use it for every member and cycle. It is collective over the geometry's ranks."""

    def __init__(self, settings: BuiltInModelSettings, geometry: Geometry) -> None:
        self.geometry, self.model = geometry, Model(geometry, settings.tuning())

    def forecast(self, initial: FileName, date: datetime, outputs: Mapping[datetime, FileName]) -> None:
        """From the state at `date` in a file, write the state at each date. The same inputs give the same bits."""
        try:
            self.advance(self.read(initial, date), outputs)
        except BlowUp as error:
            raise BlowUp(f"{initial}: {error}") from error

    def read(self, path: FileName, date: datetime | None) -> State:
        """The fields that the model starts from or hands on."""
        with open_mpas(path, self.geometry, date) as file:
            if lacking := [name for name in STARTING_FIELDS if name not in file]:
                raise InputError(
                    f"{path} lacks {' and '.join(lacking)}: a forecast starts from u, theta, rho and qv.\n"
                    "Use an mpasout, init or restart file, or make one with 'jedipy convert-state'."
                )
            stored = FileFields(file)
            if all(name in file for name in v.WINDS):
                stored[v.EASTWARD_WIND]  # reading them checks that the file belongs to this mesh
            fields = {name: stored[name] for name in STARTING_FIELDS}
            stored[v.TEMPERATURE]  # which tells most about the mesh
            stored.warn_of_other_mesh()
            return whole_state(file, fields)

    def advance(
        self, start: State, outputs: Mapping[datetime, FileName], on_step: Callable[[float], None] | None = None
    ) -> None:
        """`forecast`, from a state in memory."""
        assert start.date is not None
        dates = {(as_utc(date) - start.date).total_seconds(): date for date in outputs}
        unchanged = {name: start[name] for name in _HANDED_ON if name in start}
        attributes = provenance("forecast", FORECAST_FORMAT_VERSION)
        if start._has_geopotential_levels:
            attributes |= GEOPOTENTIAL_LEVELS
        for lead, fields in self.model.forecast(start.fields, dates, on_step):
            write_new_file(outputs[dates[lead]], self.geometry, fields | unchanged, dates[lead], attributes)


def run(yaml_file: FileName) -> None:
    comm = world()
    monitor = RunMonitor(comm)
    with comm.together():
        document = load_document(yaml_file)
    settings, plan = reviewed(ForecastRun, document, plan_forecast, comm)
    plan.begin(comm, settings)
    initial, ensemble = settings.initial_state, settings.perturbations
    with monitor.phase("read the mesh"):
        geometry = meshes.build_geometry(settings.geometry, initial.date, settings.precision)
        with settings.geometry.blame():
            runner = BuiltInRunner(settings.model, geometry)
    with monitor.phase("make the initial state"), initial.blame():
        start = _initial_state(settings, runner)
    assert start.date is not None
    outputs = output_files(settings, start.date)

    starts = _perturbed(start, ensemble, monitor) if ensemble else iter([start])
    hours = int(np.ceil(settings.forecast_length.total_seconds() / HOUR))
    with monitor.phase("forecast and write"), monitor.progress("hours", hours * len(outputs)) as advance:
        for number, (state, paths) in enumerate(zip(starts, outputs, strict=True)):

            def report(lead: float, number: int = number) -> None:
                advance(number * hours + round(lead / HOUR), f"member {number + 1}" if ensemble else "")

            try:
                runner.advance(state, paths, report)
            except BlowUp as error:
                raise BlowUp(f"member {number + 1}: {error}" if ensemble else str(error)) from error
    end, count = max(outputs[0]), sum(map(len, outputs))
    monitor.tell(f"Ran from {iso(start.date)} to {iso(end)} in steps of up to {runner.model.time_step:.0f} s.")
    monitor.closing_table()
    publish(comm)
    monitor.tell(f"Wrote {f'{count} files, the last being ' if count > 1 else ''}{outputs[-1][end]}.")


def _initial_state(settings: ForecastRun, runner: BuiltInRunner) -> State:
    initial = settings.initial_state
    if initial.idealized:
        fields = baroclinic_wave(runner.geometry, bump=initial.idealized.bump, moist=initial.idealized.moist)
        return State(runner.geometry, fields, initial.date)
    path = expand_date(initial.filename or "", initial.date)
    state = runner.read(path, initial.date)
    if state.date is None:
        raise InputError(f"{path} does not say when it is valid. Give the 'date'.")
    return state


def _perturbed(start: State, settings: PerturbationSettings, monitor: RunMonitor) -> Iterator[State]:
    assert start.date is not None
    centre = replace(start, fields=as_state(start.fields, start.geometry, start.date).fields)
    stamp = int(f"{start.date:%Y%m%d%H%M%S}")
    with monitor.phase("build B"):
        covariance = (
            build_covariance(settings.covariance, centre, v.STANDARD_VARIABLES, monitor)
            if settings.covariance
            else StaticCovariance(centre)
        )
    assert isinstance(covariance, StaticCovariance)

    def member(number: int) -> State:
        state = centre + covariance.draw(settings.seed, stamp, number)
        with settings.blame():
            if fault := state.impossibility():
                raise InputError(f"the perturbation of member {number} is too large: {fault}.")
        return state

    return map(member, range(1, settings.members + 1))
