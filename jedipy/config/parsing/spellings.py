"""Rewriting JEDI's other layouts of a block into the one that the settings have. Each key keeps its line."""

from collections.abc import Mapping
from typing import Any

from jedipy.config.parsing.document import Block, Items, Place

WINDOW_KEYS = ("window begin", "window length")


def new_block(place: Place, entries: Mapping[str, Any]) -> Block:
    block = Block(entries)
    block.place, block.places = place, dict.fromkeys(entries, place)
    return block


def move(source: Block, key: str, target: Block, new_key: str) -> None:
    if new_key in target:
        raise ValueError(f"'{key}' is another spelling of '{new_key}'. Give only one of them.")
    target[new_key], target.places[new_key] = source.pop(key), source.places.pop(key)


def move_all(source: Block, target: Block) -> None:
    for key in list(source):
        move(source, key, target, key)


def put(block: Block, key: str, value: Any, place: Place) -> None:
    """A key that the YAML only implies, at the `place` of what implies it."""
    block[key] = value
    block.places[key] = place


def gather_window(block: Block) -> None:
    """`window begin` and `window length`, as before December 2023."""
    older = [key for key in WINDOW_KEYS if key in block]
    if not older:
        return
    if "time window" in block:
        raise ValueError(f"'{older[0]}' is the older spelling of 'time window'. Give only one of them.")
    block.places["time window"] = block.places[older[0]]
    block["time window"] = window = new_block(block.places["time window"], {})
    for key in older:
        move(block, key, window, key.removeprefix("window "))


def lift_states(block: Block) -> None:
    """JEDI lists the time slots' files either above `state component` or below it."""
    inner = block.get("state component")
    if isinstance(inner, Block) and list(inner) == ["states"] and isinstance(states := inner["states"], Items):
        move(inner, "states", block, "states")
        del block["state component"]
        states[:] = [new_block(at, {"state component": each}) for each, at in zip(states, states.places, strict=True)]


def lift_analysis(block: Block) -> None:
    """Recent versions of MPAS-Workflow name the analysis under `output > analysis`."""
    output = block.get("output")
    if isinstance(output, Block) and isinstance(analysis := output.get("analysis"), Block):
        del output["analysis"]
        move_all(analysis, output)


def drop_if_empty(block: Block, key: str) -> None:
    if block.get(key) == {}:
        del block[key]
