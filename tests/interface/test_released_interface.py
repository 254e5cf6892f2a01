"""Whatever a program, script or run file could use in the release still works. Additions are free.

`pin.py` wrote the lists in `released/` from the release. The later tests show that each kind of break is noticed.
"""

from argparse import ArgumentParser
from copy import deepcopy
from functools import cache
from pathlib import Path

import pytest
import yaml

import jedipy
from jedipy.cli import main
from tests.interface import command_lines, python_names, yaml_keys

RELEASED = Path(__file__).with_name("released")


@cache
def released(part):
    return yaml.safe_load((RELEASED / f"{part}.yaml").read_text())


def test_the_python_names_and_their_arguments_stay():
    assert list(python_names.breaks(released("python"), python_names.describe())) == []


def test_the_programs_and_their_flags_stay():
    assert list(command_lines.breaks(released("commands"), command_lines.describe())) == []


def test_the_keys_and_their_choices_stay():
    assert list(yaml_keys.breaks(released("keys"))) == []


def test_the_older_layouts_stay():
    assert main(["check", "--no-files", str(RELEASED / "older_layouts.yaml")]) == 0


def test_the_other_names_of_variables_stay():
    assert list(yaml_keys.synonym_breaks(released("synonyms"))) == []


@pytest.mark.parametrize(
    ("function", "expected"),
    [
        (lambda path, increment, *, date=None: None, []),
        (lambda path, increment=None, date=None, more=1, *, other=2: None, []),
        (
            lambda file, increment, *, date=None: None,
            ["the argument path is gone", "the new argument file is required"],
        ),
        (lambda path, more=1, increment=None, *, date=None: None, ["the argument increment has another position"]),
        (lambda path, /, increment, *, date=None: None, ["the argument path cannot be given by name"]),
        (lambda path, *, increment, date=None: None, ["the argument increment has another position"]),
        (lambda path, increment, *, date=0: None, ["the default of date was None and is 0"]),
        (lambda path, increment, *, date: None, ["the default of date was None and is gone"]),
    ],
)
def test_a_changed_function_is_noticed(function, expected):
    old = {"write_increment": released("python")["write_increment"]}
    found = python_names.breaks(old, {"write_increment": python_names.signature(function)})
    assert list(found) == [f"write_increment: {change}" for change in expected]


def test_a_lost_name_or_member_is_noticed(monkeypatch):
    monkeypatch.setattr(jedipy, "__all__", [name for name in jedipy.__all__ if name != "read_state"])
    monkeypatch.delattr(jedipy.Increment, "rms")
    monkeypatch.setattr(jedipy.Ensemble, "spread", property(lambda self: 0))
    assert sorted(python_names.breaks(released("python"), python_names.describe())) == [
        "Ensemble.spread was (self) and is attribute",
        "Increment.rms is gone",
        "read_state is gone",
    ]


def test_a_changed_command_is_noticed():
    parser = ArgumentParser()
    parser.add_argument("yaml", nargs=2)
    parser.add_argument("--output", default="elsewhere", choices=["elsewhere"])
    parser.add_argument("--optional")
    parser.add_argument("--needed", required=True)
    old = {name: released("commands")[name] for name in ("jedipy check", "jedipy demo", "mpasjedi_hofx3d.x")}
    new = command_lines.describe_parser("jedipy check", parser) | command_lines.describe_parser("jedipy demo", parser)
    assert list(command_lines.breaks(old, new)) == [
        "jedipy check: argument 1 took 1 values and takes 2",
        "jedipy check: --no-files is gone",
        "jedipy check: --needed has become required",
        "jedipy demo: --output had the default demo and has elsewhere",
        "jedipy demo: --output refuses free text",
        "jedipy demo: argument 1 has become required",
        "jedipy demo: --needed has become required",
        "mpasjedi_hofx3d.x is gone",
    ]


def test_a_lost_key_or_choice_is_noticed():
    """As if the release had had more than today's jedipy."""
    old = deepcopy(released("keys"))
    cost = old["variational > cost function"]
    cost["other keys"].append("window middle")
    cost["keys"]["cost type"]["values"].append("5D-Var")
    del cost["keys"]["geometry"]["required"]
    (thinning,) = [block for block in old.values() if "Gaussian Thinning" in block.get("kinds", ())]
    thinning["keys"]["diagonal_mesh"] = {}
    thinning["kinds"].append("Triangular Thinning")

    found = list(yaml_keys.breaks(old))

    filters = "hofx > observations > observers > obs filters"
    assert {
        "variational > cost function > window middle is unknown",
        "variational > cost function > cost type refuses 5D-Var",
        "variational > cost function > geometry has become required",
        f"{filters} (Gaussian Thinning) > diagonal_mesh is unknown",
        f"{filters} (Triangular Thinning) is no block that jedipy knows",
    } <= set(found)
