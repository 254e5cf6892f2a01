"""Objects from settings. An error gets the place in the YAML file of the settings that led to it."""

from __future__ import annotations

import logging
import os
from collections.abc import Callable
from datetime import datetime
from functools import partial

from jedipy.assembly.bias import bias_inputs, build_bias
from jedipy.assembly.covariances import covariance_files
from jedipy.assembly.files import NamedFile
from jedipy.assembly.meshes import build_geometry, build_state, geometry_files
from jedipy.assimilation.variational.monitor import Monitor
from jedipy.config.model import StateSettings
from jedipy.config.observations.filters import FilterSettings, SaverSettings
from jedipy.config.observations.observers import ObservationsSettings, ObserverSettings, ObsFileSettings
from jedipy.config.observations.operators import (
    BaseOperatorSettings,
    CompositeSettings,
    InstalledOperatorSettings,
    RadianceSettings,
)
from jedipy.config.parsing.values import expand_date
from jedipy.config.profile import FieldFileSettings
from jedipy.config.runs.variational import CostFunctionSettings, VariationalRun
from jedipy.fields.state import State
from jedipy.formats.ioda.geovals_writer import write_geovals
from jedipy.formats.ioda.names import numbered
from jedipy.formats.ioda.reader import read_observations, why_absent
from jedipy.geometry.geometry import Geometry, Precision
from jedipy.observations.filters.base import Filter
from jedipy.observations.filters.data import Stage
from jedipy.observations.observer import Observer
from jedipy.observations.operators.base import extra_fields
from jedipy.observations.plausibility import check_observer
from jedipy.observations.space import ObsSpace, with_times
from jedipy.observations.window import TimeWindow
from jedipy.parallel.launch import world

log = logging.getLogger(__name__)


def obs_file(settings: ObsFileSettings, date: datetime) -> NamedFile:
    return NamedFile(expand_date(settings.template, date), settings)


def state_file(settings: StateSettings, date: datetime | None) -> NamedFile:
    return NamedFile(settings.path(date), settings)


def model_files(settings: VariationalRun) -> list[NamedFile]:
    """The meshes, the backgrounds and the files of B."""
    cost = settings.cost_function
    date, geometries = cost.analysis_time(), settings.geometries()
    return [
        *(file for geometry in geometries for file in geometry_files(geometry, date)),
        *(state_file(background, date) for background in cost.backgrounds()),
        *covariance_files(cost.background_error, date, cost.increment_times()),
        *loop_length_files(settings, date),
    ]


def loop_length_files(settings: VariationalRun, date: datetime) -> list[NamedFile]:
    """Those that give an outer loop its own localization."""
    lengths = (loop.localization.horizontal_length for loop in settings.variational.iterations if loop.localization)
    fields = (each for each in lengths if isinstance(each, FieldFileSettings) and each.filename)
    return [NamedFile(each.path(date), each) for each in fields]


def feedback_file(settings: ObserverSettings, date: datetime) -> NamedFile | None:
    space = settings.obs_space
    if not space.obsdataout:
        return None
    name = expand_date(space.obsdataout.template, date)
    if space.io_pool.numbers_feedback(world().size):
        name = numbered(name)
    return NamedFile(name, space.obsdataout, may_overwrite=space.obsdataout.may_overwrite)


def _saver_name(settings: ObserverSettings, name: str) -> str:
    """JEDI numbers a saver's files even on one rank."""
    return numbered(name) if settings.obs_space.io_pool.write_multiple_files else name


def observer_outputs(settings: ObserverSettings, date: datetime) -> list[NamedFile]:
    """The feedback file, and those of its savers."""
    feedback = [file] if (file := feedback_file(settings, date)) else []
    savers = (entry for entry, _ in settings.all_filters() if isinstance(entry, SaverSettings))
    return feedback + [NamedFile(_saver_name(settings, expand_date(entry.filename, date)), entry) for entry in savers]


def observation_files(settings: ObservationsSettings, date: datetime) -> tuple[list[NamedFile], list[NamedFile]]:
    """Those to read, and those to write."""
    spaces = [observer.obs_space for observer in settings.observers]
    inputs = [(obs_file(space.obsdatain, date), space.obsdatain.missing_ok) for space in spaces]
    return (
        [file for file, missing_ok in inputs if not why_absent(file.path, missing_ok)]
        + [file for observer in settings.observers for file in bias_inputs(observer, date)]
        + [file for observer in settings.observers for file in _alias_files(observer.obs_operator)],
        [file for observer in settings.observers for file in observer_outputs(observer, date)],
    )


