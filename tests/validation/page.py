"""The tables of docs/compared-with-jedi.md, from the figures of a whole validation."""

import re
from itertools import zip_longest
from math import isclose

from tests.support import ROOT
from tests.validation.case import ROUNDING, Case
from tests.validation.figures import Kind

PAGE = ROOT / "docs" / "compared-with-jedi.md"
_TABLE = re.compile(r"(<!-- `make validate` measures: (.+?) -->\n)((?:\|.*\n)*)")
_FIELDS = {
    "u": "uReconstructZonal",
    "v": "uReconstructMeridional",
    "T": "temperature",
    "q": "spechum",
    "surface pressure": "surface_pressure",
}
#: What JEDI saved besides H(x), each with a part of its figures' subjects.
_SAVED = {"GeoVaLs": "geovals ", "diagnostics": "diagnostics ", "functions": " Result/", "predictors": "Predictor/"}

# Another processor rounds otherwise. That may change a figure that is itself rounding by any factor, a larger one in
# its last digit, and the flag of a value that lies on a threshold.
_NOISE = ROUNDING[Kind.FIELD]
_LAST_DIGIT = 0.11
_FLAGS_ON_A_THRESHOLD = 2


def tables(results):
    """By name, each as lines of Markdown. `results` holds pairs of a case and its figures."""
    compared = [(case, figures) for case, figures in results if type(case) is Case]
    return {
        "every run": _markdown(
            ["run", "fields", "H(x)", "errors", "cost", "flags", "missing", "why"],
            [_summary(case, figures) for case, figures in compared],
        ),
        "field by field": _markdown(
            ["run", "file", *_FIELDS],
            [row for case, figures in compared if case.reason for row in _by_field(case, figures)],
        ),
        "radiances": _markdown(
            ["run", "misfit", *_SAVED, "bias"],
            [_of_radiances(case, figures) for case, figures in compared if _of_kind(figures, Kind.MISFIT)],
        ),
    }


def rewritten(text, results):
    measured = tables(results)
    return _TABLE.sub(lambda match: match[1] + "".join(f"{line}\n" for line in measured[match[2]]), text)


def stale_lines(text, results):
    """Pairs of a line of the page and what it should be, where they differ by more than rounding."""
    shown = {name: table.splitlines() for _, name, table in _TABLE.findall(text)}
    pairs = [pair for name, lines in tables(results).items() for pair in zip_longest(shown.get(name, []), lines)]
    return [(old, new) for old, new in pairs if not same_line(old or "", new or "")]


def missing_reasons(text, cases):
    """The headings that cases refer to and that the page lacks."""
    reasons = {case.reason for case in cases if type(case) is Case and case.reason}
    return sorted(reasons - set(re.findall(r"^#+ (.+)$", text, re.MULTILINE)))


def same_line(old, new):
    cells = zip_longest(old.split("|"), new.split("|"), fillvalue="")
    return all(_same_cell(old_cell.strip(), new_cell.strip()) for old_cell, new_cell in cells)


def _same_cell(old, new):
    if old == new:
        return True
    counts = [re.fullmatch(r"([\d,]+) of ([\d,]+)", cell) for cell in (old, new)]
    if all(counts):
        old_count, new_count = (int(count[1].replace(",", "")) for count in counts)
        is_close = isclose(old_count, new_count, rel_tol=_LAST_DIGIT, abs_tol=_FLAGS_ON_A_THRESHOLD)
        return is_close and counts[0][2] == counts[1][2] and (old_count == 0) == (new_count == 0)
    try:
        sizes = [float(cell.removesuffix(" %")) / (100 if cell.endswith(" %") else 1) for cell in (old, new)]
    except ValueError:
        return False
    return isclose(*sizes, rel_tol=_LAST_DIGIT, abs_tol=_NOISE)


def _summary(case, figures):
    of_kind = {kind: [figure for figure in figures if figure.kind is kind] for kind in Kind}
    sizes = [_largest(of_kind[kind]) for kind in (Kind.FIELD, Kind.HOFX, Kind.ERROR, Kind.COST)]
    hofx_gaps = [figure for figure in of_kind[Kind.GAPS] if " hofx" in figure.subject]
    link = f"[{case.reason}](#{_anchor(case.reason)})" if case.reason else "rounding"
    return [_title(case), *sizes, _count(of_kind[Kind.FLAGS]), _count(hofx_gaps), link]


def _of_kind(figures, kind):
    return [figure for figure in figures if figure.kind is kind]


def _of_radiances(case, figures):
    saved = _of_kind(figures, Kind.SAVED)
    by_source = [_largest([figure for figure in saved if mark in figure.subject]) for mark in _SAVED.values()]
    return [_title(case), _largest(_of_kind(figures, Kind.MISFIT)), *by_source, _largest(_of_kind(figures, Kind.BIAS))]


def _by_field(case, figures):
    by_subject = {figure.subject: figure for figure in figures if figure.kind is Kind.FIELD}
    # An analysis has the model's variables, and its increment says the same in these.
    files = dict.fromkeys(subject.split()[0] for subject in by_subject if subject.endswith(" temperature"))
    for file in files:
        yield [_title(case), f"`{file}`", *(_largest([by_subject[f"{file} {name}"]]) for name in _FIELDS.values())]


def _title(case):
    return case.title.replace(case.name, f"`{case.name}`", 1)


def _largest(figures):
    if not figures:
        return ""
    value = max(figure.value for figure in figures)
    if value >= 1e-3:
        return f"{float(f'{100 * value:.2g}'):g} %"
    return f"{value:.0e}".replace("e-0", "e-") if value else "0"


def _count(figures):
    differing, total = sum(figure.value for figure in figures), sum(figure.count for figure in figures)
    return f"{differing:,} of {total:,}" if figures else ""


def _anchor(heading):
    return re.sub(r"[^\w-]", "", heading.lower().replace(" ", "-"))


def _markdown(headings, rows):
    return [f"| {' | '.join(cells)} |" for cells in (headings, ["---"] * len(headings), *rows)]
