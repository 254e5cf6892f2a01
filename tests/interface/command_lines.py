"""The installed programs with their commands and flags, as plain data, and what a later version must keep of them."""

import argparse
import tomllib
from contextlib import suppress
from pathlib import Path
from pkgutil import resolve_name
from unittest import mock

import jedipy


def describe():
    """By program and command, then by flag or by "argument N": its count of values, its default and so on."""
    project = tomllib.loads((Path(jedipy.__file__).parents[1] / "pyproject.toml").read_text())["project"]
    found = {}
    for program, target in project["scripts"].items():
        found |= describe_parser(program, _parser_of(resolve_name(target)))
    return found


def describe_parser(command, parser):
    arguments, subcommands = {}, {}
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for name, subparser in action.choices.items():
                subcommands |= describe_parser(f"{command} {name}", subparser)
            continue
        position = 1 + sum(name.startswith("argument") for name in arguments)
        for name in action.option_strings or [f"argument {position}"]:
            arguments[name] = _describe_action(action)
    return {command: arguments, **subcommands}


def breaks(released, current):
    """A sentence for each thing that a script written against `released` could stumble on."""
    for command, old_arguments in released.items():
        if command not in current:
            yield f"{command} is gone"
            continue
        for name, old in old_arguments.items():
            new = current[command].get(name)
            changes = ["is gone"] if new is None else _changes(old, new)
            yield from (f"{command}: {name} {change}" for change in changes)
        for name, new in current[command].items():
            if new.get("required") and not old_arguments.get(name, {}).get("required"):
                yield f"{command}: {name} has become required"


def _changes(old, new):
    if new["values"] != old["values"] and (old["values"], new["values"]) not in (("1", "?"), ("+", "*")):
        yield f"took {old['values']} values and takes {new['values']}"
    if old.get("repeats") and not new.get("repeats"):
        yield "cannot be repeated"
    if "default" in old and new.get("default") != old["default"]:
        yield f"had the default {old['default']} and has {new.get('default')}"
    if "choices" in new:
        yield from (f"refuses {choice}" for choice in old.get("choices", ["free text"]) if choice not in new["choices"])


def _describe_action(action):
    has_default = action.nargs != 0 and action.default not in (None, [], argparse.SUPPRESS)
    facts = {
        "values": str(1 if action.nargs is None else action.nargs),
        "required": action.required and (bool(action.option_strings) or action.nargs != "*"),
        "repeats": isinstance(action, argparse._AppendAction),
        "default": has_default and str(action.default),
        "choices": [str(choice) for choice in action.choices or ()],
    }
    return {name: fact for name, fact in facts.items() if fact}


def _parser_of(program):
    """Start the program, and stop it when it is about to read its arguments."""
    stop = mock.patch.object(argparse.ArgumentParser, "parse_args", autospec=True, side_effect=SystemExit)
    with stop as parse_args, suppress(SystemExit):
        program([])
    return parse_args.call_args.args[0]
