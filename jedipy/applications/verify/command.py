"""`jedipy verify`: score experiments, and write tables and a report."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping

from jedipy.applications.report import RunMonitor, render_table
from jedipy.applications.verify.fields import FieldScorer
from jedipy.applications.verify.inputs import Inputs, Request, find_inputs, printable
from jedipy.assembly.files import Files, NamedFile
from jedipy.errors import InputError
from jedipy.fields.dates import iso
from jedipy.formats.experiment.report_page import Picture, report_page
from jedipy.formats.experiment.score_tables import VERIFICATION_FORMAT_VERSION, write_bytes, write_table
from jedipy.formats.ioda.feedback_reader import read_departures
from jedipy.formats.ioda.names import observer_name
from jedipy.formats.mpas.mesh_reader import read_geometry
from jedipy.formats.storage.output import provenance, publish
from jedipy.parallel.launch import world
from jedipy.plots.charts import chart_figure, png
from jedipy.plots.departure_charts import departure_charts
from jedipy.plots.error_charts import error_charts
from jedipy.plots.scorecard import cards, scorecard_figure
from jedipy.verification.areas import HEIGHT_500
from jedipy.verification.bootstrap import CONFIDENCE, RESAMPLES
from jedipy.verification.ledger import Ledger, Ledgers, Observed
from jedipy.verification.scorecard import SCORECARD_COLUMNS, Card, Cell, scorecard_rows
from jedipy.verification.tables import COLUMNS, Scores, tabulate

_REPORT, _PICTURE, _SCORECARD, _RECORD = "report.html", "scorecard.png", "scorecard.csv", "verification.json"


def run(request: Request) -> None:
    comm = world()
    monitor = RunMonitor(comm)
    with comm.together():
        found = find_inputs(request) if comm.is_root else None
    inputs = comm.broadcast(found)
    assert inputs is not None
    outputs = [_REPORT, _PICTURE, _SCORECARD, _RECORD, *(f"{table}.csv" for table in COLUMNS)]
    Files([], [NamedFile(request.output / name) for name in outputs]).check(comm)
    result = score(request, inputs, monitor)
    with comm.together():
        if result:
            _write(request, inputs, *result, monitor)
    publish(comm)
    monitor.tell(f"Wrote {request.output / _REPORT}, with the scorecard's picture and the tables beside it.")


def score(request: Request, inputs: Inputs, monitor: RunMonitor) -> tuple[Scores, list[str]] | None:
    """The tables and the notes, on the root. Collective."""
    ledgers = {name: Ledgers() for name in inputs.experiments}
    notes, heights = list(inputs.notes), []
    if inputs.mesh:
        geometry = read_geometry(inputs.mesh)
        scorer, heights = FieldScorer(geometry, inputs.truths, request.climatology), geometry.mean_height.tolist()
        with monitor.progress("states", len(inputs.schedule)) as advance:
            scorer.score(inputs.schedule, ledgers, advance)
        notes += [
            f"The analyses of {name} are the reference: they have no error, and its other errors look too small."
            for name in sorted(scorer.own_reference)
        ]
    _score_feedback(inputs, ledgers, monitor)
    with monitor.comm.together():
        scores = tabulate(ledgers, heights, request.seed) if monitor.comm.is_root else None
        if scores and not any(scores.tables.values()):
            raise InputError("there is nothing to score: no observation is in use.\n" + "\n".join(notes))
    return (scores, [*notes, *_notes_on_results(ledgers, scores)]) if scores else None


def _score_feedback(inputs: Inputs, ledgers: Mapping[str, Ledgers], monitor: RunMonitor) -> None:
    """The files are dealt to the ranks, and the sums come back to the root in the files' order."""
    comm = monitor.comm
    files = [
        (name, date, path, of_ensemble)
        for name, experiment in inputs.experiments.items()
        for date, cycle in experiment.cycles.items()
        for of_ensemble, paths in ((False, cycle.feedback), (True, cycle.ensemble_feedback))
        for path in paths
    ]
    mine, sums = range(comm.rank, len(files), comm.size), {}
    with comm.together(), monitor.progress("feedback", len(mine)) as advance:
        for done, index in enumerate(mine):
            _, _, path, of_ensemble = files[index]
            advance(done, "")
            sums[index] = {
                Observed(printable(observer_name(path)), printable(departures.variable), channel, of_ensemble): totals
                for departures in read_departures(path)
                for channel, totals in departures.sums()
            }
    gathered = {index: found for part in comm.gather(sums) for index, found in part.items()}
    for index in sorted(gathered):
        name, date, _, _ = files[index]
        for key, totals in gathered[index].items():
            by_date = ledgers[name].departures[key]
            by_date[date] = by_date.get(date, 0) + totals  # JEDI's ranks may each have written a part


