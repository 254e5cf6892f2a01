"""The columns that filters add to the observations, or change.

As in IODA, a variable in the group DerivedX hides that of the same name in X from every reader, and the feedback file
holds both. `ObsSpace.columns` has what a reader sees, and `ObsSpace.hidden` what lies under it.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from jedipy.errors import InputError
from jedipy.observations.names import split_channel
from jedipy.observations.space import DERIVED, ObsSpace, ValueType


def with_columns(space: ObsSpace, new: Mapping[str, np.ndarray], kind: ValueType = "float") -> ObsSpace:
    """With these columns, each (location,), added or replaced. The feedback file will hold them as this `kind`."""
    columns = dict(space.columns)
    hidden = dict(space.hidden)
    types = dict(space.types)
    for key, values in new.items():
        types[split_channel(key)[0]] = kind
        if DERIVED + key in columns:
            hidden[key] = values
            continue
        plain = key.removeprefix(DERIVED)
        if key not in columns and plain in columns:
            hidden[plain] = columns[plain]
        columns[key] = columns[plain] = values
    replaced = {split_channel(key)[0].removeprefix(DERIVED) for key in new}
    unreadable = {key: why for key, why in space.unreadable.items() if key not in replaced}
    covered = {key.removeprefix(DERIVED) for key in new if key.startswith(DERIVED)}
    return replace(
        space,
        columns=columns,
        hidden=hidden,
        types=types,
        converted=space.converted.union(new),
        unreadable=unreadable,
        units={key: unit for key, unit in space.units.items() if key not in covered},
    )


def with_blanks(space: ObsSpace, keys: Iterable[str], kind: ValueType = "float") -> ObsSpace:
    """With a column of missing values for each of the `keys` that it lacks."""
    return with_columns(
        space, dict.fromkeys((key for key in keys if key not in space.columns), blank(space, kind)), kind
    )


def blank(space: ObsSpace, kind: ValueType) -> np.ndarray:
    """(location,) all missing."""
    return np.full(len(space), "") if kind == "string" else np.full(len(space), np.nan)


def type_of(space: ObsSpace, key: str) -> ValueType | None:
    """None if there is no such column."""
    if key not in space.columns:
        return None
    if space.columns[key].dtype.kind == "U":
        return "string"
    stem = split_channel(key)[0]
    return space.types.get(DERIVED + stem if DERIVED + key in space.columns else stem, "float")


def underived(space: ObsSpace, key: str) -> np.ndarray:
    """(location,) a column as it is under its derived form, if it has one."""
    if key in space.hidden:
        return space.hidden[key]
    if DERIVED + key in space.columns:
        raise InputError(f"'skip derived' cannot read {key}, since {DERIVED}{key} is in the file or stands alone.")
    return space[key]
