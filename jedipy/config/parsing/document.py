"""A YAML file as plain mappings, lists and strings that remember their lines.

Scalars stay text until a key says what they are. YAML's own guesses would make `1e-10` a string, `010` the
number 8 and `on` a truth value.
"""

from __future__ import annotations

import json
import os
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from jedipy.config.parsing.limits import MAX_BYTES, first_excess
from jedipy.errors import InputError

_NULLS = ("", "~", "null", "Null", "NULL")
_TABS = re.compile(r"\t[\t ]*")
_NO_BREAK_SPACE = "\N{NO-BREAK SPACE}"
_PASTED = "holds a no-break space (U+00A0), as text pasted from a web page does. Type ordinary spaces"


@dataclass(frozen=True)
class Place:
    """Where something stands in a YAML file."""

    file: str
    line: int
    keys: tuple[str | int, ...] = ()

    def __str__(self) -> str:
        path = "".join(f"[{key}]" if isinstance(key, int) else f" > {key}" for key in self.keys)
        return f"{self.file}, line {self.line}: {path.removeprefix(' > ')}".removesuffix(": ")

    def error(self, cause: object) -> InputError:
        return InputError(f"{self}:\n" + "\n".join(f"  {line}" for line in str(cause).splitlines()))


class Block(dict[str, Any]):
    """A mapping. `known` is filled in by the section that reads it, for suggestions."""

    place: Place
    places: dict[str, Place]
    known: Sequence[str] = ()
    also_known: Sequence[str] = ()


class Items(list[Any]):
    """A list."""

    places: list[Place]


class _Composer(yaml.BaseLoader):
    def __init__(self, text: str) -> None:
        super().__init__(text)
        self._text = text

    def compose_node(self, parent: yaml.Node | None, index: Any) -> Any:  # the stubs of PyYAML differ on it
        # JEDI lets an anchor be defined again, and MPAS-Workflow relies on it: the latest counts.
        if not self.check_event(yaml.AliasEvent):
            self.anchors.pop(self.peek_event().anchor, None)
        return super().compose_node(parent, index)

    def check_plain(self) -> bool:
        # JEDI's parser takes `pattern: %mem%` without quotes.
        return (self.peek() == "%" and self.column > 0) or super().check_plain()

    def scan_to_next_token(self) -> None:
        # YAML allows a tab wherever it does not indent, and PyYAML nowhere.
        super().scan_to_next_token()
        while gap := _TABS.match(self._text, self.index):
            indents = not self.flow_level and not self._text[self.index - self.column : self.index].strip()
            if indents and self.peek(len(gap[0])) not in "#\r\n\0":
                return
            self.forward(len(gap[0]))
            super().scan_to_next_token()


def load_document(path: str | os.PathLike[str]) -> Block:
    name = os.fspath(path)
    text = _read_text(name)
    try:
        if excess := _first_excess(text):
            raise Place(name, excess[0]).error(excess[1])
        root = yaml.compose(text, _Composer)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        raise Place(name, line).error(f"this is not valid YAML: {_syntax_fault(error, text)}.") from error
    except yaml.reader.ReaderError as error:
        raise Place(name, text[: error.position].count("\n") + 1).error(
            f"this is not plain text: it holds the control character U+{error.character:04X}."
        ) from error
    except (ValueError, OverflowError) as error:  # how PyYAML reports an escape beyond Unicode
        raise InputError(f"{name} is not valid YAML: {error}. Put text with a backslash in single quotes.") from error
    if not isinstance(root, yaml.MappingNode):
        raise InputError(f"{name} {'is empty' if root is None else 'does not hold lines of the form key: value'}.")
    return _Builder(name).build(root, Place(name, 1))


def _read_text(name: str) -> str:
    try:
        with Path(name).open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{name} cannot be read: {error.strerror}.") from error
    if content.startswith((b"CDF", b"\x89HDF")):
        raise InputError(f"{name} is a netCDF or HDF5 file, where a YAML file is expected.")
    if len(content) > MAX_BYTES:
        raise InputError(f"{name} is over {MAX_BYTES // 1_000_000} MB, too large for a YAML file.")
    # YAML tells its encodings apart as JSON does: by a byte-order mark, or by the zeros in the first characters.
    encoding = json.detect_encoding(content)
    try:
        return content.decode(encoding)
    except UnicodeDecodeError as error:
        line = content[: error.start].decode(encoding, "replace").count("\n") + 1
        raise Place(name, line).error(
            f"this is not UTF-8 or UTF-16 text ({error.reason}). Save the file as UTF-8."
        ) from error


def _first_excess(text: str) -> tuple[int, str] | None:
    """libyaml refuses a huge file many times sooner, but it is not our judge of syntax."""
    if yaml.__with_libyaml__:
        with suppress(yaml.YAMLError):
            return first_excess(yaml.parse(text, yaml.CBaseLoader))
    return first_excess(yaml.parse(text, _Composer))


def _syntax_fault(error: yaml.MarkedYAMLError, text: str) -> str:
    if "'\\t'" in str(error.problem):
        return "it is indented with a tab, and YAML allows only spaces"
    if text.lstrip().startswith("```"):
        return "it starts with ```, as text copied from Markdown does. Remove that line and the closing one"
    # The parser often stumbles only on a later line.
    stumbled = error.problem_mark.line if error.problem_mark else 0
    for number, line in enumerate(text.splitlines()[: stumbled + 1], start=1):
        if _NO_BREAK_SPACE in line.partition("#")[0]:
            return f"{error.problem}, and line {number} {_PASTED}"
    return str(error.problem)


class _Builder:
    """Expands aliases and merges."""

    def __init__(self, file: str) -> None:
        self._file = file

    def build(self, node: yaml.Node, place: Place) -> Any:
        if isinstance(node, yaml.MappingNode):
            return self._block(node, place)
        if isinstance(node, yaml.SequenceNode):
            places = [self._inside(place, index, item) for index, item in enumerate(node.value)]
            items = Items(self.build(item, at) for item, at in zip(node.value, places, strict=True))
            items.places = places
            return items
        assert isinstance(node, yaml.ScalarNode)
        return None if node.style is None and node.value in _NULLS else node.value

    def _block(self, node: yaml.MappingNode, place: Place) -> Block:
        block, merged = Block(), []
        block.place, block.places = place, {}
        for key_node, value in node.value:
            key = key_node.value
            if not isinstance(key, str):
                raise self._inside(place, "?", key_node).error("a key must be plain text.")
            at = self._inside(place, key, key_node)
            if _NO_BREAK_SPACE in key and not key.startswith("_"):
                raise at.error(f"this key {_PASTED}.")
            if key == "<<":
                for source in value.value if isinstance(value, yaml.SequenceNode) else [value]:
                    if not isinstance(source, yaml.MappingNode):
                        raise at.error("only mappings can be merged.")
                    merged.append(self.build(source, place))
            elif key in block:
                if self.build(value, at) != block[key]:  # as in JEDI's own tests, it may be repeated as it was
                    raise at.error(f"this key is given twice; it also stands on line {block.places[key].line}.")
            elif not key.startswith("_"):  # such keys only park anchors
                block[key], block.places[key] = self.build(value, at), at
        for source in merged:
            for key in source:  # in the file's order, which is the same on every rank
                if key not in block:
                    block[key], block.places[key] = source[key], source.places[key]
        return block

    def _inside(self, place: Place, key: str | int, node: yaml.Node) -> Place:
        return Place(self._file, node.start_mark.line + 1, (*place.keys, key))
