"""Objects from settings. An error gets the place in the YAML file of the settings that led to it."""

from __future__ import annotations

import logging
from collections.abc import Callable
from datetime import datetime
from functools import partial

from jedipy.applications.bias import bias_inputs, build_bias
from jedipy.applications.covariances import covariance_files
from jedipy.applications.files import NamedFile
from jedipy.applications.meshes import build_geometry, mesh_file
from jedipy.assimilation.monitor import Monitor
from jedipy.config.filters import SaverSettings
from jedipy.config.model import StateSettings
from jedipy.config.observations import ObservationsSettings, ObserverSettings, ObsFileSettings
from jedipy.config.operators import InstalledOperatorSettings, RadianceSettings
from jedipy.config.profile import FieldFileSettings
from jedipy.config.runs import CostFunctionSettings, VariationalRun
from jedipy.config.values import expand_date
from jedipy.fields.state import State
from jedipy.formats.geovals_writer import write_geovals
from jedipy.formats.ioda_reader import read_observations, why_absent
from jedipy.formats.state_reader import read_state
from jedipy.geometry.geometry import Geometry, Precision
from jedipy.observations.filters.base import Filter
from jedipy.observations.observer import Observer
from jedipy.observations.plausibility import check_observer
from jedipy.observations.space import ObsSpace
from jedipy.observations.window import TimeWindow

log = logging.getLogger(__name__)


def obs_file(settings: ObsFileSettings, date: datetime) -> NamedFile:
    return NamedFile(expand_date(settings.template, date), settings)


def state_file(settings: StateSettings, date: datetime | None) -> NamedFile:
    return NamedFile(settings.path(date), settings)


def model_files(settings: VariationalRun) -> list[NamedFile]:
    """The meshes, the backgrounds and the files of B."""
    cost, loops = settings.cost_function, settings.variational.iterations
    date, sections = cost.analysis_time(), (cost, *loops, settings.final.increment)
    lengths = (loop.localization.horizontal_length for loop in loops if loop.localization)
    return [
        *(mesh_file(section.geometry, date) for section in sections if section and section.geometry),
        *(state_file(background, date) for background in cost.backgrounds()),
        *covariance_files(cost.background_error, date, cost.increment_times()),
        *(
            NamedFile(each.path(date), each)
            for each in lengths
            if isinstance(each, FieldFileSettings) and each.filename
        ),
    ]


def observation_files(settings: ObservationsSettings, date: datetime) -> tuple[list[NamedFile], list[NamedFile]]:
    """Those to read, and those to write."""
    spaces = [observer.obs_space for observer in settings.observers]
    inputs = [(obs_file(space.obsdatain, date), space.obsdatain.missing_ok) for space in spaces]
    filters = [entry for observer in settings.observers for entry, _ in observer.all_filters()]
    return (
        [file for file, missing_ok in inputs if not why_absent(file.path, missing_ok)]
        + [file for observer in settings.observers for file in bias_inputs(observer, date)],
        [obs_file(space.obsdataout, date) for space in spaces if space.obsdataout]
        + [
            NamedFile(expand_date(entry.filename, date), entry) for entry in filters if isinstance(entry, SaverSettings)
        ],
    )


def needed_hydrometeors(settings: ObservationsSettings | None, geometry: Geometry) -> list[str]:
    """Those that the operators read, whether or not they are analysed."""
    names: list[str] = []
    with geometry.comm.together():
        for observer in settings.observers if settings else ():
            for operator in filter(None, (observer.obs_operator, observer.linear_obs_operator)):
                with operator.blame():
                    names += operator.built._hydrometeors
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
        with monitor.phase("read the background"), background.blame():
            states.append(read_state(background.path(date), geometry, date=background.date, variables=variables))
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
    return [_observer(observer, geometry, window, date, rename) for observer in entries]


def _observer(
    settings: ObserverSettings, geometry: Geometry, window: TimeWindow, date: datetime, rename: Callable[[str], str]
) -> Observer:
    source, operator, linear = settings.obs_space, settings.obs_operator, settings.linear_obs_operator
    with source.blame():
        space = read_observations(
            obs_file(source.obsdatain, date).path,
            geometry,
            source.simulated_variables + source.observed_variables,
            window=window,
            name=source.name,
            channels=source.channels,
            missing_ok=source.obsdatain.missing_ok,
        )
    space = space._in_time(
        linear=settings.get_values is not None and settings.get_values.time_interpolation == "linear"
    )
    with source.obsdatain.blame("obsgrouping"):
        for key in source.obsdatain.obsgrouping.columns():
            space.require(key)
    filters = _filters(settings, space, date, rename)
    with geometry.comm.together():
        bias = build_bias(settings, date, quiet=not geometry.comm.is_root)
    with operator.blame():
        if isinstance(operator, RadianceSettings) and geometry.comm.is_root:
            log.info(f"'{source.name}': the operator named CRTM is jedipy's own microwave model. It is not CRTM.")
        operator.check_aliases(source.simulated_variables)
        if isinstance(operator, InstalledOperatorSettings) and geometry.comm.is_root:
            log.info(f"'{source.name}' is simulated by the installed operator '{operator.name}'.")
        all_simulated = set(source.observed_variables) <= set(source.simulated_variables)
        observer = Observer(
            space,
            operator.built,
            filters,
            linear_operator=linear.built if linear else None,
            simulated=None if all_simulated else source.simulated_variables,
            monitoring_only=settings.monitoring_only,
            _bias=bias,
        )
    with source.blame():
        check_observer(observer)
    return observer


def _filters(settings: ObserverSettings, space: ObsSpace, date: datetime, rename: Callable[[str], str]) -> list[Filter]:
    filters = []
    for entry, stage in settings.all_filters():
        with entry.blame():
            if isinstance(entry, SaverSettings):
                filters.append(entry.saver(stage, partial(write_geovals, rename(expand_date(entry.filename, date)))))
            else:
                filters.append(entry.build(stage))
            filters[-1].check(space)
    return filters
