"""What an object shows at a prompt: a line, never its arrays. No `repr` communicates, so one rank may print alone."""

from collections.abc import Iterable, Mapping
from dataclasses import MISSING, Field, fields
from enum import Enum
from itertools import islice
from typing import Any

import numpy as np

_MOST_ITEMS = 6


def summary(subject: object, *facts: str | None) -> str:
    """As in <State: 642 cells, 10 levels; 2018-04-15T00:00:00Z>. Empty facts are left out."""
    return f"<{type(subject).__name__}: {'; '.join(filter(None, facts))}>"


def listed(names: Iterable[str]) -> str:
    """The first few, and how many more there are."""
    names = list(names)
    if len(names) <= _MOST_ITEMS:
        return ", ".join(names)
    return f"{', '.join(names[: _MOST_ITEMS - 1])} and {len(names) - _MOST_ITEMS + 1} more"


def counted(number: int, noun: str) -> str:
    """As in "1 member" and "2,562 cells"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def as_call(settings: Any) -> str:
    """A dataclass as the call that makes it, without the arguments that have their defaults."""
    arguments = [
        f"{field.name}={brief(getattr(settings, field.name))}"
        for field in sorted(fields(settings), key=lambda field: field.kw_only is True)
        if field.init and field.repr and not field.name.startswith("_") and not _has_default(settings, field)
    ]
    return f"{type(settings).__name__}({', '.join(arguments)})"


def brief(value: object) -> str:
    """Like `repr`, but an array shows only its shape, and a long collection only its first items."""
    if isinstance(value, np.ndarray):
        return f"<array {value.shape}>"
    if isinstance(value, Enum):
        return f"{type(value).__name__}.{value.name}"
    if isinstance(value, dict):
        return "{" + _first((f"{key!r}: {brief(item)}" for key, item in value.items()), len(value)) + "}"
    if type(value) in (list, tuple, set, frozenset):
        return "[" + _first(map(brief, value), len(value)) + "]"  # type: ignore[arg-type, call-overload]
    return repr(value)


def _first(items: Iterable[str], count: int) -> str:
    return ", ".join(islice(items, _MOST_ITEMS)) + (", ..." if count > _MOST_ITEMS else "")


def _has_default(settings: object, field: Field) -> bool:
    value = getattr(settings, field.name)
    default = field.default if field.default_factory is MISSING else field.default_factory()
    if isinstance(value, Mapping | list | tuple) and not value:
        return default is not MISSING and default is not None and not default
    return brief(value) == brief(default)
