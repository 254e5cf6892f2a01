"""Checks of observers: each operator, filter and bias correction against its observations. Nothing communicates."""

from __future__ import annotations

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass
from datetime import datetime
from functools import cache
from pathlib import Path

from jedipy.assembly.bias import bias_inputs
from jedipy.assembly.files import NamedFile
from jedipy.assembly.observers import (
    build_observer,
    build_space,
    obs_file,
    observer_outputs,
    observer_parts,
)
from jedipy.assembly.review.problems import Depth, Problems
from jedipy.config.kinds import Kind, is_installed, kinds_in
from jedipy.config.observations.filters.base import BaseFilterSettings, untested_variables
from jedipy.config.observations.observers import ObsErrorSettings, ObservationsSettings, ObserverSettings
from jedipy.config.observations.operators.base import OperatorSettings, alias_files, check_aliases, operator_of
from jedipy.config.observations.quantities import FunctionSettings
from jedipy.config.parsing.section import Section
from jedipy.errors import InputError
from jedipy.fields.surface import SURFACE_LAYER
from jedipy.formats.ioda.names import second_ranks_file
from jedipy.formats.ioda.reader import no_observations, read_layout, why_absent
from jedipy.geometry.geometry import Geometry
from jedipy.geometry.icosahedral import icosahedral_mesh
from jedipy.geometry.source import MeshArrays
from jedipy.observations.operators.base import check_fields, extra_fields
from jedipy.observations.space import ObsSpace
from jedipy.observations.window import TimeWindow
from jedipy.parallel.communicator import Communicator


@cache
def _any_globe() -> Geometry:
    """Observations must lie on a mesh, and none of these checks depends on which."""
    return Geometry(MeshArrays(icosahedral_mesh(42, 2)), comm=Communicator())


@contextmanager
def _without_warnings() -> Iterator[None]:
    """They are given once, when the observer is put together."""
    logger = logging.getLogger("jedipy")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        yield
    finally:
        logger.setLevel(level)


def fields_seen(settings: ObservationsSettings, date: datetime, problems: Problems) -> list[str]:
    """Those beyond the standard ones that the operators read."""
    names: list[str] = []
    for observer in settings.observers:
        for operator in filter(None, (observer.obs_operator, observer.linear_obs_operator)):
            if _can_be_built(operator, date, problems):
                with problems.noting(operator):
                    names += extra_fields(operator_of(operator, date), observer.obs_space.simulated_variables)
    return [name for name in names if name != SURFACE_LAYER]  # which has stand-ins


def _can_be_built(part: Section, date: datetime, problems: Problems) -> bool:
    """Whether every kind in it has its files, and they hold what it needs. If not, that is noted."""
    return False not in [_has_its_files(kind, date, problems) for kind in kinds_in(part)]


def _has_its_files(kind: Kind, date: datetime, problems: Problems) -> bool:
    if problems.depth == Depth.SETTINGS and is_installed(kind):  # it may open files that it does not list
        return False
    with problems.noting(kind):
        if problems.can_read_all(NamedFile(path, kind) for path in kind.input_files(date)):
            if problems.depth > Depth.SETTINGS:
                kind.check_files(date)
            return True
    return False


