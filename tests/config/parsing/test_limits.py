"""Limits on YAML files, their encodings, and properties that hold for any document."""

import copy
import tracemalloc
from datetime import UTC, datetime, timedelta
from functools import reduce
from operator import getitem

import pytest
import yaml
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from jedipy.config.parsing.document import load_document
from jedipy.config.parsing.values import parse_date, parse_duration, parse_integers, parse_length
from jedipy.config.runs.cycle import CycleRun
from jedipy.config.runs.dirac import DiracRun
from jedipy.config.runs.ensemble import EnsembleRun
from jedipy.config.runs.forecast import ForecastRun
from jedipy.config.runs.training import TrainRun
from jedipy.config.runs.variational import HofxRun, VariationalRun
from jedipy.errors import InputError
from jedipy.fields.dates import iso
from tests.support import ROOT

EXAMPLE = (ROOT / "configs/3dhybrid.yaml").read_text()
seeded = settings(derandomize=True, deadline=None, database=None, suppress_health_check=[HealthCheck.too_slow])


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    path = tmp_path_factory.mktemp("limits") / "run.yaml"

    def loaded(text):
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return load_document(path)

    return loaded


def doubling(prefix, form):
    lines = (f"{prefix}{n + 1}: &k{n + 1} {form.replace('@', f'*k{n}')}\n" for n in range(50))
    return f"{prefix}0: &k0 {{a: 1}}\n" + "".join(lines)


TOO_MUCH = {
    "aliases": (doubling("k", "[@, @]"), "over 300000 values"),
    "merge keys": (doubling("k", "{<<: [@, @]}"), "over 300000 values"),
    "parked keys": (doubling("_k", "{_a: @, _b: @}") + "a: *k50", "over 300000 values"),
    "a long text, often": (f"_a: &a {'x' * 100_000}\nb: [{'*a, ' * 200}]", "over 10 MB of text"),
    "a large set, often": (f"_a: &a 1-100000\nb: [{'*a, ' * 200}]", "over 2000000 whole numbers"),
    "nesting": ("a:\n" + "- " * 100_000, "nested more than 60 deep"),
    "nesting under a parked key": ("_a: " + "{a: " * 100 + "}" * 100, "nested more than 60 deep"),
    "nesting by aliases": (doubling("_k", "[[@]]"), "nested more than 60 deep"),
    "merged into itself": ("a: &a {<<: *a}", "an alias holds itself"),
}


@pytest.mark.parametrize("libyaml", [True, False])
@pytest.mark.parametrize("name", TOO_MUCH)
def test_too_much_is_refused_before_it_is_built(name, libyaml, load, monkeypatch):
    monkeypatch.setattr(yaml, "__with_libyaml__", libyaml and yaml.__with_libyaml__)
    text, message = TOO_MUCH[name]
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=rf"run.yaml, line \d+:\n.*{message}"):
            load(text)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 12e6  # the buffer for the file takes 10 MB


def test_the_limits_are_where_the_manual_says(load):
    assert load("a: " + "[" * 60 + "]" * 60)
    with pytest.raises(InputError, match="nested more than 60 deep"):
        load("a: " + "[" * 61 + "]" * 61)
    with pytest.raises(InputError, match="over 10 MB"):
        load(b"#" * 10_000_001)
    assert len(parse_integers("0-100000")) == 100_001
    for text in ("0-100001", "1-99999999999999999999", "1-60000,70000-130000"):
        with pytest.raises(ValueError, match="at most 100001"):
            parse_integers(text)
    with pytest.raises(InputError, match=r"nmembers:\n.*less than or equal to 100000"):
        VariationalRun.from_document(load(EXAMPLE.replace("nmembers: 6", "nmembers: 1000000000000")))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_encodings_and_line_ends_read_the_same(encoding, newline, load):
    text = EXAMPLE.replace("name: sondes", "name: Ålesund")
    expected, found = load(text), load(text.replace("\n", newline).encode(encoding))
    assert found == expected
    assert found.places == expected.places


@pytest.mark.parametrize(("old", "new"), [(": ", ":\t"), (", ", ",\t"), ("\n", "\t\n\t\n"), ("  #", "\t#")])
def test_tabs_that_do_not_indent_are_spaces(old, new, load):
    assert load(EXAMPLE.replace(old, new)) == load(EXAMPLE)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("  cost type", "  \tcost type", "indented with a tab"),
        ("  cost type", "\xa0\xa0cost type", "no-break space"),
        ("cost type: ", "cost type:\xa0", "no-break space"),
        ("3D-Var\n", "3D-Var\x1a\n", "control character U.001A"),
        ("3D-Var\n", '"C:\\Uffffffff"\n', "single quotes"),
    ],
)
def test_unseen_characters_are_named(old, new, cause, load):
    with pytest.raises(InputError, match=cause):
        load(EXAMPLE.replace(old, new, 1))


