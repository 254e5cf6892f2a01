"""Settings that name something for a filter to read: a variable, or a function with its options."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterable
from datetime import datetime
from typing import Annotated, Any, ClassVar, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationInfo,
    field_validator,
    model_validator,
)

from jedipy.config.kinds import Kind, Registry
from jedipy.config.parsing.document import Block
from jedipy.config.parsing.section import Section
from jedipy.config.parsing.unsupported import instead_of_value
from jedipy.config.parsing.values import Integers
from jedipy.errors import InputError, suggest
from jedipy.observations.filters.data import Components, Quantity, Variable
from jedipy.observations.names import current_key, current_name, split_channel, with_channels
from jedipy.observations.space import ValueType

VariableName = Annotated[str, AfterValidator(current_name)]
#: A value whose type is known only from where it goes.
ValueText = Annotated[str, BeforeValidator(lambda value: str(value) if isinstance(value, int | float) else value)]
#: The groups of functions, each with the type of its values.
_FUNCTION_GROUPS: dict[str, ValueType] = {
    "ObsFunction": "float",
    "IntObsFunction": "int",
    "StringObsFunction": "string",
    "DateTimeObsFunction": "datetime",
}


def _function_in(key: str) -> str | None:
    """The name of the function, without a channel, if the key is one."""
    group, _, name = key.partition("/")
    return split_channel(name)[0] if group in _FUNCTION_GROUPS else None


class NamedSettings(Section):
    """A block with a `name`, for which the name alone may stand."""

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, data: Any) -> Any:
        return {"name": data} if isinstance(data, str) else data


class SimulatedVariable(NamedSettings):
    idle_keys = ("sensor",)

    name: VariableName
    """A simulated variable."""
    channels: Integers = frozenset()
    """By default, all that it has."""


def names_of(variables: tuple[SimulatedVariable, ...] | None) -> list[str] | None:
    if variables is None:
        return None
    return [name for variable in variables for name in with_channels(variable.name, sorted(variable.channels))]


class FunctionSettings(Kind):
    """The `options` of a function. As in JEDI, their keys keep their underscores.

    A built-in function's name is its class's title. One with a key `channels` has a component for each of them.
    """

    model_config = ConfigDict(alias_generator=lambda name: name)
    #: The types of value that it can give.
    _types: ClassVar[tuple[ValueType, ...]] = ("float",)

    @abstractmethod
    def build(self, date: datetime) -> Quantity:
        """The function for a run of this date. Every rank builds its own, so it must not communicate."""

    def _build_as(self, kind: ValueType, date: datetime) -> Quantity:
        """With values of one of its `_types`."""
        return self.build(date)

    def warnings(self) -> Iterable[str]:
        """Sentences on settings that are accepted, but may not do what their user expects."""
        return ()


FUNCTIONS = Registry(FunctionSettings, "function", "jedipy.functions")  # type: ignore[type-abstract]


class QuantitySettings(NamedSettings):
    """A key that names a variable or a function."""

    name: str
    """`Group/name`, `name@Group` or `ObsFunction/<function>`. The name alone may stand for the whole block."""
    channels: Integers = frozenset()
    """By default, all that it has."""
    options: FunctionSettings | None = Field(default=None, validate_default=True)
    """Those of the function."""

    @field_validator("name")
    @classmethod
    def _is_known(cls, name: str) -> str:
        key = current_key(name)
        if "/" not in key:
            raise ValueError(f"'{name}' needs its group, as in MetaData/{name}.")
        function = _function_in(key)
        if function is not None and function not in FUNCTIONS:
            advice = instead_of_value("function", function) or suggest(function, FUNCTIONS.names())
            raise ValueError(f"the function '{function}' is not supported. {advice}")
        return key

    @field_validator("options", mode="wrap")
    @classmethod
    def _of_the_function(cls, options: Any, _: Any, info: ValidationInfo) -> Any:
        name = info.data.get("name")
        if name and (function := _function_in(name)):
            return FUNCTIONS.read(function, options if options is not None else {})
        # A variable that holds a function's values is often written with that function's channels still under it.
        is_idle = isinstance(options, Block) and set(options) == {"channels"}
        if name and isinstance(options, Block | list | str) and not is_idle:
            raise ValueError(f"only a function has options, and {name} is not one.")
        return None

    @model_validator(mode="after")
    def _has_the_type(self) -> Self:
        group, _, function = self.name.partition("/")
        if self.options and _FUNCTION_GROUPS[group] not in self.options._types:
            raise ValueError(f"there is no {self.name}, but only ObsFunction/{function}.")
        return self

    @model_validator(mode="after")
    def _has_the_channels(self) -> Self:
        offered = getattr(self.options, "channels", None)
        if offered and (lacking := set(self._channels()) - offered):
            raise ValueError(f"channel {min(lacking)} is not among the channels in the function's options.")
        return self

    def _channels(self) -> list[int]:
        suffix = split_channel(self.name)[1] if self.options else None
        return sorted(self.channels) if suffix is None else [suffix]

    def build(self, date: datetime) -> Quantity:
        """What a filter or a function can read: one of the `inputs` of an `ObsFilter` or an `ObsFunction`."""
        if self.options is None:
            return Variable(self.name, self._channels())
        with self.options.blame():
            function = self.options._build_as(_FUNCTION_GROUPS[self.name.partition("/")[0]], date)
            if not isinstance(function, Quantity):
                raise InputError(f"the settings of {self.name} built no jedipy.filters.ObsFunction.")
        offered = sorted(getattr(self.options, "channels", ()))
        if offered and self._channels() not in ([], offered):
            return Components(function, [offered.index(channel) for channel in self._channels()])
        return function
