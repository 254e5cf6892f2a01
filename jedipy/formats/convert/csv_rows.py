"""The header and the rows of a CSV file, with a count of every line that is neither."""

from __future__ import annotations

import csv
import io
from dataclasses import dataclass

from jedipy.errors import InputError
from jedipy.formats.convert.contents import Contents
from jedipy.formats.convert.csv_columns import identify
from jedipy.formats.convert.remote_sensing import RADAR_LATITUDE, RADAR_LONGITUDE
from jedipy.formats.storage.output import FileName
from jedipy.observations.space import LATITUDE, LONGITUDE

_DELIMITERS = ",;\t|"
_LINES_ABOVE_HEADER = 100
_OPEN_QUOTE = "Look for a quotation mark that is never closed"


@dataclass(frozen=True)
class CsvRows:
    """Every row has a cell for each header. Lines are counted from 1."""

    delimiter: str
    header_line: int
    headers: list[str]
    cells: dict[int, list[str]]  # by the line on which the row begins


def read_rows(path: FileName, text: str, contents: Contents) -> CsvRows:
    # Files that were joined repeat the byte-order mark with which a spreadsheet begins each.
    lines = [line.removeprefix("\ufeff") for line in io.StringIO(text, newline=None)]
    start, delimiter = _find_header(path, lines)
    titles = [line for line in lines[:start] if line.strip(_DELIMITERS + " \n") and not line.startswith("sep=")]
    contents.note(len(titles), "lines", "above the header")
    records = _records(path, lines, start, delimiter, contents)
    headers = records.pop(start + 1, [])
    if not _is_header(headers):
        raise InputError(f"{path}, line {start + 1}: the header's cells run together. {_OPEN_QUOTE}.")
    width = max(index for index, header in enumerate(headers) if header) + 1
    rows = {}
    for line, cells in records.items():
        # Two stray marks make one cell of all between them. A real cell of several lines holds no whole row.
        if any("\n" in cell and cell.count(delimiter) >= width - 1 for cell in cells):
            raise InputError(f"{path}, line {line}: a quoted cell runs on over the next row. {_OPEN_QUOTE}.")
        if len(cells) < width or any(cells[len(headers) :]):
            advice = "Leave a missing value empty" if len(cells) < width else "Put quotes around a cell with a comma"
            raise InputError(f"{path}, line {line} has {len(cells)} cells, but the header has {width}. {advice}.")
        if cells[:width] != headers[:width]:  # files that were joined repeat it
            rows[line] = cells
    contents.note(len(records) - len(rows), "lines", "they repeat the header")
    beyond = sum(any(cells[width:]) for cells in rows.values())
    contents.note(beyond, "rows' last cells", "their columns have no header")
    return CsvRows(delimiter, start + 1, headers[:width], {line: cells[:width] for line, cells in rows.items()})


def _find_header(path: FileName, lines: list[str]) -> tuple[int, str]:
    """The index of its line, and the delimiter."""
    for start, line in enumerate(lines[:_LINES_ABOVE_HEADER]):
        for delimiter in _DELIMITERS:
            if _is_header([cell.strip().strip('"') for cell in line.split(delimiter)]):
                return start, delimiter
    raise InputError(
        f"{path} is text, but has no header row with columns latitude and longitude, separated by commas, semicolons "
        "or tabs. A header looks like: time, latitude, longitude, pressure (hPa), temperature (C)"
    )


def _is_header(cells: list[str]) -> bool:
    quantities = (identify(cell)[0] for cell in set(cells))
    keys = {quantity.key for quantity in quantities if quantity}
    return {LATITUDE, LONGITUDE} <= keys or {RADAR_LATITUDE, RADAR_LONGITUDE} <= keys


def _records(path: FileName, lines: list[str], start: int, delimiter: str, contents: Contents) -> dict[int, list[str]]:
    """The cells by line from the header on, without blank rows and comments."""
    is_comment = [index > start and text.startswith("#") and text[1:4] != "N/A" for index, text in enumerate(lines)]
    contents.note(sum(is_comment), "lines", "they begin with #, as comments do")
    kept = ["\n" if comment else text for text, comment in zip(lines, is_comment, strict=True)][start:]
    # The blank line at the end is a row of its own, unless a quotation is still open there.
    reader = csv.reader([*kept, "\n"], delimiter=delimiter, skipinitialspace=True)
    records, line = {}, start + 1
    try:
        for row in reader:
            if row and reader.line_num > len(kept):
                raise InputError(f"{path}, line {line}: a quoted cell runs on to the end of the file. {_OPEN_QUOTE}.")
            if any(cells := [cell.strip() for cell in row]):
                records[line] = cells
            line = start + reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}, line {line}: {error}. {_OPEN_QUOTE}.") from None
    return records