def test_merged_keys_keep_their_order(load):
    assert list(load("_a: &a {z: 1, y: 1, x: 1, w: 1, v: 1}\nb: {<<: *a}")["b"]) == list("zyxwv")


RUNS = {
    "3dhybrid": VariationalRun,
    "radiances": VariationalRun,
    "hofx": HofxRun,
    "dirac": DiracRun,
    "ensemble": EnsembleRun,
    "forecast": ForecastRun,
    "train": TrainRun,
    "cycle": CycleRun,
}
ODD = ["", "0", "-1", "1e999", "nan", "9" * 30, "1e-320", "auto", "true", "a\0b", "9999-12-31T23:00:00Z", "P999999D"]
ODD += ["0001-01-01T00:00:00+10:00", "PT0S", "7-3", "0 km", "$Y", "(", None, [], {}, [[]], [None], {"name": []}]


def paths(value, above=()):
    keys = value if isinstance(value, dict) else range(len(value)) if isinstance(value, list) else ()
    return [path for key in keys for path in [(*above, key), *paths(value[key], (*above, key))]]


def mutated(document, data):
    """One part is dropped, renamed, wrapped in a list, or replaced by an odd value or another part."""
    document = copy.deepcopy(document)
    places = st.sampled_from(paths(document))
    *above, key = data.draw(places)
    parent, other = reduce(getitem, above, document), data.draw(places)
    change = data.draw(st.sampled_from(["odd", "other", "drop", "wrap", "rename"]))
    if change == "odd":
        parent[key] = data.draw(st.sampled_from(ODD))
    elif change == "other":
        parent[key] = copy.deepcopy(reduce(getitem, other, document))
    elif change == "wrap":
        parent[key] = [parent[key]]
    elif change == "rename" and isinstance(parent, dict):
        parent[str(other[-1])] = parent.pop(key)
    else:
        del parent[key]
    return document


@pytest.mark.parametrize("name", RUNS)
def test_any_mutation_gives_settings_or_an_error_that_names_the_file(name, load):
    valid = yaml.load((ROOT / f"configs/{name}.yaml").read_text(), yaml.BaseLoader)

    @settings(seeded, max_examples=12)
    @given(st.data())
    def check(data):
        try:
            found = RUNS[name].from_document(load(yaml.safe_dump(mutated(valid, data))))
        except InputError as error:
            assert "run.yaml" in str(error)
        else:
            assert isinstance(found, RUNS[name])

    check()


@seeded
@given(st.binary(max_size=30) | st.text("ab:-?[]{},&*!|>'\"%#<_\\ \t\r\n\x85\ufeff", max_size=30).map(str.encode))
def test_any_bytes_give_a_document_or_an_error_that_names_the_file(load, content):
    try:
        assert isinstance(load(content), dict)
    except InputError as error:
        assert "run.yaml" in str(error)


KEYS = st.text("abc é:#", min_size=1, max_size=5)
TREES = st.recursive(
    st.none() | st.text(max_size=8),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner, max_size=3),
    max_leaves=8,
)


@settings(seeded, max_examples=50)
@given(st.dictionaries(KEYS, TREES, max_size=3), st.booleans(), st.sampled_from(["utf-8", "utf-16", "utf-16-le"]))
def test_a_document_survives_a_round_trip(load, document, flow, encoding):
    assert load(yaml.safe_dump(document, default_flow_style=flow).encode(encoding)) == document


@settings(seeded, max_examples=50)
@given(
    st.floats(0, 1e8),
    st.datetimes(datetime(1000, 1, 1)).map(lambda date: date.replace(microsecond=0, tzinfo=UTC)),
    st.timedeltas(timedelta(0), timedelta(9999)),
    st.lists(st.tuples(st.integers(0, 9999), st.integers(0, 20)), min_size=1, max_size=5),
)
def test_values_survive_a_round_trip(metres, date, span, runs):
    assert parse_length(repr(metres)) == metres
    assert parse_length(f"{metres!r} km") == 1000 * metres
    assert parse_date(iso(date)) == date
    assert parse_duration(f"P{span.days}DT{span.seconds}S") == timedelta(span.days, span.seconds)
    numbers = {first + step for first, more in runs for step in range(more + 1)}
    assert parse_integers(", ".join(f"{first}-{first + more}" for first, more in runs)) == numbers
    assert parse_integers([str(number) for number in numbers]) == numbers
