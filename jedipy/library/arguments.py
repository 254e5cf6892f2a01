"""Checks of a caller's arguments. They do not communicate: every rank passes the same kinds of things."""

from collections.abc import Iterable
from typing import Any, TypeVar, get_args

from jedipy.errors import InputError, suggest

T = TypeVar("T")


def require(name: str, value: object, kind: type) -> None:
    if not isinstance(value, kind):
        raise InputError(f"{name} must be of the type {kind.__name__}, not {type(value).__name__}.")


def each(name: str, values: Iterable[T], kind: type) -> tuple[T, ...]:
    """The items of a list, which must all be of one `kind`."""
    if isinstance(values, kind | str) or not isinstance(values, Iterable):
        raise InputError(f"{name} must be a list of {kind.__name__} objects, not one {type(values).__name__}.")
    items = tuple(values)
    for item in items:
        require(f"each of {name}", item, kind)
    return items


def choose(name: str, value: object, choices: Any) -> None:
    """`choices` is a `Literal` of words."""
    if value not in get_args(choices):
        raise InputError(f"{name} cannot be {value!r}. {suggest(str(value), get_args(choices))}")
