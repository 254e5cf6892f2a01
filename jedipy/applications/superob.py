"""`jedipy superob`: an imager's pixels averaged over boxes."""

from __future__ import annotations

from pathlib import Path

from jedipy.applications.report import render_table, summary
from jedipy.assembly.files import Files, NamedFile
from jedipy.formats.convert.contents import Contents
from jedipy.formats.convert.pixels import Averaging, read_superobs
from jedipy.formats.convert.writer import write_table
from jedipy.formats.ioda.file import open_ioda
from jedipy.formats.storage.output import publish, replacing
from jedipy.parallel.communicator import Communicator
from jedipy.parallel.launch import world


def run(pixels: Path, output: Path, averaging: Averaging) -> None:
    comm = world()
    Files([NamedFile(pixels)], [NamedFile(output)]).check(comm)
    with comm.together():
        report = _average(pixels, output, averaging) if comm.is_root else ""
    publish(comm)
    if report:
        summary.info(report)


def _average(pixels: Path, output: Path, averaging: Averaging) -> str:
    contents = Contents()
    with open_ioda(pixels, Communicator()) as file:
        superobs = read_superobs(file, averaging, contents)
    with replacing(output) as temporary:
        write_table(temporary, superobs.table, [pixels.name], superobs.units, superobs.by_channel)
    report = (
        f"Wrote {len(superobs.table)} super-observations to {output}, from {contents.written} of {contents.read} "
        f"pixels. A typical box reaches {superobs.reach / 1000:.1f} km from its middle."
    )
    rows = [[str(count), *reason] for reason, count in (contents.dropped + contents.noted).items()]
    return report + ("\n" + render_table(["left out", "what", "why"], rows, left=(1, 2)) if rows else "")
