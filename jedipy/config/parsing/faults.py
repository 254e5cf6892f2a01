"""What pydantic finds wrong with a document, in the user's words and at the user's lines."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

from pydantic_core import ErrorDetails, ValidationError

from jedipy.config.parsing.document import Block, Items, Place
from jedipy.config.parsing.grouping import UNKNOWN_KEY
from jedipy.config.parsing.unsupported import instead_of_key, instead_of_value
from jedipy.errors import InputError, nearest, suggest

_EXPECTED = {
    "int": "a whole number",
    "float": "a number",
    "finite": "a finite number",
    "bool": "true or false",
    "string": "text",
    "tuple": "a list",
    "frozen": "a list",
    "model": "a block of keys",
    "dict": "a block of keys",
}

#: The way from the top of a document to a value: each block or list, and the key or index taken in it.
Trail = list[tuple[Any, str | int]]


@dataclass(frozen=True)
class Fault:
    place: Place
    trail: Trail
    cause: str
    #: The last key of the trail is not known.
    is_unknown_key: bool = False
    #: That key, or else the value, as it was probably meant.
    meant: str | None = None

    @property
    def has_own_place(self) -> bool:
        """The cause begins with a more exact one."""
        return self.cause.startswith(f"{self.place.file}, line ")

    def __str__(self) -> str:
        return self.cause if self.has_own_place else str(self.place.error(self.cause))


def faults_at(causes: Mapping[tuple[Any, ...], object]) -> ValidationError:
    """For a validator to raise, if the faults are under these keys of its block and not in the block as a whole."""
    errors: list[Any] = [
        {"type": "value_error", "loc": keys, "input": None, "ctx": {"error": ValueError(str(cause))}}
        for keys, cause in causes.items()
    ]
    return ValidationError.from_exception_data("settings", errors)


@contextmanager
def as_value_error() -> Iterator[None]:
    """For a validator that calls a check of the library. Pydantic collects a `ValueError`, but no `InputError`."""
    try:
        yield
    except InputError as error:
        raise ValueError(str(error)) from error


def describe(document: Block, errors: list[ErrorDetails]) -> list[Fault]:
    found = [(_fault(document, error), error) for error in errors]
    # A misspelt key is also a missing one; say it once.
    meant = {(fault.place.keys[:-1], fault.meant) for fault, _ in found if fault.is_unknown_key}
    faults = [
        fault
        for fault, error in found
        if error["type"] != "missing" or (fault.place.keys, error["loc"][-1]) not in meant
    ]
    return sorted(faults, key=lambda fault: fault.place.line)


def _fault(document: Block, error: ErrorDetails) -> Fault:
    place, trail = _find(document, error["loc"])
    kind, given, context = error["type"], error["input"], error.get("ctx", {})
    if kind == "extra_forbidden":
        return _unknown_key(place, trail, str(error["loc"][-1]))
    if kind.startswith("union_tag"):
        key = context["discriminator"].split("|")[-1].strip(" '")
        if kind == "union_tag_not_found":
            return Fault(place, trail, f"'{key}' is missing.")
        tag, choices = context["tag"], [tag.strip("'") for tag in context["expected_tags"].split(", ")]
        advice, block = instead_of_value(key, tag), trail[-1][0][trail[-1][1]] if trail else document
        if isinstance(block, Block) and key in block:
            place, trail = replace(place, line=block.places[key].line), [*trail, (block, key)]
        cause = f"{key} '{tag}' is not supported. {advice or suggest(tag, choices)}"
        return Fault(place, trail, cause, meant=None if advice else nearest(tag, choices))
    if kind == "literal_error" and isinstance(given, str) and trail:
        advice = instead_of_value(str(trail[-1][1]), given)
        meant = None if advice else nearest(given, re.findall(r"'([^']*)'", context["expected"]))
        hint = f"Did you mean '{meant}'?" if meant else advice
        return Fault(place, trail, f"{_cause(error)} {hint}".rstrip(), meant=meant)
    return Fault(place, trail, _cause(error))


def _unknown_key(place: Place, trail: Trail, key: str) -> Fault:
    if advice := instead_of_key(key):
        return Fault(place, trail, f"'{key}' is not supported here. {advice}", is_unknown_key=True)
    block = trail[-1][0] if trail else None
    known = getattr(block, "known", ())
    # A key that the block already has is not what was meant.
    meant = nearest(key, [name for name in (*known, *getattr(block, "also_known", ())) if name not in (block or ())])
    hint = f"Did you mean '{meant}'?" if meant else suggest("", known)
    return Fault(place, trail, f"{UNKNOWN_KEY} {hint}", is_unknown_key=True, meant=meant)


def _find(document: Block, location: tuple[str | int, ...]) -> tuple[Place, Trail]:
    """The deepest thing on the way to `location` that exists."""
    trail: Trail = []
    place, value = document.place, document
    for key in location:  # keys that match nothing are pydantic's names for the branches of a union
        if (isinstance(value, Block) and key in value) or (isinstance(value, Items) and isinstance(key, int)):
            trail.append((value, key))
            place, value = value.places[key], value[key]  # type: ignore[index]
    return place, trail


def _cause(error: ErrorDetails) -> str:
    kind, given, context = error["type"], error["input"], error.get("ctx", {})
    if kind == "missing":
        return f"'{error['loc'][-1]}' is missing."
    if kind == "value_error":
        return str(context["error"])
    shown = "a list" if isinstance(given, list) else "a block" if isinstance(given, dict) else repr(given)[:60]
    expected = _EXPECTED.get(kind.split("_")[0])
    if kind == "too_short":
        return f"this list needs at least {context['min_length']}."
    if kind == "string_too_short":
        return "this cannot be empty."
    wish = f"this must be {expected}" if expected else error["msg"].replace("Input should be", "this must be")
    return f"{wish}, not {'blank' if given is None else shown}."
