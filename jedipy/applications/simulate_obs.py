"""`jedipy simulate-obs`: observations of a known state, for twin experiments."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from jedipy.applications.report import RunMonitor
from jedipy.assembly.files import NamedFile
from jedipy.assembly.instruments import Instrument, InstrumentChoices, sensor_of
from jedipy.assembly.listed_observers import ListedObservers
from jedipy.assembly.plans.plan import MeshInput, Plan, StateInput
from jedipy.assembly.review.before_run import approve
from jedipy.config.model import GeometrySettings, StateSettings
from jedipy.config.parsing.values import expand_date
from jedipy.config.runs.window import slot_times
from jedipy.errors import InputError, suggest
from jedipy.fields.state import State
from jedipy.fields.variables import HYDROMETEORS
from jedipy.formats.ioda.obs_error import read_obs_error
from jedipy.formats.ioda.reader import read_observations
from jedipy.formats.ioda.writer import write_observations
from jedipy.formats.mpas.mesh_reader import read_geometry
from jedipy.formats.mpas.state_reader import read_state
from jedipy.formats.storage.netcdf import open_netcdf
from jedipy.formats.storage.output import FileName, publish
from jedipy.geometry.geometry import Geometry
from jedipy.observations.made_up.instruments import INSTRUMENTS, instruments_operator, observe_with
from jedipy.observations.made_up.operators import DECIDING_FIELDS, names_of, usual_operator
from jedipy.observations.network import NETWORKS, observe, observe_radiances
from jedipy.observations.obs_error import ObsError
from jedipy.observations.observer import Observer
from jedipy.observations.operators.base import ObsOperator, extra_fields
from jedipy.observations.operators.composite import Composite
from jedipy.observations.space import DATE_TIME, ObsSpace
from jedipy.observations.twin import observe_again, spread_through_window
from jedipy.observations.window import TimeWindow
from jedipy.parallel.launch import world


def run(
    state_file: FileName,
    mesh_file: FileName,
    folder: FileName,
    *,
    stations: Mapping[str, int],
    like: Sequence[FileName],
    date: datetime | None,
    seed: int,
    noise: float,
    all_sky: bool,
    series: Sequence[datetime] = (),
    window: timedelta | None = None,
    subwindow: timedelta | None = None,
    correlations: Sequence[tuple[str, FileName]] = (),
    choices: InstrumentChoices | None = None,
    observers: FileName | None = None,
) -> None:
    """Observe at random `stations` of each network or sensor, and at the places of the IODA files in `like`.

    A `series` of dates takes the place of `date`. Either fills in the `$Y $M $D $h $m $s` of the files' names.
    With a `window` around each date, a state is read every `subwindow`, and each report sees one of them.
    `correlations` pairs the name of an output, without its suffix, with a file of its errors' correlations.
    `observers` is a YAML file, whose observers simulate those files in `like` that they read under the same name.
    """
    comm = world()
    monitor = RunMonitor(comm)
    names = [name for name, count in stations.items() if count]
    sensors = [name for name in stations if name not in (*NETWORKS, *INSTRUMENTS)]
    choices = choices or InstrumentChoices()
    with comm.together():
        choices.check(sensors)  # before their names go into paths
        coefficient_files = choices.files([*sensors, *(() if observers else map(sensor_of, like))], all_sky)
    dates: Sequence[datetime | None] = list(series) or [date]
    times = [_Time.at(when, _slots(when, window, subwindow), state_file, folder, names, like) for when in dates]
    if len({time.folder for time in times}) < len(times):
        raise InputError(f"several dates would share the folder {folder}. Tell them apart with $Y $M $D $h $m $s.")
    clouds = HYDROMETEORS if all_sky else ()
    _check_correlated([name for name, _ in correlations], times)
    plan = _plan(mesh_file, times, clouds)
    plan.other_inputs += [NamedFile(path) for _, path in correlations] + [*map(NamedFile, coefficient_files)]
    with comm.together():
        listed = ListedObservers.read(observers) if observers else None
        if listed:
            plan.documents.append(listed.document)
            for time in times:
                date = time.date or plan.valid_time(plan.states[0].settings)
                plan.other_inputs += [file for path, _ in time.remade for file in listed.inputs(path, date)]
    with comm.together():
        if comm.is_root:
            approve(plan)
    with comm.together():
        obs_errors = {name: read_obs_error(path) for name, path in correlations}
        instruments = {name: choices.build(name, clouds) for name in names if name in sensors}
    plan.begin(comm, None)
    for name, instrument in instruments.items():
        sources = instrument.operator._model(instrument.channels).description
        monitor.tell(f"{name} looks {instrument.scanning}, with {sources}.")
    geometry = read_geometry(mesh_file, precision="double")
    with monitor.progress("dates", len(times)) as advance:
        for done, time in enumerate(times, start=1):
            with open_netcdf(next(iter(time.states.values())), comm) as file:
                stored = [name for name in DECIDING_FIELDS if name in file]
            operators = {name: instruments_operator(name, stored) for name in names if name in INSTRUMENTS}
            fields = [*clouds]
            for name, operator in operators.items():
                fields += extra_fields(operator, INSTRUMENTS[name].errors)
            if listed:
                date = time.date or plan.valid_time(plan.states[0].settings)
                again = [listed.of_file(path, geometry, date) for path, _ in time.remade]
            else:
                again = [_with_usual_observer(path, geometry, stored, choices, clouds) for path, _ in time.remade]
            for observer in (observer for _, its_observers in again for observer in its_observers):
                fields += extra_fields(observer.operator, observer.simulated or observer.space.variables)
            if done == 1:
                usual = {} if listed else {space.name: each[0].operator for space, each in again}
                _tell_of_operators(monitor, operators | usual)
            states = [read_state(path, geometry, date=when, variables=fields) for when, path in time.states.items()]
            if names and states[0].date is None:
                raise InputError(
                    f"{state_file} has no usable xtime, and observations need a time. Give one with --date."
                )
            own_seed, series_seed = (int(f"{seed}{time.date:%Y%m%d%H%M%S}"), seed) if series else (seed, None)
            for name, output in time.made.items():
                count = stations[name]
                obs_error = obs_errors.get(name)
                if name in instruments:
                    spaces = [
                        _radiances(state, instruments[name], count, own_seed, noise, obs_error) for state in states
                    ]
                elif name in operators:
                    spaces = [
                        observe_with(state, name, operators[name], count, own_seed, noise, series_seed, obs_error)
                        for state in states
                    ]
                else:
                    spaces = [
                        observe(state, name, count, own_seed, noise, series_seed=series_seed, obs_error=obs_error)
                        for state in states
                    ]
                write_observations(output, spread_through_window(spaces, count, own_seed), {})
            for (path, output), (space, its_observers) in zip(time.remade, again, strict=True):
                if len(states) > 1 and DATE_TIME not in space:
                    raise InputError(f"{path} has no {DATE_TIME}, which --window needs.")
                values = observe_again(states, space, its_observers, own_seed, noise, obs_errors.get(output.stem))
                if noise and (count := comm.sum(int((np.isfinite(values) & np.isnan(space.errors)).sum()))):
                    monitor.tell(f"{count} values of {path} have no ObsError, and get no noise.")
                write_observations(output, space, {"ObsValue": values})
            advance(done, "")
    publish(comm)
    if series:
        monitor.tell(f"Wrote the observations of {len(times)} dates, the last in {times[-1].folder}")
    for output in () if series else times[0].outputs:
        monitor.tell(f"Wrote {output}")


def _radiances(
    state: State, instrument: Instrument, count: int, seed: int, noise: float, obs_error: ObsError | None
) -> ObsSpace:
    return observe_radiances(
        state,
        instrument.operator,
        count,
        seed,
        noise,
        instrument.channels,
        obs_error=obs_error,
        scanning=instrument.scanning,
        error=instrument.error,
    )


def _with_usual_observer(
    path: str, geometry: Geometry, stored: Sequence[str], choices: InstrumentChoices, clouds: Sequence[str]
) -> tuple[ObsSpace, list[Observer]]:
    """A file's observations, and an observer of them all. The truth has the fields `stored`."""
    space = read_observations(path, geometry)
    if not space.channels:
        return space, [Observer(space, usual_operator(space, stored))]
    with geometry.comm.together():
        operator = _radiance_operator(space, choices, clouds)
    return space, [Observer(space, operator)]