def _notes_on_results(ledgers: Mapping[str, Ledgers], scores: Scores) -> Iterator[str]:
    def spaces(ledger: Ledger[Observed]) -> set[str]:
        return {key.obs_space for key in ledger if not key.of_ensemble}

    every = set().union(*(spaces(each.departures) for each in ledgers.values()))
    for name, each in ledgers.items():
        if each.departures and (unused := every - spaces(each.departures)):
            yield f"{name} uses no value of {', '.join(sorted(unused))}."
        if each.departures and not scores.rows("desroziers", experiment=name):
            yield f"{name} has no O-A, and so no Desroziers diagnostics."
    if scores.tables["errors"] and not scores.rows("errors", variable=HEIGHT_500):
        yield "The 500 hPa height and its anomaly correlation are left out: the model's levels end below it."
    dated = [{**each.departures, **each.errors} for each in ledgers.values()]
    if any(len({frozenset(ledger[key]) for ledger in dated if key in ledger}) > 1 for key in set().union(*dated)):
        yield (
            "The experiments' dates differ. A mean over the period takes the dates that all with that score share, "
            "or each one's own if they share none. A change takes the dates shared with the control."
        )


def _facts(request: Request, inputs: Inputs, scores: Scores) -> dict[str, str]:
    cycles = inputs.cycles
    facts = {"Control": scores.experiments[0]}
    facts["Cycles"] = f"{len(cycles)}, from {iso(cycles[0])} to {iso(cycles[-1])}" if cycles[1:] else iso(cycles[0])
    if inputs.truths:
        facts["Truth"] = printable(request.truth or f"the analyses of {request.reference}")
    if scores.tables["anomaly_correlation"]:
        default = f"the mean of the truth at its {len(inputs.truths)} valid times"
        facts["Climatology"] = printable(request.climatology or default)
    if scores.experiments[1:]:
        facts["Intervals"] = f"{CONFIDENCE:.0%}, paired block bootstrap, {RESAMPLES} resamples, seed {request.seed}"
    return facts


def _write(request: Request, inputs: Inputs, scores: Scores, notes: list[str], monitor: RunMonitor) -> None:
    folder, facts, rows = request.output, _facts(request, inputs, scores), scorecard_rows(scores)
    by_region = cards(rows, scores.experiments)
    charts = [*error_charts(scores), *departure_charts(scores)]
    pictures = []
    with monitor.progress("figures", len(charts)) as advance:
        for done, chart in enumerate(charts):
            advance(done, "")
            pictures.append(Picture(chart.section, chart.title, chart.caption, png(chart_figure(chart))))
    record = provenance("verification", VERIFICATION_FORMAT_VERSION) | {
        "experiments": {name: printable(each.folder) for name, each in inputs.experiments.items()},
        **{name.lower(): text for name, text in facts.items()},
        "notes": notes,
    }
    # Empty tables are written too, so that none is left over from an earlier run.
    for table, columns in COLUMNS.items():
        write_table(folder / f"{table}.csv", columns, scores.tables[table])
    write_table(folder / _SCORECARD, SCORECARD_COLUMNS, rows)
    write_bytes(folder / _PICTURE, png(scorecard_figure(by_region[0])))
    write_bytes(folder / _REPORT, report_page(facts, by_region, notes, pictures).encode())
    write_bytes(folder / _RECORD, json.dumps(record, indent=2).encode())
    monitor.tell(_as_text(by_region[0]) + "\n")
    for note in notes:
        monitor.tell(f"note: {note}")


def _as_text(card: Card) -> str:
    rows = [
        [section, line.label, *(_in_words(cell) for cell in line.cells)]
        for section, lines in card.sections.items()
        for line in lines
    ]
    # Names go in a row, not in the headings, where they would be read as markup.
    headings = ["score", "variable", "control", *(["change"] * (len(card.experiments) - 1))]
    return render_table(headings, [["", "", *card.experiments], *rows], left=range(len(headings)))


def _in_words(cell: Cell) -> str:
    return " ".join(filter(None, (cell.value, cell.interval, cell.verdict))).replace("\N{MINUS SIGN}", "-")
