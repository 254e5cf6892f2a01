"""`jedipy convert-obs`: observations in other formats to one IODA v3 file for each type."""

from __future__ import annotations

import logging
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from jedipy.applications.report import render_table, summary
from jedipy.assembly.files import Files, NamedFile
from jedipy.fields.dates import iso
from jedipy.formats.convert.any_file import is_empty, read_any
from jedipy.formats.convert.contents import Contents
from jedipy.formats.convert.csv_text import Spelling
from jedipy.formats.convert.merging import merge
from jedipy.formats.convert.table import SUSPECT, Table
from jedipy.formats.convert.writer import write_table
from jedipy.formats.storage.output import check_writable, publish, replacing
from jedipy.observations.space import DATE_TIME
from jedipy.parallel.communicator import Communicator
from jedipy.parallel.launch import world

log = logging.getLogger(__name__)


def run(inputs: Sequence[Path], output: Path, spelling: Spelling, csv_kind: str | None = None) -> None:
    comm = world()
    with comm.together():
        converted = _convert(inputs, output, spelling, csv_kind) if comm.is_root else None
    publish(comm)
    if converted:
        _report(*converted)


def _convert(
    inputs: Sequence[Path], output: Path, spelling: Spelling, csv_kind: str | None
) -> tuple[dict[Path, Table], dict[Path, Contents]]:
    """The table of each output, and the account of each input."""
    files = Files([NamedFile(path) for path in inputs if not is_empty(path)])
    files.check(Communicator())
    check_writable(output / "sondes.h5")  # the real names are known only after reading
    accounts = {path: read_any(path, spelling, csv_kind) for path in dict.fromkeys(inputs)}
    for path, count in Counter(inputs).items():
        accounts[path].note(count - 1, "further mentions of the file", "it is read once")
    parts: dict[Path, list[tuple[Path, Table]]] = defaultdict(list)
    for path, contents in accounts.items():
        for table in contents.tables:
            parts[output / f"{table.kind}.h5"].append((path, table))
    files.outputs = [NamedFile(path) for path in parts]
    files.check(Communicator())
    written = {}
    with ExitStack() as stack:  # no file is replaced until all are written
        for path, named in sorted(parts.items()):
            written[path] = merge([(table, accounts[source]) for source, table in named])
            sources = list(dict.fromkeys(source.name for source, _ in named))
            write_table(stack.enter_context(replacing(path)), written[path], sources)
    return written, accounts


def _report(written: Mapping[Path, Table], accounts: Mapping[Path, Contents]) -> None:
    if written:
        rows = [[str(path), str(len(table)), *_span(table), _counts(table)] for path, table in written.items()]
        headings = ["written", "locations", "first", "last", f"values (with PreQC outside 0 to {SUSPECT})"]
        summary.info(render_table(headings, rows, left=(0, 2, 3, 4)))
    else:
        log.warning("nothing was written.")
    balance = [
        [str(path), str(contents.read), str(contents.written), str(contents.dropped.total())]
        for path, contents in accounts.items()
    ]
    summary.info(render_table(["locations of", "read", "written", "skipped"], balance, left=(0,)))
    for heading, counters in (
        ("locations skipped from", {path: contents.dropped for path, contents in accounts.items()}),
        ("also left out of", {path: contents.noted for path, contents in accounts.items()}),
    ):
        rows = [[str(path), str(count), *reason] for path in counters for reason, count in counters[path].items()]
        if rows:
            summary.info(render_table([heading, "count", "what", "why"], rows, left=(0, 2, 3)))
    for path, contents in accounts.items():
        if contents.unaccounted:
            log.warning(f"{contents.unaccounted} locations of {path} are not accounted for. That is a fault of jedipy.")


def _span(table: Table) -> list[str]:
    times = np.rint(table[DATE_TIME])
    return [iso(datetime.fromtimestamp(time, UTC)) for time in (times.min(), times.max())]


def _counts(table: Table) -> str:
    counts = []
    for name in sorted(table.variables):
        marks = table[f"PreQC/{name}"]
        poor = ((marks < 0) | (marks > SUSPECT)).sum()
        counts.append(f"{np.isfinite(table[f'ObsValue/{name}']).sum()} {name}" + (f" ({poor})" if poor else ""))
    return ", ".join(counts)