def _tell_of_operators(monitor: RunMonitor, operators: Mapping[str, ObsOperator]) -> None:
    """An analysis of the observations should use the same."""
    for name, operator in operators.items():
        if isinstance(operator, Composite):
            monitor.tell(f"{name}: {names_of(operator)}.")


def _radiance_operator(space: ObsSpace, choices: InstrumentChoices, clouds: Sequence[str]) -> ObsOperator:
    try:
        return choices.operator(sensor_of(space.source), clouds)
    except InputError as error:
        raise InputError(f"{space.source} has channels, so its name must begin with its sensor's: {error}") from error


@dataclass(frozen=True)
class _Time:
    """The files of one date."""

    date: datetime | None
    states: Mapping[datetime | None, str]  # by valid time
    folder: Path
    made: Mapping[str, Path]  # by network or sensor
    remade: Sequence[tuple[str, Path]]  # from which file, to which

    @classmethod
    def at(
        cls,
        date: datetime | None,
        slots: Sequence[datetime | None],
        state: FileName,
        folder: FileName,
        names: Sequence[str],
        like: Sequence[FileName],
    ) -> _Time:
        output, *sources = (expand_date(str(path), date) for path in (folder, *like))
        states = {slot: expand_date(str(state), slot) for slot in slots}
        made = {name: Path(output, f"{name}.h5") for name in names}
        return cls(date, states, Path(output), made, [(path, Path(output, Path(path).name)) for path in sources])

    @property
    def outputs(self) -> list[Path]:
        return [*self.made.values(), *(output for _, output in self.remade)]


def _check_correlated(names: Sequence[str], times: Sequence[_Time]) -> None:
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"--correlations names '{name}' twice.")
        for time in times:
            written = [output.stem for output in time.outputs]
            if name not in written:
                raise InputError(f"--correlations names '{name}', which is not simulated. {suggest(name, written)}")


def _plan(mesh_file: FileName, times: Sequence[_Time], clouds: Sequence[str]) -> Plan:
    plan = Plan(meshes=[MeshInput(GeometrySettings.model_construct(mesh_file=str(mesh_file)), None)])
    for time in times:
        for date, path in time.states.items():
            plan.states.append(StateInput(StateSettings.model_construct(filename=path, date=date), None, clouds))
        plan.other_inputs += [NamedFile(path) for path, _ in time.remade]
        plan.outputs += map(NamedFile, time.outputs)
    return plan


def _slots(date: datetime | None, window: timedelta | None, subwindow: timedelta | None) -> Sequence[datetime | None]:
    """The times of the states that one date's observations see."""
    if window is None:
        if subwindow is not None:
            raise InputError("--subwindow needs --window.")
        return [date]
    if date is None:
        raise InputError("--window needs --date, or --first and --last: the middle of the window.")
    try:
        around = TimeWindow(date - window / 2, date + window / 2)
    except (InputError, OverflowError) as error:
        raise InputError(f"--window: {error}") from error
    try:
        return slot_times(around, window / 2 if subwindow is None else subwindow)
    except InputError as error:
        raise InputError(f"--subwindow: {error}") from error
