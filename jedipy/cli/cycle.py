"""The arguments of `jedipy cycle`."""

import re
from argparse import ArgumentParser, Namespace
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from jedipy.cli.arguments import date, whole
from jedipy.errors import InputError
from jedipy.parallel.launch import world

_STEPS = ("background", "members", "analysis", "ensemble", "forecast", "clean")


def _cycle_date(text: str) -> datetime:
    folder = re.fullmatch(r"(\d{4})(\d\d)(\d\d)(\d\d)", text)
    return date("{}-{}-{}T{}:00".format(*folder.groups()) if folder else text)


def define(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("yaml", type=Path, metavar="RUN.yaml")
    add("log", type=Path, nargs="?", metavar="LOG", help="a file for the log, which is added to")
    add("--date", type=_cycle_date, help="run only this cycle: 2018041506 or 2018-04-15T06:00:00Z")
    add("--step", choices=_STEPS, help="run only this step of it")
    add("--member", type=whole(1), metavar="N", help="with --step members, run only this member")
    add("--list", action="store_true", help="print the steps that are not finished, and run none")
    add("--accept-changes", action="store_true", help="go on although the settings have changed")
    parser.set_defaults(run=_run, append_to_log=True)


def _run(options: Namespace) -> None:
    from jedipy.applications.cycle import driver  # brings the model and the filters, which other commands do without

    if options.step and not (options.date or options.list):
        raise InputError("--step needs --date.")
    if options.member and options.step != "members":
        raise InputError("--member needs --step members.")
    choice = driver.Choice(options.date, options.step, options.member)
    if not options.list:
        driver.run(options.yaml, choice, options.accept_changes)
    elif (lines := driver.unfinished(options.yaml, choice, options.accept_changes)) and world().is_root:
        with suppress(BrokenPipeError):
            print("\n".join(lines), flush=True)
