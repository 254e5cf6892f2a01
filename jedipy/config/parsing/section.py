"""The base of all settings, and the errors that point back into the YAML file."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, ClassVar, Self

from pydantic import BaseModel, ConfigDict, PrivateAttr, ValidationError, model_validator

from jedipy.config.parsing.document import Block
from jedipy.config.parsing.faults import describe
from jedipy.config.parsing.grouping import Grouped
from jedipy.config.parsing.ignored import ignored_keys
from jedipy.config.parsing.spellings import move
from jedipy.errors import InputError

_MOST_ERRORS = 12


class Section(BaseModel):
    """A frozen block of settings. A field's key is its name with spaces for underscores."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        alias_generator=lambda name: name.replace("_", " "),
        defer_build=True,
    )
    _block: Block | None = PrivateAttr(None)
    #: JEDI's keys that cannot change the result. They are accepted, and not kept.
    idle_keys: ClassVar[tuple[str, ...]] = ()
    #: Other spellings, each with the key that it stands for.
    other_keys: ClassVar[dict[str, str]] = {}
    #: Those that a class's own `respell` takes, for suggestions.
    respelt_keys: ClassVar[tuple[str, ...]] = ()
    #: A key that is left out takes its value from the enclosing block, and not its default.
    inherits: ClassVar[bool] = False

    @classmethod
    def respell(cls, block: Block) -> None:
        """Rewrite the block's other spellings, in place. A `ValueError` says if two of them clash."""
        for other, key in cls.other_keys.items():
            if other in block:
                move(block, other, block, key)

    @model_validator(mode="wrap")
    @classmethod
    def _remember_block(cls, data: Any, build: Callable[[Any], Self]) -> Self:
        if not isinstance(data, Block):
            return build(data)
        cls.respell(data)
        data.also_known = [*cls.idle_keys, *cls.other_keys, *cls.respelt_keys]
        data.known = [field.alias or name for name, field in cls.model_fields.items()]
        without_effect = {*cls.idle_keys, *ignored_keys(data)}
        # A key with nothing after it counts as absent.
        section = build(
            {
                key: value
                for key, value in data.items()
                if (value is not None if key in data.known else key not in without_effect)
            }
        )
        section._block = data
        return section

    @classmethod
    def from_document(cls, document: Block) -> Self:
        """The settings, or an `InputError` that lists what is wrong with them."""
        try:
            return cls.model_validate(document)
        except ValidationError as error:
            problems = Grouped(map(str, describe(document, error.errors()))).by_line()
        more = [f"... and {len(problems) - _MOST_ERRORS} more."] if len(problems) > _MOST_ERRORS else []
        raise InputError("\n".join(problems[:_MOST_ERRORS] + more))

    def idle_value(self, key: str) -> Any:
        """What the YAML has for one of the `idle_keys`, unchecked, or None."""
        return None if self._block is None else self._block.get(key)

    @contextmanager
    def blame(self, key: str | None = None) -> Iterator[None]:
        """Give an `InputError` raised in the block the place of this section, or of one of its keys."""
        try:
            yield
        except InputError as error:
            if self._block is None or str(error).startswith(f"{self._block.place.file}, line "):
                raise
            raise self._block.places.get(key or "", self._block.place).error(error) from error