@dataclass(frozen=True)
class ObserverCheck:
    problems: Problems
    settings: ObserverSettings
    window: TimeWindow
    date: datetime
    fields: Sequence[str]  # those that the state is read with, besides the standard ones

    def run(self) -> int:
        """Returns how many values the file has to simulate."""
        problems = self.problems
        source = self.settings.obs_space
        self._warn_of_settings()
        self._warn_of_leftovers()
        unfit = self._parts_without_files()
        with _without_warnings():
            space = self._from_header() if problems.depth == Depth.HEADERS else None
            # The values can show a fault of the header to be none, and tell how to mend a true one.
            if space is not None and not self._faults(space, unfit):
                return space.source_count * len(space.variables)
        # Before a run, which will read the file again and warn then.
        with _without_warnings() if problems.depth == Depth.HEADERS else nullcontext():
            space = self._from_file()
        is_read = space is not None
        if space is None:
            space = no_observations(source.name, _any_globe(), source.variables, sorted(source.channels or ()))
        with _without_warnings():
            faults = self._faults(space, unfit)
        for fault in faults:
            problems.add(fault, f"'{source.name}'")
        if is_read and not unfit and not faults and problems.depth == Depth.VALUES:
            with problems.noting():
                build_observer(self.settings, space, self.date)
        return space.source_count * len(space.variables)

    def _from_header(self) -> ObsSpace | None:
        source = self.settings.obs_space
        file = obs_file(source.obsdatain, self.date)
        if not why_absent(file.path, source.obsdatain.missing_ok) and self.problems.can_read(file):
            with suppress(InputError):
                made_later = self.settings.made_by_filters()
                return read_layout(file.path, _any_globe(), source.variables, source.name, source.channels, made_later)
        return None

    def _from_file(self) -> ObsSpace | None:
        problems = self.problems
        source = self.settings.obs_space
        if problems.depth == Depth.SETTINGS:
            return None
        file = obs_file(source.obsdatain, self.date)
        is_absent = why_absent(file.path, source.obsdatain.missing_ok)
        if problems.depth == Depth.VALUES if is_absent else problems.can_read(file):
            with problems.noting():
                return build_space(self.settings, _any_globe(), self.window, self.date)
        return None

    def _parts_without_files(self) -> list[Section]:
        """Those of the observer that cannot be built, because a file is at fault or may not be opened."""
        settings = self.settings
        problems = self.problems
        filters = [entry for entry, _ in settings.all_filters()]
        parts = filter(None, (settings.obs_operator, settings.linear_obs_operator, settings.obs_error, *filters))
        unfit: list[Section] = [part for part in parts if not _can_be_built(part, self.date, problems)]
        if settings.obs_bias and not problems.can_read_all(bias_inputs(settings, self.date)):
            unfit.append(settings.obs_bias)
        problems.can_read_all(NamedFile(path, settings.obs_operator) for path in alias_files(settings.obs_operator))
        return unfit

    def _faults(self, space: ObsSpace, unfit: Sequence[Section]) -> list[str]:
        settings = self.settings
        source = self.settings.obs_space
        found = Problems(self.problems.depth)
        # Without its file, a sensor has whatever channels the settings go on to name.
        lacks_channels = not space.source_count and not space.channels and "brightnessTemperature" in space.variables

        def can_be_built(part: Section) -> bool:
            needs_channels = part is not settings.obs_error
            return not (lacks_channels and needs_channels) and not any(part is each for each in unfit)

        parts = observer_parts(settings, space, self.date, guard=found.noting, is_wanted=can_be_built)
        operators = ((settings.obs_operator, parts.operator), (settings.linear_obs_operator, parts.linear_operator))
        for given, operator in operators:
            if given and operator:
                with found.noting(given):
                    check_fields(operator, space.only(source.simulated_variables), self.fields)
                    if found.depth > Depth.SETTINGS and given is settings.obs_operator:
                        check_aliases(given, source.simulated_variables)
        return found.messages()

    def _warn_of_leftovers(self) -> None:
        if self.problems.depth == Depth.SETTINGS or not self.settings.obs_space.io_pool.write_multiple_files:
            return
        for file in observer_outputs(self.settings, self.date):
            if second := second_ranks_file(Path(file.path)):
                self.problems.warnings.append(
                    f"{file.path} will hold all locations, but {second} is left from another run. Remove it and its "
                    "fellows, or whatever joins the numbered files will count their locations twice."
                )

    def _warn_of_settings(self) -> None:
        settings = self.settings
        filters = [entry for entry, _ in settings.all_filters()]
        for kind in kinds_in([settings.obs_operator, settings.obs_error, *filters]):
            if isinstance(kind, OperatorSettings | ObsErrorSettings | BaseFilterSettings | FunctionSettings):
                with self.problems.noting(kind):
                    self.problems.warnings += [f"'{settings.obs_space.name}': {text}" for text in kind.warnings()]
        self.problems.warnings += [
            f"'{settings.obs_space.name}': a 'where' names {name} without a test, such as 'minvalue' or 'is_in'. "
            "As in JEDI, that has no effect."
            for name in dict.fromkeys(name for entry in filters for name in untested_variables(entry))
        ]
