"""Objects from settings. An error gets the place in the YAML file of the settings that led to it."""

from __future__ import annotations

import logging
from collections.abc import Callable
from datetime import datetime
from functools import partial

from jedipy.applications.bias import bias_inputs, build_bias
from jedipy.applications.covariances import covariance_files
from jedipy.applications.files import NamedFile
from jedipy.assimilation.monitor import Monitor
from jedipy.config.filters import SaverSettings
from jedipy.config.model import GeometrySettings, StateSettings
from jedipy.config.observations import ObservationsSettings, ObserverSettings, ObsFileSettings
from jedipy.config.operators import InstalledOperatorSettings, RadianceSettings
from jedipy.config.runs import CostFunctionSettings
from jedipy.config.values import expand_date
from jedipy.fields.state import State
from jedipy.formats.geovals_writer import write_geovals
from jedipy.formats.ioda_reader import read_observations, why_absent
from jedipy.formats.mesh_reader import read_geometry
from jedipy.formats.state_reader import read_state
from jedipy.geometry.geometry import Geometry, Precision
from jedipy.observations.filters.base import Filter
from jedipy.observations.observer import Observer
from jedipy.observations.space import ObsSpace
from jedipy.observations.window import TimeWindow

log = logging.getLogger(__name__)


def mesh_file(settings: GeometrySettings, date: datetime | None) -> NamedFile:
    return NamedFile(expand_date(settings.mesh_file, date), settings)


def obs_file(settings: ObsFileSettings, date: datetime) -> NamedFile:
    return NamedFile(expand_date(settings.template, date), settings)


def state_file(settings: StateSettings, date: datetime | None) -> NamedFile:
    return NamedFile(settings.path(date), settings)


def model_files(cost: CostFunctionSettings) -> list[NamedFile]:
    """The mesh, the background and the files of B."""
    date = cost.analysis_time()
    return [
        mesh_file(cost.geometry, date),
        state_file(cost.background, date),
        *covariance_files(cost.background_error, date),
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


def build_geometry(settings: GeometrySettings, date: datetime | None, precision: Precision) -> Geometry:
    with settings.blame():
        path = mesh_file(settings, date).path
        geometry = read_geometry(
            path, partition_file=settings.partition_file, precision=precision, closed_rings=settings.closed_rings
        )
        geometry.require_levels()
        return geometry


def build_background(
    cost: CostFunctionSettings, precision: Precision, monitor: Monitor, geometry: Geometry | None = None
) -> State:
    date = cost.analysis_time()
    with monitor.phase("read the mesh"):
        geometry = geometry or build_geometry(cost.geometry, date, precision)
    variables = [*cost.analysis_variables, *needed_hydrometeors(cost.observations, geometry)]
    with monitor.phase("read the background"), cost.background.blame():
        return read_state(cost.background.path(date), geometry, date=date, variables=variables)


def build_observers(
    settings: ObservationsSettings,
    geometry: Geometry,
    window: TimeWindow,
    date: datetime,
    rename: Callable[[str], str] = str,
) -> list[Observer]:
    """`rename` changes the names of the files that savers write."""
    return [_observer(observer, geometry, window, date, rename) for observer in settings.observers]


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
        return Observer(
            space,
            operator.built,
            filters,
            linear_operator=linear.built if linear else None,
            simulated=None if all_simulated else source.simulated_variables,
            monitoring_only=settings.monitoring_only,
            _bias=bias,
        )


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
