"""Kinds: the covariances, operators, filters, functions and models among which a YAML file chooses by name.

A kind is a class of settings that lists its files and builds its object. Each family of kinds has a base class and a
`Registry`. jedipy's own kinds are listed in the registry, in `jedipy.assembly.kinds` if they read files. Those of other
packages are found by entry point. Both are imported only when a YAML file names them.
"""

from __future__ import annotations

import os
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from datetime import datetime
from functools import cache
from importlib.metadata import EntryPoints, entry_points
from typing import Any, Generic, TypeVar, get_args

from pydantic import GetPydanticSchema, PrivateAttr, ValidationError
from pydantic_core import PydanticKnownError, core_schema

from jedipy.compute.memory import import_quickly
from jedipy.config.parsing.section import Section
from jedipy.errors import InputError


class Kind(Section):
    """The settings of one kind. Its family's base class adds the method that builds it."""

    #: For a kind from another package, what to call it in a message.
    _installed_as: str | None = PrivateAttr(None)

    def input_files(self, date: datetime | None) -> Iterable[str | os.PathLike[str]]:
        """The files that it reads in a run of this date. Nothing is opened here.

        A run checks that they exist before it starts, records them, and writes over none of them.
        """
        return ()

    def check_files(self, date: datetime | None) -> None:
        """Raise `InputError` if the `input_files` do not hold what it needs.

        They all exist by now. Only one rank calls it, so it must not communicate.
        """

    @contextmanager
    def blame(self, key: str | None = None) -> Iterator[None]:
        """Give an `InputError` raised in the block the place of these settings in the YAML file.

        Any other failure of an installed kind becomes an `InputError` too, because it is not jedipy's to mend.
        """
        with super().blame(key):
            try:
                yield
            except (InputError, MemoryError):
                raise
            except Exception as error:
                if self._installed_as is None:
                    raise
                raise InputError(f"{self._installed_as} failed: {_summary(error)}") from error


K = TypeVar("K", bound=Kind)

_registries: list[Registry[Any]] = []


