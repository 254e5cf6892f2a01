"""The observers of any run's YAML, for making observations of a truth in files like those that they read."""

from __future__ import annotations

from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

import numpy as np

from jedipy.assembly.files import NamedFile
from jedipy.assembly.observers import inputs_of_parts, obs_file, unjudged_observer
from jedipy.config.observations.observers import ObservationsSettings, ObserverSettings
from jedipy.config.observations.operators.base import bind_namelist
from jedipy.config.parsing.document import Block, load_document
from jedipy.errors import InputError, suggest
from jedipy.formats.ioda.reader import read_observations
from jedipy.formats.storage.output import FileName
from jedipy.geometry.geometry import Geometry
from jedipy.observations.observer import Observer
from jedipy.observations.space import ObsSpace


@dataclass(frozen=True)
class ListedObservers:
    """Nothing else of the YAML is read, so it may be that of an analysis, of H(x) or of an ensemble filter."""

    document: Block
    settings: tuple[ObserverSettings, ...]

    @classmethod
    def read(cls, path: FileName) -> ListedObservers:
        document = load_document(path)
        run = cost if isinstance(cost := document.get("cost function"), Block) else document
        observations = run.get("observations")
        if isinstance(observations, Block):
            settings = ObservationsSettings.from_document(observations).observers
        elif isinstance(observations, list) and all(isinstance(entry, Block) for entry in observations):
            settings = tuple(map(ObserverSettings.from_document, observations))
        else:
            raise InputError(f"{path} has no observers under 'observations'.")
        geometry = run.get("geometry")
        bind_namelist(settings, geometry.get("nml_file") if isinstance(geometry, Block) else None)
        # The truth has no bias, and only its own observer would read a linear operator.
        unused = {"obs_bias": None, "linear_obs_operator": None}
        return cls(document, tuple(each.model_copy(update=unused) for each in settings))

    def inputs(self, path: str, date: datetime | None) -> list[NamedFile]:
        """The further files that the observers of this one read."""
        return [file for each in self._reading(path, date) for file in inputs_of_parts(each, _known(date))]

    def of_file(self, path: str, geometry: Geometry, date: datetime | None) -> tuple[ObsSpace, list[Observer]]:
        """The file with the variables that its observers simulate, and those observers. It may lack their values."""
        settings = self._reading(path, date)
        spaces = [_space_of(each, path, geometry) for each in settings]
        simulated = [
            name
            for each, space in zip(settings, spaces, strict=True)
            for name in space.only(each.obs_space.simulated_variables).variables
        ]
        # An observer's filters may read the values that are yet to be made, also those of the others.
        blanks = {f"ObsValue/{name}": np.full(len(spaces[0]), np.nan) for name in simulated}
        observers = [
            unjudged_observer(each, replace(space, columns={**blanks, **space.columns}), _known(date))
            for each, space in zip(settings, spaces, strict=True)
        ]
        stems = list(dict.fromkeys(name for each in settings for name in each.obs_space.simulated_variables))
        channels = {channel for space in spaces for channel in space.channels}
        whole = read_observations(path, geometry, stems, channels=channels or None, made_later=stems)
        return whole.only(simulated), observers

    def _reading(self, path: str, date: datetime | None) -> list[ObserverSettings]:
        """Those whose file has this one's name, in whatever folder."""
        names = [Path(obs_file(each.obs_space.obsdatain, _known(date)).path).name for each in self.settings]
        name = Path(path).name
        if name not in names:
            yaml_file = self.document.place.file
            raise InputError(f"no observer of {yaml_file} reads a file named {name}. {suggest(name, set(names))}")
        return [each for each, its_name in zip(self.settings, names, strict=True) if its_name == name]


def _space_of(settings: ObserverSettings, path: str, geometry: Geometry) -> ObsSpace:
    """At all times, and without deriving any variable."""
    source = settings.obs_space
    variables = source.variables
    with source.blame():
        return read_observations(
            path, geometry, variables, name=source.name, channels=source.channels, made_later=variables
        )


def _known(date: datetime | None) -> datetime:
    if date is None:
        raise InputError("the state has no usable xtime, and the observers need a time. Give one with --date.")
    return date
