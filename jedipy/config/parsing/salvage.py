"""Settings from what is sound in a faulty document, so that its other faults can be found in the same pass.

Such settings are only ever checked, never run.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, TypeVar

from pydantic import ValidationError

from jedipy.config.parsing.document import Block, Items, Place
from jedipy.config.parsing.faults import Fault, describe
from jedipy.config.parsing.section import Section
from jedipy.config.parsing.spellings import move, new_block

S = TypeVar("S", bound=Section)

_MOST_ROUNDS = 8
#: Nothing else depends on these keys, or on one entry of these lists.
_DISPENSABLE = (
    *("precision", "analysis variables", "localization", "output", "final"),
    *("minimizer", "ninner", "gradient norm reduction", "diagnostics", "online diagnostics"),
    *("obsdataout", "obs bias", "obs error", "linear obs operator", "get values"),
)
_LISTS = ("observations", "observers", "obs filters", "obs pre filters", "obs prior filters", "obs post filters")
_STAND_INS = {"background error": {"covariance model": "static"}, "weight": {"value": "1"}}

_INPUT_KEYS = ("mesh file", "nml_file", "streams_file", "obsfile", "filename")
_INPUT_BLOCKS = (
    *("cost function", "geometry", "background", "state", "states"),
    *("background error", "components", "covariance", "members"),
    *("observations", "observers", "obs space", "obsdatain", "engine"),
)


def salvage(kind: type[S], document: Block) -> tuple[S | None, list[Fault]]:
    """The settings, if enough of them is sound, and the document's faults. It changes a document that has any."""
    first: list[Fault] = []
    for _ in range(_MOST_ROUNDS):
        try:
            return kind.model_validate(document), first
        except ValidationError as error:
            faults = describe(document, error.errors())
        # Later faults may be of our own mending, but for those that only whole blocks can show between them.
        first = first + [fault for fault in faults if fault.has_own_place] if first else faults
        if not all(map(_mend, faults)):
            break
    return None, first


def _mend(fault: Fault) -> bool:
    if not fault.trail:
        return False
    holder, key = fault.trail[-1]
    if fault.is_unknown_key and key in holder:
        if fault.meant and fault.meant not in holder:
            move(holder, str(key), holder, fault.meant)
        else:
            del holder[key]
        return True
    if fault.meant:
        holder[key] = fault.meant
        return True
    above = [None, *(key for _, key in fault.trail)]
    for (holder, key), outer in reversed(list(zip(fault.trail, above, strict=False))):
        if isinstance(holder, Items) and outer in _LISTS:
            _remove_entry(holder, fault.place)
        elif key in _STAND_INS:
            holder[key] = new_block(holder.places[key], _STAND_INS[str(key)])
        elif key in _DISPENSABLE:
            holder.pop(key, None)
        else:
            continue
        return True
    return False


def _remove_entry(items: Items, inside: Place) -> None:
    """By its place and not its index, because an earlier fault may have removed it or its neighbours."""
    for index, place in enumerate(items.places):
        if inside.keys[: len(place.keys)] == place.keys:
            del items[index], items.places[index]
            return


def plain_inputs(value: Any) -> Iterator[tuple[str, Place]]:
    """The input files that can be told without settings: those whose names hold no date or number to fill in."""
    if isinstance(value, Items):
        for item in value:
            yield from plain_inputs(item)
    elif isinstance(value, Block) and value.get("missing file action") != "warn":
        for key, item in value.items():
            if key in _INPUT_KEYS and isinstance(item, str) and item and not set(item) & set("$%\0"):
                yield item, value.places[key]
            elif key in _INPUT_BLOCKS:
                yield from plain_inputs(item)