class Registry(Generic[K]):
    """The kinds of one family, by name. An installed kind comes before a built-in one of the same name, so that a
    package goes on working when a later jedipy takes its name."""

    def __init__(
        self,
        base: type[K],
        noun: str,
        group: str,
        key: str | None = None,
        adapt: Callable[[Any], Any] = lambda loaded: loaded,
    ) -> None:
        """
        Args:
            base: the class of which every kind is a subclass.
            noun: what a message calls one of them, such as "covariance".
            group: the group of the entry points, whose names are those of the installed kinds.
            key: the YAML key that holds the name. It is a text field of `base`, and a `Literal` in a built-in kind.
                Without it, a built-in kind's name is its title.
            adapt: makes a subclass of `base` of what an entry point gives, if that may be something else.
        """
        self.base = base
        self.noun = noun
        self.group = group
        self.key = key
        self.adapt = adapt
        #: A kind, or the module and the name of its class until it is needed.
        self._listed: dict[str, type[K] | tuple[str, str]] = {}
        _registries.append(self)

    def add(self, *kinds: type[K]) -> None:
        """List built-in kinds. The manual and the messages keep this order."""
        for kind in kinds:
            for name in self._names_of(kind):
                if self._listed.setdefault(name, kind) is not kind:
                    raise ValueError(f"two built-in {self.noun}s are named '{name}'")

    def add_from(self, module: str, **classes: str | tuple[str, ...]) -> None:
        """Like `add`, but the module is imported only when one of its kinds is needed, which spares every run most of
        them. Each keyword is a class in it, with the name or names that it has in YAML."""
        for attribute, names in classes.items():
            for name in [names] if isinstance(names, str) else names:
                if name in self._listed:
                    raise ValueError(f"two built-in {self.noun}s are named '{name}'")
                self._listed[name] = (module, attribute)

    @property
    def built_in(self) -> dict[str, type[K]]:
        """All of jedipy's own kinds, which this imports."""
        return {name: self._built_in(name) for name in self._listed}

    def names(self) -> list[str]:
        """The built-in kinds, then the installed ones."""
        return list(dict.fromkeys([*self._listed, *sorted(self._installed().names)]))

    def __contains__(self, name: str) -> bool:
        if name not in self.names():
            _scan.cache_clear()  # it may have been installed since, from a notebook
        return name in self.names()

    def read(self, name: str, block: Any) -> K:
        """For a validator: the settings of a known kind, from their block of YAML."""
        targets = sorted({entry.value for entry in self._installed().select(name=name)})
        if not targets:
            return self._built_in(name).model_validate(block)
        if len(targets) > 1:
            raise ValueError(f"two installed {self.noun}s are named '{name}': {targets[0]} and {targets[1]}.")
        about = f"the {self.noun} '{name}' ({targets[0]})"
        kind = self._load(name, about)
        try:
            settings = kind.model_validate(block)
        except ValidationError:
            raise
        except InputError as error:
            raise ValueError(str(error)) from error
        except Exception as error:
            raise ValueError(f"{about} failed: {_summary(error)}") from error
        settings._installed_as = about
        return settings

    def chooser(self, default: str | None = None, among: type[K] | None = None) -> GetPydanticSchema:
        """For a field of type `Annotated[base, registry.chooser()]`, which reads a block as the kind that it names.

        With `among`, the field takes only the built-in kinds that are subclasses of it, and has that as its type.
        """

        def choose(block: Any) -> K:
            if isinstance(block, among or self.base):
                return block
            if not isinstance(block, Mapping):
                raise PydanticKnownError("dict_type")
            # The faults are those of pydantic's own tagged unions, for which `describe` has words and suggestions.
            key = {"discriminator": repr(self.key)}
            name = block.get(self.key) or default
            if name is None:
                raise PydanticKnownError("union_tag_not_found", key)
            if among is None and str(name) in self:
                return self.read(name, block)
            if among and str(name) in self._listed and issubclass(self._built_in(name), among):
                return self._built_in(name).model_validate(block)
            allowed = [each for each, kind in self.built_in.items() if issubclass(kind, among)] if among else []
            known = ", ".join(map(repr, allowed or self.names()))
            raise PydanticKnownError("union_tag_invalid", key | {"tag": str(name), "expected_tags": known})

        # Unlike a validator's, this schema leaves each kind to serialize itself, with all its keys.
        return GetPydanticSchema(lambda *_: core_schema.no_info_plain_validator_function(choose))

    def _built_in(self, name: str) -> type[K]:
        listed = self._listed[name]
        if not isinstance(listed, tuple):
            return listed
        kind = getattr(import_quickly(listed[0]), listed[1])
        if {each for each in self._listed if self._listed[each] == listed} != set(self._names_of(kind)):
            raise RuntimeError(f"{listed[1]} must be listed under its names, {self._names_of(kind)}")
        return kind

    def _names_of(self, kind: type[K]) -> tuple[str, ...]:
        if self.key is None:
            return (str(kind.model_config["title"]),)
        return get_args(kind.model_fields[self.key.replace(" ", "_")].annotation)

    def _installed(self) -> EntryPoints:
        if not self._listed:
            raise RuntimeError(f"import jedipy.assembly, which lists the built-in {self.noun}s, before reading YAML")
        return _scan(tuple(sys.path)).get(self.group, EntryPoints())

    def _load(self, name: str, about: str) -> type[K]:
        try:
            kind = self.adapt(self._installed()[name].load())
        except (Exception, SystemExit) as error:
            raise ValueError(f"{about} cannot be loaded: {_summary(error)}") from error
        if not (isinstance(kind, type) and issubclass(kind, self.base)):
            raise ValueError(f"{about} is not a subclass of jedipy.extend.{self.base.__name__}.")
        return kind


def is_installed(kind: Kind) -> bool:
    """Whether it comes from another package."""
    return kind._installed_as is not None


def alternatives(section: type[Section]) -> list[type[Section]]:
    """What a field of this type may hold: the built-in kinds if it is a base of some, and otherwise itself."""
    built_in = dict.fromkeys(kind for registry in _registries for kind in registry.built_in.values())
    if not issubclass(section, Kind) or section in built_in:
        return [section]
    return [kind for kind in built_in if issubclass(kind, section)] or [section]


def kinds_in(settings: object) -> Iterator[Kind]:
    """Every kind at or under these settings, such as an observer's operator, its filters and their functions."""
    if isinstance(settings, Kind):
        yield settings
    if isinstance(settings, Section):
        for name in type(settings).model_fields:
            yield from kinds_in(getattr(settings, name, None))
    elif isinstance(settings, tuple | list | dict):
        for item in settings.values() if isinstance(settings, dict) else settings:
            yield from kinds_in(item)


@cache
def _scan(search_path: tuple[str, ...]) -> dict[str, EntryPoints]:
    """jedipy's entry points by group. It reads a file of every installed package, so it is done once for a path."""
    found = entry_points()
    return {group: found.select(group=group) for group in found.groups if group.startswith("jedipy.")}


def _summary(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}"
