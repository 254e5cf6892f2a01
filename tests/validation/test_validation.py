"""`make validate` notices what it is there to notice. The cases themselves run there, and not here."""

import netCDF4
import numpy as np
import pytest

from tests.validation import __main__ as command
from tests.validation import page
from tests.validation.case import Case
from tests.validation.cases import CASES
from tests.validation.figures import Figure, Kind, compare_costs, compare_feedback, compare_fields

FILL = -3.3e38


def by_label(figures):
    return {figure.label: figure.value for figure in figures}


def fields_file(path, **fields):
    path.parent.mkdir(exist_ok=True)
    with netCDF4.Dataset(path, "w") as file:
        for name, size in (("Time", 1), ("nCells", 2), ("nVertLevels", 2)):
            file.createDimension(name, size)
        for name, values in fields.items():
            file.createVariable(name, "f8", tuple(file.dimensions))[0] = values
    return path


def feedback_file(path, **groups):
    path.parent.mkdir(exist_ok=True)
    with netCDF4.Dataset(path, "w") as file:
        file.createDimension("Location", 3)
        for group, values in groups.items():
            file.createGroup(group).createVariable("T", "f4", ("Location",), fill_value=FILL)[:] = values
    return path


def test_fields_are_compared_point_by_point(tmp_path):
    theirs = fields_file(tmp_path / "jedi/x.nc", moved=[[1, 0], [0, 0]], zero=0, top=[[2, 0], [2, 0]], absent=1)
    ours = fields_file(tmp_path / "x.nc", moved=[[0, 0], [1, 0]], zero=1e-9, top=[[2, 2], [2, 2]])
    expected = {"field x moved": pytest.approx(2**0.5), "field x zero": np.inf, "field x top": 1, "gaps x absent": 4}
    assert by_label(compare_fields(ours, theirs)) == expected


def test_an_analysis_is_judged_by_its_increment(tmp_path):
    paths = [fields_file(tmp_path / f"{value}/x.nc", theta=value) for value in (303, 302, 300)]
    assert by_label(compare_fields(*paths)) == {"field x theta": 0.5}


def test_every_flag_and_missing_value_counts(tmp_path):
    theirs = feedback_file(
        tmp_path / "jedi/a.h5", hofx=[2, 2, 2], EffectiveQC=[0, 0, 12], EffectiveError=[1, 4, FILL], oman=[0, 0, 0]
    )
    ours = feedback_file(tmp_path / "a.h5", hofx=[2, 3, FILL], EffectiveQC=[0, 0, 19], EffectiveError=[1, 5, FILL])
    assert by_label(compare_feedback(ours, theirs)) == {
        "gaps a hofx/T": 1,
        "hofx a hofx/T": 0.5,
        "flags a EffectiveQC/T": 1,
        "gaps a EffectiveError/T": 0,
        "error a EffectiveError/T": 0.25,
        "gaps a oman/T": 3,
    }


def test_the_costs_are_compared_loop_by_loop():
    def log(loops, jo, count):
        lines = [
            f"Quadratic cost function: J   ({step:2d}) = {cost}" for loop in loops for step, cost in enumerate(loop)
        ]
        return "\n".join([*lines, f"CostJo   : Nonlinear Jo(sondes) = {jo}, nobs = {count}, Jo/n = 1"])

    found = by_label(compare_costs(log([[10, 8], [5]], 3, 9), log([[10, 8], [4, 2]], 2, 7)))
    assert {label: value for label, value in found.items() if value} == {
        "gaps log loop 2": 1,
        "cost loop 2 J": 0.25,
        "cost evaluation 0 Jo(sondes)": 0.5,
        "gaps log evaluation 0 Jo(sondes) nobs": 2,
    }


@pytest.mark.parametrize(("value", "passes"), [(0.09, True), (0.11, False), (np.nan, False)])
def test_a_figure_must_keep_its_bound(value, passes):
    case, figure = Case("x", {"field * spechum": 0.1}), Figure(Kind.FIELD, "increment spechum", value, 1)
    assert command.report(case, [figure], command.parse_arguments([])) == passes


def page_results(size, flags):
    figures = [Figure(Kind.FIELD, "x theta", size, 1), Figure(Kind.FLAGS, "x EffectiveQC/T", flags, 5000)]
    return [(Case("hofx_x"), figures)]


@pytest.mark.parametrize(
    ("written", "measured", "is_stale"),
    [
        ((3e-6, 0), (4e-5, 0), False),
        ((9.4e-4, 0), (1.01e-3, 0), False),
        ((0.1049, 30), (0.1051, 31), False),
        ((0.06, 0), (0.08, 0), True),
        ((0.06, 0), (1e-5, 0), True),
        ((0.06, 1), (0.06, 0), True),
        ((0.06, 30), (0.06, 1500), True),
    ],
)
def test_the_page_is_stale_when_a_figure_moves_by_more_than_rounding(written, measured, is_stale):
    empty = "".join(f"<!-- `make validate` measures: {name} -->\n\nProse.\n" for name in page.tables([]))
    text = page.rewritten(empty, page_results(*written))
    assert bool(page.stale_lines(text, page_results(*measured))) == is_stale
    assert page.stale_lines(text, page_results(*written) * 2) != []


def test_the_page_explains_every_known_difference():
    assert page.missing_reasons(page.PAGE.read_text(), CASES) == []


def test_a_case_that_the_table_lacks_is_noticed(tmp_path, monkeypatch):
    for name in ("hofx_twin", "hofx_new"):
        (tmp_path / "out" / name).mkdir(parents=True)
    monkeypatch.setattr(command, "JEDI", tmp_path)
    assert command.unlisted_cases() == ["hofx_new"]


@pytest.mark.parametrize(("ci", "status"), [("", 0), ("true", 1)])
def test_without_the_reference_data_only_ci_fails(ci, status, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(command, "JEDI", tmp_path / "absent")
    monkeypatch.setenv("CI", ci)
    assert command.main([]) == status
    assert "../shared is not beside this checkout" in capsys.readouterr().out
