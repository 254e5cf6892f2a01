"""Keys that public workflows misspell or misplace, and that JEDI passes over in silence.

Those files have to run unedited and give JEDI's answer, so jedipy passes over these keys too, but says so. Every other
unknown key stays an error, because the setting that its author meant would be lost.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from jedipy.config.parsing.document import Block, Items

_ANYWHERE = "*"
_ONE_LEVEL_UP = "It belongs to the filter, one level further out."

#: By the key of the enclosing block and the key itself: what was probably meant.
_IGNORED = {
    (_ANYWHERE, "threhold"): "It may be meant as 'threshold', of the enclosing filter or function.",
    ("obs space", "obsgrouping"): "It belongs under 'obsdatain'.",
    ("test variables", "flag all filter variables if any test variable is out of bounds"): _ONE_LEVEL_UP,
    ("filter variables", "sensor"): "It belongs under a function's 'options'.",
}


def ignored_keys(block: Block) -> dict[str, str]:
    """Those of the block, each with a hint. The section that reads the block has filled in what it knows."""
    enclosing = next((key for key in reversed(block.place.keys) if isinstance(key, str)), "")
    hints = {key: _IGNORED.get((enclosing, key)) or _IGNORED.get((_ANYWHERE, key)) for key in block}
    return {key: hint for key, hint in hints.items() if hint and key not in (*block.known, *block.also_known)}


def warnings_of_ignored_keys(value: Any) -> Iterator[str]:
    """For a whole document that has been read."""
    if isinstance(value, Block):
        for key, hint in ignored_keys(value).items() if value.known else ():
            yield str(value.places[key].error(f"JEDI ignores this key here, and so does jedipy. {hint}"))
    for item in value.values() if isinstance(value, Block) else value if isinstance(value, Items) else ():
        yield from warnings_of_ignored_keys(item)
