"""The argument parser, and the kinds of value that commands take."""

import argparse
from collections.abc import Callable
from datetime import datetime, timedelta
from math import inf, isfinite
from typing import Any, NoReturn, TypeVar

from jedipy.config.parsing.values import parse_date, parse_duration, parse_length
from jedipy.errors import InputError
from jedipy.observations.scanning import Conical, CrossTrack, Geostationary, Scanning

T = TypeVar("T")

_MOST_DATES = 100_000


class Parser(argparse.ArgumentParser):
    """Reports a wrong argument as any other fault in the input. Flags cannot be abbreviated."""

    def __init__(self, **keywords: Any) -> None:
        # An abbreviation that works today would break when a later release adds a flag.
        super().__init__(allow_abbrev=False, **keywords)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}\nSee '{self.prog} --help'.")


class SilentParser(Parser):
    """For all ranks but the root, so that help is printed once."""

    def _print_message(self, message: str, file: Any = None) -> None:
        pass


def _with_own_message(parse: Callable[[str], T]) -> Callable[[str], T]:
    def convert(text: str) -> T:
        try:
            return parse(text)
        except ValueError as error:
            raise argparse.ArgumentTypeError(str(error)) from error

    return convert


def number(lowest: float = -inf, highest: float = inf, above: bool = False) -> Callable[[str], float]:
    """A finite number within limits. With `above`, `lowest` itself is ruled out."""

    def parse(text: str) -> float:
        try:
            value = float(text)
        except ValueError:
            raise ValueError(f"'{text}' is not a number") from None
        if not isfinite(value):
            raise ValueError(f"'{text}' is not a finite number")
        if value < lowest or (above and value == lowest):
            raise ValueError(f"{text} must be {'above' if above else 'at least'} {lowest:g}")
        if value > highest:
            raise ValueError(f"{text} must be at most {highest:g}")
        return value

    return _with_own_message(parse)


def whole(lowest: int, highest: float = inf) -> Callable[[str], int]:
    def parse(text: str) -> int:
        value = number(lowest, highest)(text)
        if not value.is_integer():
            raise ValueError(f"'{text}' is not a whole number")
        return int(value)

    return _with_own_message(parse)


def by_sensor(parse: Callable[[str], T], what: str, example: str) -> Callable[[str], tuple[str, T]]:
    """For arguments such as amsua_n19:5000."""

    def pair(text: str) -> tuple[str, T]:
        sensor, colon, value = text.partition(":")
        if not colon:
            raise ValueError(f"'{text}' needs {what}, as in {text}:{example}")
        return sensor, parse(value)

    return _with_own_message(pair)


def scanning(text: str) -> Scanning:
    kind, given, angle = text.partition("=")
    if kind == "geostationary" and given:
        return Geostationary(number(-360, 360)(angle))
    if kind in ("cross-track", "conical"):
        zenith = [number(0, 80)(angle)] if given else []
        return Conical(*zenith) if kind == "conical" else CrossTrack(*zenith)
    raise ValueError(f"'{text}' is not cross-track[=WIDEST_ZENITH], conical[=ZENITH] or geostationary=LONGITUDE")


def named_file(text: str) -> tuple[str, str]:
    name, _, path = text.partition(":")
    if not (name and path):
        raise argparse.ArgumentTypeError(f"'{text}' needs a name and a file, as in amsua_n19:correlations.nc")
    return name, path


length = _with_own_message(parse_length)
date = _with_own_message(parse_date)
duration = _with_own_message(parse_duration)


def add_series(parser: argparse.ArgumentParser) -> None:
    """The flags that `series` reads. The command must have `--date` too."""
    add = parser.add_argument
    add("--first", type=date, metavar="DATE", help="repeat from this date, which fills in $Y $M $D $h $m $s in names")
    add("--last", type=date, metavar="DATE", help="up to this one")
    add("--interval", type=duration, help="between the dates; default PT6H")


def series(options: argparse.Namespace) -> list[datetime]:
    """Empty if no range of dates was asked for."""
    first, last, interval = options.first, options.last, options.interval
    if first is last is interval is None:
        return []
    if not (first and last) or options.date:
        raise InputError("a range of dates needs both --first and --last, and no --date.")
    interval = timedelta(hours=6) if interval is None else interval
    if last < first or not interval:
        raise InputError("--last must not be before --first, and --interval must be longer than zero.")
    count = (last - first) // interval + 1
    if count > _MOST_DATES:
        raise InputError(f"--first, --last and --interval make {count} dates, and the limit is {_MOST_DATES}.")
    return [first + number * interval for number in range(count)]
