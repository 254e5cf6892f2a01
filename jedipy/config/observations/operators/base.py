"""What the settings of all operators have in common, and their registry."""

from __future__ import annotations

import os
from abc import abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from functools import cache
from typing import Annotated, Any, ClassVar

from pydantic import ConfigDict, PrivateAttr

from jedipy.config.kinds import Kind, Registry, kinds_in
from jedipy.config.observations.quantities import SimulatedVariable, names_of
from jedipy.config.parsing.document import load_document
from jedipy.config.parsing.values import FileTemplate
from jedipy.errors import InputError
from jedipy.observations.model_fields import JEDI_NAMES
from jedipy.observations.names import current_name
from jedipy.observations.operators.base import MODEL_VARIABLES, ObsOperator
from jedipy.observations.operators.column_operator import ColumnOperator
from jedipy.observations.operators.composite import Composite


class OperatorSettings(Kind):
    """The block under `obs operator`. A subclass adds its own keys, and builds the operator."""

    name: str
    variables: tuple[SimulatedVariable, ...] | None = None
    """The variables that it simulates; by default all."""
    observation_alias_file: FileTemplate | None = None
    """JEDI's; not needed. If it exists, it must not give a variable another model field than the usual one."""
    _built: dict[tuple[str, ...], ObsOperator] = PrivateAttr(default_factory=dict)
    #: The `nml_file` of the run's geometry, which says what physics the model has.
    _namelist: str | None = PrivateAttr(None)

    @abstractmethod
    def build(self, date: datetime) -> ObsOperator:
        """The operator for a run of this date. Every rank builds its own, so it must not communicate."""

    def warnings(self) -> Iterable[str]:
        """Sentences on settings that are accepted, but may not do what their user expects."""
        return ()

    def sensor_id(self) -> str | None:
        """For radiances, the sensor's name in the text files of bias correction."""
        return None

    def _remark(self, observer: str) -> str | None:
        return f"'{observer}' is simulated by the installed operator '{self.name}'." if self._installed_as else None

    def _aliases(self, simulated: Sequence[str]) -> Iterator[tuple[str, Sequence[str]]]:
        if (path := self.observation_alias_file) and os.path.exists(path):
            yield path, simulated


class InstalledColumnOperator(OperatorSettings):
    """The settings of a `ColumnOperator` that an entry point names by itself. It gets all other keys, as text."""

    model_config = ConfigDict(extra="allow")
    operator_class: ClassVar[type[ColumnOperator]]

    def build(self, date: datetime) -> ObsOperator:
        try:
            return self.operator_class(_plain(self.model_extra))
        except KeyError as error:
            raise InputError(f"{self._installed_as} needs the key {error}.") from error
        except (ValueError, TypeError, OSError) as error:
            raise InputError(f"{self._installed_as} cannot start: {error}") from error

    def sensor_id(self) -> str | None:
        options = (self.model_extra or {}).get("obs options")
        sensor = options.get("Sensor_ID") if isinstance(options, dict) else None
        return str(sensor) if sensor else None


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    return [_plain(item) for item in value] if isinstance(value, list) else value


@cache
def _as_settings(loaded: Any) -> Any:
    if isinstance(loaded, type) and issubclass(loaded, OperatorSettings):
        return loaded
    if not (isinstance(loaded, type) and issubclass(loaded, ColumnOperator)):
        raise TypeError("it is not a subclass of jedipy.ColumnOperator or of jedipy.extend.OperatorSettings.")

    class Settings(InstalledColumnOperator):
        operator_class = loaded

    return Settings


OPERATORS = Registry(OperatorSettings, "operator", "jedipy.operators", key="name", adapt=_as_settings)  # type: ignore[type-abstract]
AnyOperator = Annotated[OperatorSettings, OPERATORS.chooser()]


def operator_of(settings: OperatorSettings, date: datetime) -> ObsOperator:
    """The operator, limited to its `variables`. A user's may be slow to start, so it is kept until its files change."""
    with settings.blame():
        files = tuple(os.fspath(path) for kind in kinds_in(settings) for path in kind.input_files(date))
        if files not in settings._built:
            operator = settings.build(date)
            if not isinstance(operator, ObsOperator):
                raise InputError(f"the settings of '{settings.name}' built no jedipy.ColumnOperator.")
            settings._built.clear()
            settings._built[files] = (
                Composite([(operator, names_of(settings.variables))]) if settings.variables else operator
            )
    return settings._built[files]


def bind_namelist(observations: object, namelist: str | None) -> None:
    """For a run's validator: tell every operator under these settings of the geometry's namelist."""
    for kind in kinds_in(observations):
        if isinstance(kind, OperatorSettings):
            kind._namelist = namelist


def remark_on(settings: OperatorSettings, observer: str) -> str | None:
    """What the log of every run should say of this observer's operator."""
    return settings._remark(observer)


def alias_files(settings: OperatorSettings) -> list[str]:
    """Those that exist. They need not."""
    return [path for path, _ in settings._aliases(())]


def check_aliases(settings: OperatorSettings, simulated: Sequence[str]) -> None:
    """JEDI would compare each variable with the model field that the alias file names, which must be ours."""
    for path, variables in settings._aliases(simulated):
        maps = load_document(path).get("variable maps")
        for entry in maps if isinstance(maps, list) else ():
            name = current_name(str(entry.get("name"))) if isinstance(entry, dict) else ""
            usual = JEDI_NAMES.get(MODEL_VARIABLES.get(name, ""))
            if name in variables and usual and entry.get("alias") not in usual:
                raise InputError(f"{path} maps {name} to {entry.get('alias')}, but jedipy compares it with {usual[0]}.")
