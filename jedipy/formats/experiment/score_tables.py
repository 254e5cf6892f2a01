"""Scores to CSV files."""

from __future__ import annotations

import csv
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from typing import Any

from jedipy.fields.dates import iso
from jedipy.formats.storage.output import FileName, replacing

VERIFICATION_FORMAT_VERSION = 1
_FORMULA_STARTS = ("=", "+", "-", "@")


def write_table(path: FileName, columns: Sequence[str], rows: Iterable[Mapping[str, Any]]) -> None:
    with replacing(path) as temporary, temporary.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(columns)
        writer.writerows([_cell(row[column]) for column in columns] for row in rows)


def write_bytes(path: FileName, content: bytes) -> None:
    with replacing(path) as temporary:
        temporary.write_bytes(content)


def _cell(value: Any) -> Any:
    if isinstance(value, float):
        return f"{value:z.7g}"
    if isinstance(value, str):
        # After an apostrophe, a spreadsheet shows the text and does not run it.
        return "'" + value if value.lstrip().startswith(_FORMULA_STARTS) else value
    if isinstance(value, bool):
        return str(value).lower()
    return iso(value) if isinstance(value, datetime) else value