def _alias_files(operator: BaseOperatorSettings) -> list[NamedFile]:
    """They need not exist."""
    if isinstance(operator, CompositeSettings):
        return [file for part in operator.components for file in _alias_files(part)]
    path = operator.observation_alias_file
    return [NamedFile(path, operator)] if path and os.path.exists(path) else []


def needed_hydrometeors(settings: ObservationsSettings | None, geometry: Geometry) -> list[str]:
    """Those that the operators read, whether or not they are analysed."""
    names: list[str] = []
    with geometry.comm.together():
        for observer in settings.observers if settings else ():
            for operator in filter(None, (observer.obs_operator, observer.linear_obs_operator)):
                with operator.blame():
                    names += extra_fields(operator.built, observer.obs_space.simulated_variables)
    return names


def build_backgrounds(
    cost: CostFunctionSettings, precision: Precision, monitor: Monitor, geometry: Geometry | None = None
) -> list[State]:
    """One for each time slot."""
    date = cost.analysis_time()
    with monitor.phase("read the mesh"):
        geometry = geometry or build_geometry(cost.geometry, date, precision)
    variables = [*cost.analysis_variables, *needed_hydrometeors(cost.observations, geometry)]
    states = []
    for background in cost.backgrounds():
        with monitor.phase("read the background"):
            states.append(build_state(background, geometry, date, variables))
    return states


def build_observers(
    settings: ObservationsSettings,
    geometry: Geometry,
    window: TimeWindow,
    date: datetime,
    rename: Callable[[str], str] = str,
) -> list[Observer]:
    """`rename` changes the names of the files that savers write."""
    entries = (
        observer if observer.get_values else observer.model_copy(update={"get_values": settings.get_values})
        for observer in settings.observers
    )
    return [build_observer(each, build_space(each, geometry, window, date), date, rename, window) for each in entries]


def build_space(settings: ObserverSettings, geometry: Geometry, window: TimeWindow, date: datetime) -> ObsSpace:
    source = settings.obs_space
    with source.blame():
        return read_observations(
            obs_file(source.obsdatain, date).path,
            geometry,
            source.variables,
            window=window,
            name=source.name,
            channels=source.channels,
            missing_ok=source.obsdatain.missing_ok,
            fill_gaps=source.fill_gaps,
        )


def build_observer(
    settings: ObserverSettings,
    space: ObsSpace,
    date: datetime,
    rename: Callable[[str], str] = str,
    window: TimeWindow | None = None,
) -> Observer:
    source, operator, linear = settings.obs_space, settings.obs_operator, settings.linear_obs_operator
    geometry = space.geometry
    space = with_times(
        space,
        linear=settings.get_values is not None and settings.get_values.time_interpolation == "linear",
        halfway_is_later=window is not None and window.include == "begin",
    )
    with source.obsdatain.blame("obsgrouping"):
        for key in source.obsdatain.obsgrouping.columns():
            space.require(key)
    filters = []
    for entry, stage in settings.all_filters():
        with entry.blame():
            filters.append(build_filter(entry, stage, date, lambda name: rename(_saver_name(settings, name))))
            filters[-1].check(space)
    with geometry.comm.together():
        bias = build_bias(settings, date, quiet=not geometry.comm.is_root)
    with operator.blame():
        if isinstance(operator, RadianceSettings) and geometry.comm.is_root:
            log.info(f"'{source.name}': the operator named CRTM is jedipy's own microwave model. It is not CRTM.")
        operator.check_aliases(source.simulated_variables)
        if isinstance(operator, InstalledOperatorSettings) and geometry.comm.is_root:
            log.info(f"'{source.name}' is simulated by the installed operator '{operator.name}'.")
        all_simulated = set(source.variables) <= set(source.simulated_variables)
        observer = Observer(
            space,
            operator.built,
            filters,
            linear_operator=linear.built if linear else None,
            simulated=None if all_simulated else source.simulated_variables,
            monitoring_only=settings.monitoring_only,
            bias_correction=bias,
        )
    with source.blame():
        check_observer(observer)
    return observer


def build_filter(
    settings: FilterSettings, stage: Stage | None, date: datetime, rename: Callable[[str], str] = str
) -> Filter:
    if isinstance(settings, SaverSettings):
        return settings.saver(stage, partial(write_geovals, rename(expand_date(settings.filename, date))))
    return settings.build(stage)
